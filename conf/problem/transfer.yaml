defaults:
  - /schema/problem/transfer@_here_
