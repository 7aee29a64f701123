# @package _global_
# An AdvanceSyn model. Its variables are keys by their names; X0 is the initial value of X.
kinetics:
  type: modelspec
  model: null              # ; the .modelspec file
  time_unit: s             # ; s, min, h or d
  species: null            # ; kind, feed, saturation, initial, unit or signed, by species
  default_kind: dissolved  # ; of the other species: dissolved or intracellular
  rates: null              # ; further formulas to save, by name
