# @package _global_
# Yang et al., Tables 3 and 5: first- against second-order perturbation.
defaults:
  - override /problem: min_shift
  - override /method: perturbation
  - override /case: wscc9

name: min_shift

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      method.order: 1,2
      stability.damping: 0.03,0.032
