# @package _global_
simulation_time: 20.0  # h; length of the run
number_of_steps: 201   # ; times at which the eigenvalues are found
task:
  type: stiffness
