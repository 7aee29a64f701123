# @package _global_
N: 10           # ; sections of the loop, named loop1 (inlet) to loopN (outlet)
V_tank: 4.0     # L; volume of the stirred tank
V_loop: 1.0     # L; volume of the whole loop
Q_loop: 60.0    # L/h; flow through the loop
kLa_tank: 200.0 # 1/h; gas transfer in the tank
kLa_loop: 0.0   # 1/h; gas transfer in the loop
kLa: kLa_loop if in_loop else kLa_tank  # 1/h; gas transfer in each compartment
reactor:
  type: scale_down
