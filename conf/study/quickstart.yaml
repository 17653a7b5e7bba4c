# @package _global_
# Three margins on the 9-bus grid, three seeds each, on Ray.
defaults:
  - override /method: sqp_gs
  - override /executor: ray
  - override /case: wscc9

name: quickstart
method:
  samples: 10

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      stability.abscissa: -0.3,-0.45,-0.5
      seed: 0,1,2
