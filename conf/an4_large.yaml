# The sizes of Kaldi's own AN4 recipe, to compare speed at. The defaults suit AN4 better.
systems:
  tri: {train: &large {leaves: 1800, min_leaf_occupancy: 10, schedule: {gaussians: 9000, mixtures: {min_occupancy: 10}}}}
  lda: {train: *large}
  sat: {train: *large}
