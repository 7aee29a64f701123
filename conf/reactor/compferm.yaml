# @package _global_
# The column of Ling (2026) as its program has it. It does not conserve mass.
defaults:
  - vertical
  - _self_
reactor:
  type: compferm
