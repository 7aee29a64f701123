# @package _global_
# E. coli on glucose. Cells excrete acetate, take it back as it accumulates, and are slowed by it.
mu_max: 0.5  # 1/h; largest growth rate
K_G: 0.05    # mM; half-saturation for glucose
K_I: 50.0    # mM; acetate that halves the growth rate
Y: 0.1       # g/mmol; biomass made from glucose
q_out: 2.0   # mmol/g/h; acetate excretion
k_in: 0.1    # L/g/h; acetate uptake
X0: 0.07     # g/L; initial biomass
Glc0: 13.0   # mM; initial glucose
Ace0: 1.0    # mM; initial acetate in the medium
kinetics:
  species:
    X: {initial: X0, unit: g/L, kind: cells}
    Glc: {initial: Glc0, unit: mM}
    Ace: {initial: Ace0, unit: mM}
  rates:
    fed: Glc / (K_G + Glc)
    mu: mu_max * fed / (1 + Ace / K_I)  # 1/h; growth rate
  reactions:
    growth: {rate: mu * X, change: {X: 1, Glc: -1 / Y}}
    exchange: {rate: (q_out * fed - k_in * Ace) * X, change: {Ace: 1}}
  positive: [K_G, K_I, Y]
