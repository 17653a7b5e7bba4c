defaults:
  - /schema/problem/max_damping@_here_
