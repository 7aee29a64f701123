# @package _global_
# SciPy's lsoda on the compiled rates, as a cross-check.
defaults:
  - rodas5p
  - _self_
solver:
  method: lsoda
