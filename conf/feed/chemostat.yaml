# @package _global_
# As much liquid leaves as is fed, and the cells with it.
defaults:
  - perfusion
  - _self_
feed:
  mode: chemostat
