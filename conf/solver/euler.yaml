# @package _global_
# Explicit, first order, with fixed steps. task=stiffness gives the longest that is stable.
defaults:
  - rodas5p
  - _self_
solver:
  method: euler
  step: 2.0e-4  # h; length of every step
  max_steps: 1000000
