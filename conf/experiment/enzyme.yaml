# @package _global_
# The enzyme reaction of Hemker (1972) in one closed, well-mixed vessel.
defaults:
  - override /kinetics: enzyme
  - override /feed: batch
N: 1
simulation_time: 8.0
