# Keys, types and defaults are declared once, in orchestrator/configuring/schema.py and the solvers' settings.
defaults:
  - schema/config@_global_
  - _self_
  - problem: cost
  - method: trust_region
  - executor: auto
  - tracking: mlflow
  - case: null
  - study: null
