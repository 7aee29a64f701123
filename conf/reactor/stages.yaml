# @package _global_
volumes: [1.0, 1.0]  # L; of the tanks, first to last
kLa: 200.0           # 1/h; gas transfer in each tank
reactor:
  type: stages
