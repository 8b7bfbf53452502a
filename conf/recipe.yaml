# What the lines of run.sh look up. Lay your own file over it with `./run.sh --config FILE`, as
# docs/configuration.md shows. Every other setting has its default in its step, and
# `local/show_settings.py` prints them all.

# Each is a directory of EXP. A system takes the settings of the one that it is `like`, or all but
# their `train` and `frontend` if it is only `decoded_like` it.
systems:
  mono: {}
  tri: {}
  lda: {multi_condition: true}  # Learnt from clean speech alone, the projection fails in noise.
  sat: {}
  mmi: {}
  word: {multi_condition: true}  # Ours, for the telephone calls of Kao and Netsch.
  interdigit: {multi_condition: true}
  word_cms: {like: word}
  interdigit_cms: {like: interdigit}
  interdigit_bias: {decoded_like: interdigit}
  interdigit_diag: {like: interdigit_bias}
  interdigit_full: {like: interdigit_bias}
  interdigit_diag_split: {like: interdigit_diag}
  interdigit_cms_grad: {decoded_like: interdigit_cms}
  interdigit_diag_grad: {decoded_like: interdigit_diag}
  interdigit_cms_variance: {like: interdigit_cms}
  interdigit_cms_mix: {decoded_like: interdigit_cms}
  mono_bw: {}

nbest_of: [mono, tri, word, interdigit]  # Besides the systems that are rescored.
sem: {source: tri}  # Its edge models are EXP/sem. Another system's lie in its own directory.

# Each row re-ranks its source's N-best lists, with weights chosen among those in `tune`. Those
# that are not `headline` are in the paper's table alone, and an `optional` one goes with its source.
rescorings:
  tri_penalty:
    source: tri
    # The two penalties do much the same, so a wider range of the second only adds luck.
    tune: {words: &penalties [-60, -40, -20, 0, 20, 40, 60, 80, 100], phones: [-10, -5, 0, 5, 10, 15]}
  tri_sem1: {source: tri, headline: false, tune: {words: *penalties, sem1: &w [0, 1, 2, 3, 4, 6]}}
  tri_sem2: {source: tri, headline: false, tune: {words: *penalties, sem2: *w}}
  tri_sem4: {source: tri, headline: false, tune: {words: *penalties, sem4: *w}}
  tri_sem8: {source: tri, headline: false, tune: {words: *penalties, sem8: *w}}
  tri_sem16: {source: tri, headline: false, tune: {words: *penalties, sem16: *w}}
  tri_sem:  # The number of components is chosen as the weights are.
    source: tri
    headline: false
    one_of: true
    tune: {words: *penalties, sem1: *w, sem2: *w, sem4: *w, sem8: *w, sem16: *w}
  tri_ratio: {source: tri, headline: false, tune: {words: *penalties, ratio: *w}}
  tri_wrong: {source: tri, headline: false, optional: true, tune: {words: *penalties, wrong: *w}}
  tri_pairs: {source: tri, headline: false, optional: true, tune: {words: *penalties, pairs: [0, 0.25, 0.5, 0.75, 1, 1.5]}}
  tri_structure: {source: tri, tune: {words: *penalties, ratio: *w, wrong: [0, 1, 2, 3], pairs: [0, 0.4, 0.8, 1.2]}}
  tri_duration: {source: tri, optional: true, tune: {words: *penalties, duration: [0, 8, 16, 24, 32, 40]}}
  tri_oracle: {source: tri, headline: false, tune: oracle}
  sat_penalty: {like: tri_penalty, source: sat}
  sat_structure: {like: tri_structure, source: sat}
  sat_duration: {like: tri_duration, source: sat, headline: false, optional: true}
  mmi_penalty: {like: tri_penalty, source: mmi, optional: true}
  mmi_structure: {like: tri_structure, source: mmi, optional: true}

markov:
  source: mono_bw
  reference: tri  # Its forced alignments mark the phones and words.
verifier:
  source: tri  # The recogniser whose words are verified.
  targets: mono  # The targets of the verifier in final's confidence start as copies of these.
final:
  source: sat  # Its states are what the networks score, and its Gaussians adapt to the speaker.
