# @package _global_
# Figure 2 of Ling (2026): twice the volume and twice the yield.
defaults:
  - override /reactor: compferm
V: 2.0
Yxs: 1.0
