# @package _global_
# Michaelis-Menten kinetics over the concentration in the liquid, for +experiment=pellet.
gamma: 10.0  # 1; r_max R^2 / (D_e K_M), the squared Thiele modulus
alpha: 1.0   # 1; concentration in the liquid over K_M
kinetics:
  species:
    U: {initial: 1}
  reactions:
    uptake:
      rate: gamma * U / (1 + alpha * U)
      change: {U: -1}
  non_negative: [gamma, alpha]
