# @package _global_
# Condren, Table 10.1: welfare against the margin.
defaults:
  - override /problem: welfare
  - override /case: wscc9_market

name: welfare

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      method: interior_point,trust_region
      stability.abscissa: 0,-0.2,-0.3,-0.4
