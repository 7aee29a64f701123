# @package _global_
# A batch phase, then a feed that grows exponentially to hold the growth rate at mu_set.
defaults:
  - override /kinetics: overflow
  - override /feed: fed_batch
mu_set: 0.15       # 1/h; growth rate that the feed sustains
feed_start: 8.0    # h; end of the batch phase
X_start: 2.0       # g/L; biomass expected at feed_start
V_start: 5.0       # L; volume expected at feed_start
S_in: 500.0        # g/L; glucose in the feed
F_S:               # L/h; feed flow
  type: exponential
  start: feed_start
  growth: mu_set
  initial: mu_set * X_start * V_start / (Yxs_ox * S_in)
