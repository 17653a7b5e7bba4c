# @package _global_
# Li et al., Table II: what each margin costs on the 9-bus grid.
defaults:
  - override /method: sqp_gs
  - override /case: wscc9

name: margins
method:
  samples: 10

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      stability.abscissa: null,-0.01,-0.3,-0.45,-0.5
