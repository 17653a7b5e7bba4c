# @package _global_
# How much the answer depends on the seed, on the 118-bus grid.
defaults:
  - override /method: sqp_gs
  - override /case: ieee118

name: reproducibility
stability:
  abscissa: -0.1

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      seed: range(0,20)
