# @package _global_
# Thermal isomerisation of alpha-pinene, for examples/alpha_pinene.csv (minutes, %). The data are
# from Fuguitt and Hawkins, as given by the COPS benchmarks.
k1: 1.0e-5  # 1/min; pinene to dipentene
k2: 1.0e-5  # 1/min; pinene to alloocimene
k3: 1.0e-5  # 1/min; alloocimene to pyronene
k4: 1.0e-5  # 1/min; alloocimene to dimer
k5: 1.0e-5  # 1/min; dimer to alloocimene
kinetics:
  species:
    pinene: {initial: 100, unit: "%"}
    dipentene: {initial: 0, unit: "%"}
    alloocimene: {initial: 0, unit: "%"}
    pyronene: {initial: 0, unit: "%"}
    dimer: {initial: 0, unit: "%"}
  reactions:
    to_dipentene: {rate: k1 * pinene, change: {pinene: -1, dipentene: 1}}
    to_alloocimene: {rate: k2 * pinene, change: {pinene: -1, alloocimene: 1}}
    to_pyronene: {rate: k3 * alloocimene, change: {alloocimene: -1, pyronene: 1}}
    to_dimer: {rate: k4 * alloocimene - k5 * dimer, change: {alloocimene: -1, dimer: 1}}
