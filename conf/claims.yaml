# Only what the table of the papers' claims rests on.
systems:
  mmi: null
  interdigit_full: null
  interdigit_diag_split: null
  interdigit_diag_grad: null
  interdigit_cms_variance: null
  interdigit_cms_mix: null
markov:  # Table 1 is left untuned.
  tune: {recognition: {words: [20]}, bigram: {graph: [10]}}
nbest_of: [tri]
