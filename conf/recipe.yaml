# Every setting of the recipe. Leave this file as it is, and lay your own over it with
# `./run.sh --config FILE`: see docs/configuration.md. "Ours" marks a choice that the paper at
# hand leaves open. A step that is run by hand takes its defaults from here too.
# Beams, weights and penalties are in natural-log likelihood, unscaled.

data:  # run.sh has an option for each of these.
  skip_bad: false
  allow_commands: true
  channel: 1

# Front-end files in Kaldi's form.
features: {mfcc: conf/mfcc.conf, plp: conf/plp.conf, fbank: conf/fbank.conf}

language:
  lexicon: null  # A lexicon or a dict dir. null: DATA/dict, DATA/local/dict, or the built-in one.
  builtin_lexicon: conf/lexicon_en.txt
  builtin_symbols: conf/symbols_en.txt  # Unless there is a symbols.txt beside the lexicon.
  arpa: null  # A unigram or a bigram. null: DATA/lm.arpa, if it is there.
  lengths: train  # What the length grammar admits: a list, or the range seen in train.
  max_vocabulary: 1000  # Of a larger lexicon, only the words of train are recognised.

# Forced alignment. Each system's `train` has its beam.
align:
  retry_beam: null  # For an utterance that fails. null: widen the beam for as long as that can help.
  boost_silence: 1  # What the likelihoods of silence are multiplied by.

# The search. A system's own `decode` is laid over this.
decode:
  grammar: [arpa, loop]  # The first of these that the lang dir has.
  lm_weight: 14
  word_penalty: 20
  beam: auto  # A number, or auto: what held-out training speech needed, as training measured it.
  lattice_beam: auto
  max_active: 20000

# Each system is a directory of EXP and a row of the tables. `like: NAME` starts from an earlier
# entry, and `source` is the system whose model training starts from. An `optional` entry goes
# when its source is set to null, and later stages pass over it if an older EXP never made it.
systems:
  mono:
    stage: 4
    method: monophones
    frontend: &cepstra
      features: mfcc
      normalize: mean_variance  # Or mean, level (the gain alone) or none.
      per: speaker  # Or utterance.
      deltas: 2
      delta_window: 2
      subsample: 1  # Frames averaged into one.
    train: &flat_start
      states: 3
      silence_states: 5
      utterances: 3000  # At most. More would not help models so small.
      flat_start_iterations: 8  # Of Baum-Welch, on this many utterances:
      flat_start_utterances: 150
      beam: 200
      schedule: &schedule
        iterations: 16
        realign_every: 3
        gaussians: auto  # A number, or auto: for each state, at_one_hour * hours ** power.
        auto_gaussians_per_state: {at_one_hour: 19, power: 0.4}
        mixtures: &mixtures
          min_occupancy: 20  # Frames for each Gaussian.
          variance_floor: 0.1  # Of the variance of all frames. At 0.01, noise costs far more errors.
          variance_smoothing: 20  # Frames' worth of the average variance.
    # The weights to choose among, on dev or else on the other speakers of the scored set.
    tune: &phone_weights
      graph: [10, 14, 18]
      words: [-40, -20, 0, 20, 40, 60, 80, 100]

  tri:
    stage: 5
    method: triphones
    source: mono
    frontend: *cepstra
    train: &tied
      # At Suzuki's 27.5 hours, the automatic sizes come near his 500 states and 15,000 Gaussians.
      leaves: auto  # At most.
      auto_leaves_per_state: {at_one_hour: 3, power: 0.3}  # For each monophone state.
      min_leaf_occupancy: 100
      speaker_parts: 5  # A split must gain on each part when fitted to the rest. 1: on its own data.
      beam: 200
      schedule:
        <<: *schedule
        realign_every: 4
        auto_gaussians_per_state: {at_one_hour: 12, power: 0.3}
    tune: *phone_weights

  lda:
    stage: 6
    method: lda_mllt
    source: tri
    multi_condition: true  # Learnt from clean speech alone, the projection fails in noise.
    frontend: {<<: *cepstra, normalize: mean, deltas: 0, splice: 3}  # Frames on either side.
    train:
      <<: &lean
        <<: *tied
        schedule:
          <<: *schedule
          iterations: 12
          realign_every: 4
          auto_gaussians_per_state: {at_one_hour: 10.5, power: 0.35}
      dimensions: 40  # At most.
      auto_dimensions: {at_one_hour: 46, power: 0.3}
    tune: *phone_weights

  sat:
    stage: 6
    method: sat
    source: lda
    augment_under_hours: 0.5  # With fewer hours than this, each utterance also gives a noisy copy.
    train:
      <<: *lean
      fmllr: &fmllr
        per: speaker  # Or utterance.
        prior_frames: 100  # Frames' worth of no change.
        silence_weight: 0
        passes: 3
      settling_iterations: 2  # After each new estimate of the transforms.
    fmllr: &adapting {<<: *fmllr, silence_weight: 0.05, passes: 4}  # In decoding.
    tune: *phone_weights

  # Boosted MMI, which with `sat` is the next step that Suzuki et al. name.
  mmi:
    stage: 6
    method: mmi
    source: sat
    optional: true
    augment_under_hours: 0.5
    train:
      iterations: 4
      utterances: 2500  # At most.
      boost: 0.25
      acwt: 0.05
      tau: 50  # Frames' worth of no change.
      fmllr: *fmllr
      beam: 200
    fmllr: *adapting
    tune: *phone_weights

  # Kao and Netsch, table 1.
  word:
    stage: 7
    method: whole_words
    source: tri  # It marks where the words lie, and nothing more.
    multi_condition: true  # Ours, for the paper's telephone calls: train also gives a noisy copy.
    # Ours: log mel spectra and their deltas, every 20 ms, projected to `dimensions`.
    frontend: {features: fbank, normalize: level, per: utterance, deltas: 1, delta_window: 2, subsample: 2}
    train:
      dimensions: 16
      frames_per_distribution: 1.0  # Of the word's mean duration.
      repeats: 3  # States that share a distribution.
      silence_states: 4  # Ours: silence, breath and noise. Many more learn babble, and absorb words.
      by_gender: true
      gender_smoothing: 10  # Ours: frames' worth of the mean of both genders.
      iterations: 8
      beam: 120
    decode: &word_search
      {grammar: [arpa, length, loop], lm_weight: 4, word_penalty: 5, beam: auto, lattice_beam: auto, max_active: 20000}
    true_length: true  # Also recognise each string given its length, for the oracle columns.
    tune: &word_weights
      graph: [2, 4, 6]
      words: [-10, -3, 4, 11, 18, 25, 32, 39]

  # Table 2.
  interdigit:
    stage: 7
    method: interdigit
    source: word
    multi_condition: true
    train:
      partition: thirds  # Or variance.
      context_smoothing: 20  # Ours: frames' worth of the whole-word mean.
      iterations: 3
      beam: 120
    decode: *word_search
    true_length: true
    tune: *word_weights

  # Table 3: log-spectral mean subtraction.
  word_cms: {like: word, stage: 8, frontend: {normalize: mean}}
  interdigit_cms: {like: interdigit, stage: 8, source: word_cms}

  # Tables 4 and 5: a second pass with the means adapted to the utterance.
  interdigit_bias:
    like: interdigit
    stage: 8
    method: copy
    source: interdigit
    train: {beam: 120}
    adapt:
      matrix: identity
      matrix_prior: 30  # Ours, like the next: distributions' worth of no change.
      bias_prior: 3
      split_by_energy: false
  interdigit_diag: {like: interdigit_bias, adapt: {matrix: diagonal}}
  interdigit_full: {like: interdigit_bias, adapt: {matrix: full, matrix_prior: 100}}
  interdigit_diag_split: {like: interdigit_diag, adapt: {split_by_energy: true}}

  # Tables 6 and 7: discriminant training. All these values are ours.
  interdigit_cms_grad:
    like: interdigit_cms
    method: discriminant
    source: interdigit_cms
    train: &gradient
      iterations: 1  # Of recognising train, each followed by a descent
      steps: 4  # of so many steps at most. More suit train's noises, and harm other channels.
      utterances: 10000  # At most.
      nbest: 8  # Rivals of each.
      margin: 1  # What a wrong word is given in each frame.
      scale: 8  # What scores are divided by in the loss.
      lm_weight: 4
      word_penalty: 5
      shared_step: 0.1  # Taken together by all the contexts and genders of a distribution,
      own_step: 0.1  # and by each alone.
      damping: 20  # Frames added to the count that a step is divided by.
      beam: 100
  interdigit_diag_grad: {like: interdigit_diag, method: discriminant, train: *gradient}

  # The paper's two next steps.
  interdigit_cms_variance: {like: interdigit_cms, train: {partition: variance}}
  interdigit_cms_mix:
    like: interdigit_cms
    method: needed_mixtures
    source: interdigit_cms
    train:
      growth: 0.1  # New Gaussians for each distribution.
      rounds: 2
      min_occupancy: 20
      smoothing: 2  # Frames' worth of the single mean.
      beam: 120

  # Markov and Nakamura's models. Any system can also set `score: all`, `cohort` or `wmr`.
  mono_bw:
    stage: 12
    method: baum_welch
    source: mono
    train: {components: 8, iterations: 6, mixtures: *mixtures, beam: 200}
    tune: *phone_weights

nbest: 20
nbest_of: [mono, tri, word, interdigit]  # Besides the systems that a later stage needs lists of.

# The verifier and the confidence learn from mistakes. To get some, the training speakers are dealt
# into parts, and each part is decoded by Gaussians trained on the others.
held_out:
  parts: 3
  schedule: {<<: *schedule, iterations: 8}

# Suzuki et al.'s statistical edge models.
sem:
  source: tri
  frontend: {features: plp, normalize: none, per: utterance, deltas: 0, delta_window: 2, subsample: 1}
  train:
    utterances: 3000  # At most, like the next.
    edges: 700000  # They grow with the square of an utterance's length.
    stream_width: 2  # Ours: 13 coefficients in adjacent pairs give the paper's 12 streams.
    components: [1, 2, 4, 8, 16]
    iterations: 8
    mixtures: {min_occupancy: 20, variance_floor: 0.01, variance_smoothing: 5}
  ratio:  # Our stronger score.
    stream_width: 2
    nodes: 25000  # Of train, at most.
    reach: 60  # An edge joins nodes at most this far apart.
    smoothing: 40  # Edges' worth of the pair of monophone states.
    clip: 4  # The most that an edge's log ratio counts for, either way.
  rivals:  # Our scores `wrong` and `pairs`, which are learnt from N-best lists of train.
    utterances: 1500  # At most. Each also gives a noisy copy.
    nbest: 8
    components: 4  # Of the edge models whose terms `pairs` weighs.
    prior: 10  # The precision of each pair's weight.
    smoothing: 100  # As for the ratio.

# Each row re-ranks its source's N-best lists, with weights chosen among those in `tune`. Those
# that are not `headline` are in the paper's table alone.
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
  tri_ratio: {source: tri, headline: false, tune: {words: *penalties, ratio: *w}}
  tri_wrong: {source: tri, headline: false, optional: true, tune: {words: *penalties, wrong: *w}}
  tri_pairs: {source: tri, headline: false, optional: true, tune: {words: *penalties, pairs: [0, 0.25, 0.5, 0.75, 1, 1.5]}}
  tri_structure: {source: tri, tune: {words: *penalties, ratio: *w, wrong: [0, 1, 2, 3], pairs: [0, 0.4, 0.8, 1.2]}}
  tri_oracle: {source: tri, headline: false, tune: oracle}
  sat_penalty: {like: tri_penalty, source: sat}
  sat_structure: {like: tri_structure, source: sat}
  mmi_penalty: {like: tri_penalty, source: mmi, optional: true}
  mmi_structure: {like: tri_structure, source: mmi, optional: true}

# Markov and Nakamura's likelihood transformations. The values are ours.
markov:
  source: mono_bw
  reference: tri  # Its forced alignments mark the phones and words.
  transformations:
    cohort_size: 15
    first_weight: states  # WMR's weight for the best state: a number, or the number of states.
    last_weight: 1
  scales: {likelihood: 1, all: 1.2, cohort: 1, wmr: 2.5}  # Divisors that let one grid serve all.
  beam: 10000  # For an utterance too long to be searched exactly. These graphs need no pruning.
  tune:
    recognition: {words: [10, 20, 30, 45]}
    bigram: {graph: [6, 10, 15, 22]}

# Feng and Du's word verification. The values are ours.
verifier:
  source: tri  # The recogniser whose words are verified.
  targets: mono  # The target models start as copies of these.
  train:
    utterances: 1500  # Of train, at most. Each also gives a noisy copy.
    oov_utterances: 150  # Of DATA/oov_train, at most.
    nbest: 5  # Hypotheses of each that give impostors.
    segments: 1000  # Of each phone that MVE learns from, at most: so many right, and so many wrong.
    mle: {states: 3, components: 6, iterations: 5, mixtures: *mixtures}
    mve:
      iterations: 100  # At most. Descent stops when held-out speakers have not gained
      patience: 10  # in so many.
      alpha: 0.7  # Equation 5.
      beta: 0
      step: 12
      damping: 20  # Segments added to the count that a step is divided by.
    threshold_beta: 3  # Equation 8.

# Suzuki et al., section 2.2: isolated words, on DATA/isolated. All these values are ours.
isolated:
  takes: 10  # Of each word by each speaker, at most.
  warps: [0.7, 0.85, 1, 1.15, 1.3]  # What every frequency of the test speech is multiplied by.
  structure:
    states: 12
    iterations: 2
    prior_frames: 0.5  # Frames' worth of the utterance's mean,
    covariance_frames: 10  # and of its covariance within states.
    slopes: true  # Each coefficient's, as further coefficients.
    stream_width: 2  # There are streams of every width from this
    narrowest_stream: 1  # down to this.
    silence_below: 7  # Frames at either end this far below the top log energy are dropped.
    shrinkage: 0.7
  hmm:
    frontend: {<<: *cepstra, normalize: mean, per: utterance}
    train: {<<: *flat_start, schedule: {<<: *schedule, iterations: 10}}

# Stage 15. docs/final.md explains the design, and what each part is worth.
final:
  source: sat  # Its states are what the networks score, and its Gaussians adapt to the speaker.
  bands: conf/bands.conf
  neural:
    members: [level]  # One network each, named by how its input is normalised: level or channel.
    held_out_until: 0.5  # The part of its training for which the first lacks some speakers.
    network:
      channels: [24, 32]  # Of the layers that slide along frequency.
      width: {at_one_hour: 160, power: 0.15}  # Of those that slide along time,
      dilations: [1, 2, 3, 3]  # and their reach.
      frame_step: 3
      steps: {at_one_hour: 5600, power: 0.55}
      batch_frames: 800
      rate: 0.01
      decay: 0.15
    augmentation:  # A chance, unless it says otherwise. 0 turns each off.
      shuffle: 0
      clip_words: 0.4
      tempo: 0.35  # The spread of its logarithm, like the next two.
      warp: 0.18
      loudness: 0.4
      weak_fricatives: 0.4
      reverberation: 0.2
      noise: 0.4
      babble: 0.4  # Of training speakers.
      ripple: 0.7  # The spread of the channel's log gain.
      band_limit: 0.4
      mask: 0.15  # The part of the bands that may be hidden.
      passing_sounds: 0.2  # A breath or a click before or after the words, or alone.
  hybrid:
    prior_scale: 0.1  # Of the log prior that turns a posterior into a likelihood.
    gaussian_weight: 0.2  # With three seconds of a speaker's audio,
    weight_power: 0.55  # and how it grows with more.
    fmllr_frames: 2000  # Frames' worth of no change, like the next.
    shift_frames: 10
    passes: 3  # Of adaptation.
  encoder_prior_scale: 0.7  # What `hybrid.prior_scale` is, for `pretrained`.
  decode: {grammar: [arpa, loop], lm_weight: 6, word_penalty: 20, beam: 120, lattice_beam: 80, max_active: 5000}
  tune: {graph: [6], words: [0, 10, 20, 30, 40, 50]}  # Chosen on held-out speakers of train.
  posterior_scale: 14  # What lattice costs are divided by.
  other_speech_penalty: 6  # For each frame of it. Less eats words. null: it is no rival in the search.
  calibration:
    utterances: 120  # Of the held-out speakers, at most.
    # What each kind of trial counts for. `oov` is DATA/oov_train, and the rest are made from train.
    weights: {clean: 1, noisy: 0.7, harsh: 0.5, excerpt: 0.5, mixed: 0.3, wordless: 0.5, oov: 1}
    amid_other_speech: false  # Whether a string can be right, when more was said than its words.
    wordless_share: 0.1  # The chance assumed, in use, that a recording holds none of the words.
    false_rejections: 0.08  # Of the right strings, at the threshold,
    threshold_range: [0.05, 0.9]  # which is kept within this.

# Stage 15, with `./run.sh --encoder`. Its search and calibration have the settings of `final`, whose
# source it shares. docs/pretrained.md explains the design.
pretrained:
  encoder: openai/whisper-base  # For steps/train_heads.py, when it is given none.
  train:
    layers: auto  # Of the encoder. auto: all of Whisper's, and two thirds of wav2vec 2.0's.
    tuned_layers: 0  # The top ones of those, which are fine-tuned and stored with the model.
    hours: {at_one_hour: 3, power: 0.3}  # Of copies. Their states are all held in memory.
    augmentation:  # Each is a chance, but for the speed.
      other_speech: 0.25  # DATA/oov_train, words that the grammar lacks, or else speech backwards.
      mixed: 0.3  # Of that, amid words.
      excerpts: 0.15
      respliced: 0.2
      wordless: 0.04
      speed: 0.15  # The most that its logarithm moves.
      passing_sounds: 0.25  # Breaths, clicks and tones, in each second of a pause.
      reverberation: 0.3
      noise: 0.65
      line: 0.35
    words: {width: 192, dilations: [1, 2], epochs: 8, rate: 0.003, dropout: 0.35}
    other_speech: {width: 128, dilations: [1, 3, 6], epochs: 5, rate: 0.002, dropout: 0.3}
    epochs_with_everyone: 5  # For the words' head, after those without the held-out speakers.
