# @package _global_
defaults:
  - override /problem: cost

case:
  name: ieee118
