# @package _global_
# As much liquid leaves as is fed; the cells are held back.
F_S: 0.2         # L/h; feed flow
feed_at: top     # ; top, bottom, a number or a name; a list or mapping splits the feed
outlet_at: null  # ; default: where the feed enters
feed:
  mode: perfusion
