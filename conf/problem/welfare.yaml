defaults:
  - /schema/problem/welfare@_here_
