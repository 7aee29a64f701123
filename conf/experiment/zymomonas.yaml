# @package _global_
# The chemostat of Posten and Tibken (1995), with their objective (equation 14).
defaults:
  - override /kinetics: zymomonas
  - override /feed: chemostat
N: 1
D: 0.1           # 1/h; dilution rate
F_S: D * volume  # L/h; feed flow
w: 0.0           # 1/h; weight of the ethanol concentration beside the productivity
optimize:
  maximize: D*P + w*P
  vary: {D: [0.001, 0.5]}
