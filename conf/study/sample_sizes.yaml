# @package _global_
# Li et al., Figures 1 to 3: convergence by sample size on the 39-bus grid.
defaults:
  - override /method: sqp_gs
  - override /case: ne39

name: sample_sizes
stability:
  abscissa: -0.2

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      method.samples: 0,30,60
      seed: range(0,5)
