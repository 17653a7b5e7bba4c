defaults:
  - /schema/method/interior_point@_here_
