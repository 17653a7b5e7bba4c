# @package _global_
# In which hours of a day damping binds on the 9-bus grid, and what that costs.
defaults:
  - override /case: wscc9

name: hours
case:
  profile: day.csv
stability:
  damping: 0.06

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      case.hour: range(1,25)
