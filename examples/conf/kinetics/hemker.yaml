# @package _global_
# Equation 1.2 of Hemker (1972). Its solution is 2 / (t + 1) + (y0 - 2) exp(-2.5 t).
y0: 0.0
kinetics:
  species:
    y: {initial: y0, signed: true}
  reactions:
    relaxation: {rate: -2.5 * y + (5 * t + 3) / (t + 1)^2, change: {y: 1}}
