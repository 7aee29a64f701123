# @package _global_
# Robertson's reactions, the classic test of stiff solvers.
k1: 0.04
k2: 3.0e7
k3: 1.0e4
kinetics:
  species:
    A: {initial: 1}
    B: {initial: 0}
    C: {initial: 0}
  reactions:
    slow: {rate: k1 * A, change: {A: -1, B: 1}}
    very_fast: {rate: k2 * B^2, change: {B: -1, C: 1}}
    fast: {rate: k3 * B * C, change: {B: -1, A: 1}}
