# @package _global_
# Cells in beads, in an up-flow column. Their concentration and rates are per volume of bead.
N: 10               # ; slices; 1 is the bottom, N the top
V_bed: 1.0          # L; volume of the whole bed, liquid and beads
void_fraction: 0.4  # ; the liquid's share of it
height: 0.3         # m; of the bed
dispersion: 0.0     # m2/s; axial dispersion coefficient in the liquid
bead_radius: 0.1    # cm; of a slab, half its thickness
shape: sphere       # ; sphere, cylinder or slab
shells: 30          # ; compartments in a bead, thinnest at its surface
D_e: 5.0e-6         # cm2/s; diffusivity in the bead, or one a species: {S: 5e-6, default: 2e-5}
k_film: null        # cm/s; film coefficient, or one a species; default: no film
kLa: 50.0           # 1/h; gas transfer into the liquid
substrate: null     # ; whose conversion is reported; default: the first that is used up
feed_at: bottom     # ; top, bottom or a slice's number; a list or mapping splits the feed
outlet_at: top      # ; where the liquid leaves
reactor:
  type: packed_bed
