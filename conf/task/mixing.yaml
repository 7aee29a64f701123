# @package _global_
number_of_steps: 500  # ; output times of the tracer curves
task:
  type: mixing
  band: 0.05          # ; mixed: every compartment stays this near to the mean
