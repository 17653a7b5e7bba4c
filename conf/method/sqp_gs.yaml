defaults:
  - /schema/method/sqp_gs@_here_
