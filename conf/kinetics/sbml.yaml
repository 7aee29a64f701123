# @package _global_
# A kinetic model in SBML. Its parameters are keys by their ids; X0 is the initial value of X.
kinetics:
  type: sbml
  model: null              # ; the SBML file, level 2 or 3
  time_unit: null          # ; s, min, h or d; default: what the file declares, else h
  species: null            # ; kind, feed, saturation, initial, unit or signed, by species
  default_kind: dissolved  # ; of the other species: dissolved or intracellular
  rates: null              # ; further formulas to save, by name
