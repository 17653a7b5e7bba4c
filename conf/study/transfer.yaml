# @package _global_
# How far generator 2 of the 9-bus grid can rise as generator 1 falls. Damping dips on the way, and recovers.
defaults:
  - override /case: wscc9
  - override /problem: transfer

name: transfer
problem:
  source: [gen:2]
  sink: [gen:1]

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      stability.damping: 0.02,0.021,0.022
