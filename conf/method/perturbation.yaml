defaults:
  - /schema/method/perturbation@_here_
