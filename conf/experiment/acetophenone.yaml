# @package _global_
# Acetophenone (S) reduced to 1-phenylethanol (P) by cells in gel beads. The kinetics and D_e are
# those of Saravana Kumar and Rajendran (2011); the paper gives no bed, so its sizes are chosen.
defaults:
  - override /reactor: packed_bed
  - override /kinetics: michaelis_menten
D_e: 3.0e-7
bead_radius: 0.1
void_fraction: 0.4
F_S: 1.0
