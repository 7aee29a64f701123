# @package _global_
# A glucose-limited fed-batch of 200 m3 with overflow metabolism. The values are illustrative.
defaults:
  - override /reactor: tank
  - override /kinetics: overflow
  - override /feed: fed_batch
kLa: 250.0             # 1/h; gas transfer in each slice
dispersion: 0.15       # m2/s; axial dispersion coefficient
X0: 10.0               # g/L; initial biomass
S0: 0.0                # g/L; initial glucose
S_in: 500.0            # g/L; glucose in the feed
F_S: 1400.0            # L/h; feed flow
simulation_time: 16.0  # h; length of the run
