# The sizes of Kaldi's own AN4 recipe, to compare speed at. AN4 supports far fewer leaves, so
# `speaker_parts` forces them on it, at a cost in errors.
systems:
  tri:
    train: &large
      leaves: 1800
      min_leaf_occupancy: 10
      speaker_parts: 1
      schedule: {gaussians: 9000, mixtures: {min_occupancy: 10}}
  lda: {train: *large}
  sat: {train: *large}
