# @package _global_
# Implicit, second order, with fixed steps and Lindberg's smoothing.
defaults:
  - rodas5p
  - _self_
solver:
  method: trapezoid
  step: 0.01  # h; length of every step
  max_steps: 1000000
