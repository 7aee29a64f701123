# @package _global_
# Figure 1 of Ling (2026): the default column, with the equations of its program.
defaults:
  - override /reactor: compferm
