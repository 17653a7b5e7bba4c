defaults:
  - /schema/problem/redispatch@_here_
