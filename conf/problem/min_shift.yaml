defaults:
  - /schema/problem/min_shift@_here_
