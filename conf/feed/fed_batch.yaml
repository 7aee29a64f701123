# @package _global_
# Nothing leaves; all compartments swell in proportion.
defaults:
  - perfusion
  - _self_
feed:
  mode: fed_batch
