# @package _global_
# Implicit, first order, with fixed steps.
defaults:
  - rodas5p
  - _self_
solver:
  method: backward_euler
  step: 0.01  # h; length of every step
  max_steps: 1000000
