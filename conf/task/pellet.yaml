# @package _global_
# One bead in a liquid that keeps the species' initial values. Its cells stay at theirs.
bead_radius: 0.1  # cm; of a slab, half its thickness
shape: sphere     # ; sphere, cylinder or slab
D_e: 5.0e-6       # cm2/s; diffusivity in the bead, or one a species: {S: 5e-6, default: 2e-5}
k_film: null      # cm/s; film coefficient, or one a species; default: no film
substrate: null   # ; whose effectiveness is reported; default: the first that is used up
task:
  type: pellet
  points: 101     # ; even radii at which the profiles are saved
  start: soaked   # ; soaked or empty: decides between several steady states
