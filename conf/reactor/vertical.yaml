# @package _global_
N: 5               # ; compartments; 1 is the bottom, N the top
V: 1.0             # L; volume of each compartment
Q_up: 2.0          # L/h; circulation upwards between neighbours
Q_down: 2.0        # L/h; circulation downwards between neighbours
D_ax: 0.5          # L/h; dispersive exchange between neighbours
kLa_bottom: 200.0  # 1/h; gas transfer in the bottom compartment
kLa_top: 50.0      # 1/h; gas transfer in the top compartment
kLa: kLa_bottom + (kLa_top - kLa_bottom) * level  # 1/h; gas transfer in each compartment
reactor:
  type: vertical
