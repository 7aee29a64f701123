# @package _global_
# A fed-batch whose feed starts when the cells run out of food and dissolved oxygen shoots up.
defaults:
  - override /kinetics: overflow
  - override /feed: fed_batch
F_S: 0.0           # L/h; feed flow
F_on: 0.005        # L/h; feed flow after the spike
S_in: 500.0        # g/L; glucose in the feed
probe_at: top      # ; where the oxygen probe is
armed_below: 0.4   # ; share of saturation under which the batch counts as growing
spike_above: 0.7   # ; share of saturation that then starts the feed
armed: 0           # ; 1 once oxygen has been low
events:
  arm:
    when: probe(O, probe_at) < armed_below * O_star
    once: true
    set: {armed: 1}
  start_feed:
    when: armed and probe(O, probe_at) > spike_above * O_star
    once: true
    set: {F_S: F_on}
