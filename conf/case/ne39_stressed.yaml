# @package _global_
defaults:
  - override /problem: redispatch

case:
  name: ne39_stressed
