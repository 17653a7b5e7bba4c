defaults:
  - /schema/problem/cost@_here_
