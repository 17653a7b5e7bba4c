defaults:
  - /schema/problem/expected_security@_here_
