# @package _global_
# SciPy's rk45 on the compiled rates, as a cross-check.
defaults:
  - rodas5p
  - _self_
solver:
  method: rk45
