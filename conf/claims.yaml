# Only what Kao's and Suzuki's claims rest on.
systems:
  interdigit_full: null
  interdigit_diag_split: null
  interdigit_cms_variance: null
  interdigit_cms_mix: null
  mmi: null
rescorings:
  sat_penalty: null
  sat_structure: null
  sat_duration: null
nbest_of: [tri]
