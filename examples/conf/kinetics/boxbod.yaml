# @package _global_
# Biochemical oxygen demand, for examples/boxbod.csv (days, mg/L). The data are from Box, Hunter and
# Hunter (1978), Statistics for Experimenters, as given by NIST's Statistical Reference Datasets.
b1: 100.0  # mg/L; the final demand
b2: 0.75   # 1/d; rate constant
kinetics:
  species:
    BOD: {initial: 0, unit: mg/L}
  reactions:
    demand: {rate: b2 * (b1 - BOD), change: {BOD: 1}}
