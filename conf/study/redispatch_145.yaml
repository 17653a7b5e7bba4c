# @package _global_
# Zárate-Miñano et al., Table V: the paper's five outages of the 145-bus grid.
defaults:
  - override /problem: redispatch
  - override /case: ieee145

name: redispatch_145
problem:
  contingencies: [67-124, 102-117, 119-130, 119-131, 121-125]
stability:
  abscissa: 0

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      method: linear_cuts,trust_region
