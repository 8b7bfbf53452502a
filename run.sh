#!/usr/bin/env bash
# Connected-digit recognition, from recordings to word error tables. Try ./run.sh --help.
#
# Each `step` is a command that you can also type: docs/steps.md lists them. `run_steps` runs a
# stage's in one process, with their settings and the stage's other entries from conf/recipe.yaml.
set -eo pipefail # Before 4.4, bash takes an empty array for unset, so there is no -u.
root=$(dirname -- "${BASH_SOURCE[0]}")
# shellcheck source=local/options.sh
. "$root/local/options.sh"
# shellcheck source=path.sh
. "$root/path.sh"
if [[ -n $cluster && -f $root/requirements-cluster.txt ]]; then
  digitasr_install requirements-cluster.txt
elif [[ -n $cluster ]]; then
  install_extra.py cluster
fi

# decode SCRIPT FEATURES MODEL: make the model's graph, and decode dev and every test set.
decode() {
  step utils/mkgraph.py "$lang" "$3" "$3/graph"
  for set in "${sets[@]}"; do
    step "$1" "$3/graph" "$2/$set" "$3/decode_$set"
  done
}

if stage 0 "Fetch the corpus"; then
  fetch_corpus
fi
open_experiment
lang=$exp/lang mfcc=$exp/features/mfcc plp=$exp/features/plp fbank=$exp/features/fbank

if stage 1 "Write and check the data dirs"; then
  write_data_dirs
  step local/validate_corpus.py "$data"
  run_steps
fi
list_sets

if stage 2 "Lexicon and grammars"; then
  step local/prepare_dict.py "$data/train" "$lang/dict"
  step utils/prepare_lang.py "$lang/dict" "<unk>" "$lang/tmp" "$lang"
  run_steps
fi

if stage 3 "Features: MFCC, PLP and log mel"; then
  for set in train "${sets[@]}"; do
    for kind in mfcc plp fbank; do
      step utils/copy_data_dir.py "$data/$set" "$exp/features/$kind/$set"
      step "steps/make_$kind.py" "$exp/features/$kind/$set"
      step steps/compute_cmvn_stats.py "$exp/features/$kind/$set"
    done
  done
  run_steps # With augment_data_dir.py, which makes train_multi: train, and a noisy copy of it.
fi

# A training step ends by aligning its data, so the next can train from its directory.
if stage 4 "Monophones from a flat start: mono"; then
  step steps/train_mono.py "$mfcc/train" "$lang" "$exp/mono"
  decode steps/decode.py "$mfcc" "$exp/mono"
  run_steps
fi

if stage 5 "Cross-word tied triphones: tri"; then
  step steps/train_deltas.py auto auto "$mfcc/train" "$lang" "$exp/mono" "$exp/tri"
  decode steps/decode.py "$mfcc" "$exp/tri"
  run_steps
fi

if stage 6 "LDA+MLLT, speaker-adaptive training and boosted MMI: lda, sat, mmi"; then
  step steps/train_lda_mllt.py auto auto "$mfcc/train_multi" "$lang" "$exp/tri" "$exp/lda"
  step steps/train_sat.py auto auto "$mfcc/train" "$lang" "$exp/lda" "$exp/sat"
  step steps/train_mmi.py "$mfcc/train" "$lang" "$exp/sat" "$exp/mmi"
  decode steps/decode.py "$mfcc" "$exp/lda"
  decode steps/decode_fmllr.py "$mfcc" "$exp/sat"
  decode steps/decode_fmllr.py "$mfcc" "$exp/mmi"
  run_steps
fi

if stage 7 "Kao's whole-word and inter-digit models: word, interdigit"; then
  step steps/train_words.py "$fbank/train_multi" "$lang" "$exp/tri" "$exp/word"
  step steps/train_interdigit.py "$fbank/train_multi" "$lang" "$exp/word" "$exp/interdigit"
  decode steps/decode.py "$fbank" "$exp/word"
  decode steps/decode.py "$fbank" "$exp/interdigit"
  run_steps
fi

if stage 8 "Kao's adaptation and discriminant training: interdigit_cms, interdigit_cms_grad, ..."; then
  step steps/train_words.py "$fbank/train_multi" "$lang" "$exp/tri" "$exp/word_cms"
  step steps/train_interdigit.py "$fbank/train_multi" "$lang" "$exp/word_cms" "$exp/interdigit_cms"
  step steps/train_gradient.py "$fbank/train_multi" "$lang" "$exp/interdigit_cms" "$exp/interdigit_cms_grad"
  step steps/align_si.py "$fbank/train_multi" "$lang" "$exp/interdigit" "$exp/interdigit_diag"
  decode steps/decode.py "$fbank" "$exp/interdigit_cms_grad"
  decode steps/decode_affine.py "$fbank" "$exp/interdigit_diag"
  step steps/expected_scores.py "$fbank/train" "$lang" "$exp/word" "$exp/word_profile"
  run_steps
fi

if stage 9 "N-best lists from the lattices"; then
  for set in "${sets[@]}"; do
    step steps/lattice_to_nbest.py "$mfcc/$set" "$lang" "$exp/tri/decode_$set"
  done
  run_steps
fi

if stage 10 "Suzuki's statistical edge models: sem"; then
  step steps/train_edge_models.py "$plp/train" "$lang" "$exp/tri" "$exp/sem"
  run_steps
fi

if stage 11 "Rescoring by invariant structure: tri_structure, sat_structure"; then
  for set in "${sets[@]}"; do
    step steps/score_structure.py "$plp/$set" "$exp/sem" "$exp/tri/decode_$set"
    step steps/rescore_nbest.py "$mfcc/$set" "$lang" "$exp/tri/decode_$set" "$exp/tri_structure/decode_$set"
  done
  run_steps
fi

if stage 12 "Markov's likelihood transformations: mono_bw"; then
  step steps/train_baum_welch.py "$mfcc/train" "$lang" "$exp/mono" "$exp/mono_bw"
  decode steps/decode.py "$mfcc" "$exp/mono_bw"
  run_steps # With try_transformations.py, on every set that has transcripts.
fi

if stage 13 "Feng's word verification: verifier"; then
  step steps/train_anti_models.py "$mfcc/train" "$lang" "$exp/tri" "$exp/mono" "$exp/verifier"
  run_steps # With verify.py, likewise.
fi

if stage 14 "Isolated words by structure alone"; then
  run_steps once # recognize_isolated.py, if the corpus has a data dir named isolated.
fi

if stage 15 "The final recogniser with its confidence, exported: final; with --encoder, pretrained"; then
  final=$exp/final
  [[ -z $encoder ]] || call utils/install_encoder.py --training
  step steps/train_nnet.py "$mfcc/train" "$lang" "$exp/sat" "$final/nnet"
  step steps/calibrate.py "$mfcc/train" "$lang" "$exp/sat" "$final/nnet" "$exp/verifier" "$final/calibration"
  step steps/export_model.py "$final/nnet" "$final/calibration" "$final"
  for set in "${sets[@]}"; do
    step steps/recognize.py "$final/model" "$mfcc/$set" "$final/decode_$set"
  done
  run_steps # With --encoder, the same from train_heads.py on.
fi

if pooling; then
  over_all_folds local/pool_results.py
fi

if stage 16 "Tables and figures: RESULTS.md, results.json and report.html"; then
  over_all_folds local/make_tables.py --report-audio "${report_audio:-false}"
fi
