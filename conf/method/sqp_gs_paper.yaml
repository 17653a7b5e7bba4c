# The values of Li et al., section VI. Their line-search constant of 1 admits no step, so the default stays.
# These tolerances are looser than verification's, so a run may end as not_converged.
defaults:
  - sqp_gs
  - _self_

max_iterations: 100
penalty: 0.1
backtrack: 0.8
reduction_threshold: 1e-2
feasibility_tolerance: 1e-3
stationarity_tolerance: 1e-2
radius_tolerance: 0.1
safeguards: false
