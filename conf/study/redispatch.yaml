# @package _global_
# Zárate-Miñano et al., Tables II and III: securing the stressed 39-bus grid.
defaults:
  - override /case: ne39_stressed

name: redispatch
stability:
  abscissa: 0

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      method: linear_cuts,trust_region
      problem.loading_margin: 0.07,0.09,0.11
