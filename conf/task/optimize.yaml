# @package _global_
simulation_time: 20.0  # h; length of the run, if its end is optimised
task:
  type: optimize
  maximize: null   # ; formula of species, rates and parameters
  minimize: null   # ; in place of maximize
  target: null     # ; in place of maximize: values to reach, as {P: 45}
  vary: null       # ; parameters and their bounds, as {D: [0.01, 0.4]}
  at: auto         # ; steady or end (of a run); auto: steady for a constant chemostat
  time_limit: 5.0  # s; for the algebra of one case, after which a search takes over
