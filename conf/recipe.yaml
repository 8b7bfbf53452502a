features: {mfcc: conf/mfcc.conf, plp: conf/plp.conf, fbank: conf/fbank.conf}
language: {lexicon: null, builtin_lexicon: conf/lexicon_en.txt, arpa: null, lengths: train, max_vocabulary: 1000}
decode: {grammar: [arpa, loop], lm_weight: 14, word_penalty: 20, beam: 220, lattice_beam: 100, max_active: 5000}
systems:
  mono:
    stage: 4
    method: monophones
    frontend: &mfcc {features: mfcc, normalize: mean_variance, per: speaker, deltas: 2, delta_window: 2, subsample: 1}
    train:
      states: 3
      pause_states: 5
      flat_start_iterations: 8
      flat_start_utterances: 150
      beam: 200
      schedule: &schedule
        iterations: 16
        realign_every: 3
        gaussians: auto
        auto_gaussians: {at_one_hour: 1200, power: 0.4}
        mixtures: {min_occupancy: 20, variance_floor: 0.01, variance_smoothing: 20}
    tune: &tune
      graph: [10, 14, 18]
      words: [-40, -20, 0, 20, 40, 60, 80, 100]
  tri:
    stage: 5
    method: triphones
    source: mono
    frontend: *mfcc
    train:
      leaves: auto
      auto_leaves_per_state: {at_one_hour: 3, power: 0.3}
      min_leaf_occupancy: 100
      beam: 200
      schedule:
        <<: *schedule
        realign_every: 4
        auto_gaussians: {at_one_hour: 2200, power: 0.57}
    tune: *tune
  word:
    stage: 7
    method: whole_words
    source: tri
    frontend: {features: fbank, normalize: level, per: utterance, deltas: 1, delta_window: 2, subsample: 2}
    train: {dimensions: 16, frames_per_distribution: 1.0, repeats: 3, pause_states: 16, by_gender: true, gender_smoothing: 10, iterations: 8, beam: 100}
    decode: &wd {grammar: [arpa, length, loop], lm_weight: 4, word_penalty: 5, beam: 80, lattice_beam: 30}
    tune: &wt
      graph: [2, 4, 6]
      words: [-10, -5, 0, 5, 10, 15, 20, 25]
  interdigit:
    stage: 7
    decode: *wd
    tune: *wt
    method: interdigit
    source: word
    train: {partition: thirds, context_smoothing: 10, iterations: 3, beam: 100}
  word_cms: {like: word, stage: 8, frontend: {normalize: mean}}
  interdigit_cms: {like: interdigit, stage: 8, source: word_cms}
  interdigit_bias:
    like: interdigit
    stage: 8
    method: copy
    source: interdigit
    train: {beam: 100}
    adapt: {matrix: identity, matrix_prior: 10, bias_prior: 5, split_by_energy: false}
  interdigit_diag: {like: interdigit_bias, adapt: {matrix: diagonal}}
  interdigit_full: {like: interdigit_bias, adapt: {matrix: full}}
  interdigit_diag_split: {like: interdigit_diag, adapt: {split_by_energy: true}}
  interdigit_cms_grad:
    like: interdigit_cms
    method: discriminant
    source: interdigit_cms
    train: &grad {iterations: 4, margin: 3, word_penalty: 10, shared_step: 1, own_step: 0.3, damping: 20, beam: 80}
  interdigit_diag_grad: {like: interdigit_diag, method: discriminant, train: *grad}
  interdigit_cms_variance: {like: interdigit_cms, train: {partition: variance}}
  interdigit_cms_mix:
    like: interdigit_cms
    method: needed_mixtures
    source: interdigit_cms
    train: {growth: 0.1, rounds: 2, min_occupancy: 20, smoothing: 2, beam: 100}
nbest: 20
sem:
  source: tri
  frontend: {features: plp, normalize: none, per: utterance, deltas: 0, delta_window: 2, subsample: 1}
  train: {utterances: 3000, stream_width: 2, components: [1, 2, 4, 8, 16], iterations: 8, mixtures: {min_occupancy: 20, variance_floor: 0.01, variance_smoothing: 5}}
rescorings:
  tri_penalty:
    source: tri
    tune: {words: [-80, -60, -40, -20, 0, 20, 40, 60, 80, 100], phones: [-20, -10, 0, 10, 20, 30]}
  tri_structure:
    source: tri
    tune: {words: [-80, -60, -40, -20, 0, 20, 40, 60, 80, 100], sem4: [0, 1, 2, 3, 4, 6]}
  tri_oracle: {source: tri, tune: oracle}
