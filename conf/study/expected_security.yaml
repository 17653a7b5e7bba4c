# @package _global_
# Condren, Table 10.6: expected welfare over six outages against the margin.
defaults:
  - override /case: wscc9_market

name: expected_security

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      method: interior_point,trust_region
      stability.abscissa: 0,-0.15,-0.2,-0.25
