# @package _global_
# Monod growth that its own substrate inhibits.
defaults:
  - monod
  - _self_
K_I: 10.0  # g/L; substrate inhibition
kinetics:
  rates:
    mu: mu_max * S / (K_S + S + S^2 / K_I)  # 1/h; growth rate
  positive: [K_S, K_I, Yxs]
