defaults:
  - /schema/method/trust_region@_here_
