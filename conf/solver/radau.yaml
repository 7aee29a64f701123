# @package _global_
# SciPy's radau on the compiled rates, as a cross-check.
defaults:
  - rodas5p
  - _self_
solver:
  method: radau
