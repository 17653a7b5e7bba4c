# @package _global_
# What it costs to keep 5% damping on the 9-bus grid though the forecast of load is wrong.
defaults:
  - override /case: wscc9

name: load_error
stability:
  damping: 0.05

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      stability.load_error: 0,0.02,0.05,0.1
