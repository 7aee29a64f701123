# @package _global_
# SciPy's bdf on the compiled rates, as a cross-check.
defaults:
  - rodas5p
  - _self_
solver:
  method: bdf
