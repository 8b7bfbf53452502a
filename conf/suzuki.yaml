# Suzuki et al.'s experiment alone, at their model size: --corpus synth_ja --hours 27.5.
systems:
  tri: {train: {leaves: 500, min_leaf_occupancy: 50, speaker_parts: 1, schedule: {gaussians: 15000}}}
  lda: null
  sat: null
  word: null
  word_cms: null
  interdigit: null
  interdigit_cms: null
  interdigit_bias: null
  interdigit_diag: null
  interdigit_full: null
  interdigit_diag_split: null
  interdigit_cms_grad: null
  interdigit_diag_grad: null
  interdigit_cms_variance: null
  interdigit_cms_mix: null
rescorings: {sat_penalty: null, sat_structure: null}
nbest_of: [tri]
final: {source: tri}
