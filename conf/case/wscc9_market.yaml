# @package _global_
defaults:
  - override /problem: expected_security

case:
  name: wscc9_market
