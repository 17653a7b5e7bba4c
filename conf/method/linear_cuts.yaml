defaults:
  - /schema/method/linear_cuts@_here_
