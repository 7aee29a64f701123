# @package _global_
task:
  type: steady
  time_limit: 5.0      # s; for the algebra of one case, after which a search takes over
  sensitivities: null  # ; parameters for d(state)/d(parameter); default: all, if at most 50
