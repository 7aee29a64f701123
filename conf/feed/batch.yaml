# @package _global_
# No feed.
defaults:
  - perfusion
  - _self_
feed:
  mode: batch
