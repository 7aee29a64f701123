# @package _global_
# The pellet of Saravana Kumar and Rajendran (2011): U'' + (2/rho) U' = gamma U / (1 + alpha U).
defaults:
  - override /kinetics: dimensionless
  - override /task: pellet
bead_radius: 1.0
D_e: bead_radius^2 / 3600  # cm2/s; makes the diffusion time one hour, so that gamma is as defined
