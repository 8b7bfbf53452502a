#!/usr/bin/env bash
# Connected-digit recognition, from audio to the papers' tables. ./run.sh --help lists the options.
#
# This script is the recipe: each line runs where it stands, and what has no line is not made.
# `step SCRIPT ...` is the plain call, but quicker, and --dry-run prints it. `$(like tri)` is tri and
# every system that your settings make like it. local/functions.sh defines these words.
set -eo pipefail # Before 4.4, bash takes an empty array for unset, so there is no -u.
root=$(dirname -- "${BASH_SOURCE[0]}")
# shellcheck source=local/options.sh
. "$root/local/options.sh"
# shellcheck source=path.sh
. "$root/path.sh"
# shellcheck source=local/functions.sh
. "$root/local/functions.sh"

# decode SCRIPT FEATURES MODEL [OPTION]...: make the model's graph, and decode dev and every test set.
decode() {
  is_decoded "$3" "$2" || return 0
  [[ $(setting "score.${3##*/}") != cohort ]] || set -- "$@" --train-data "$2/train"
  step utils/mkgraph.py "$lang" "$3" "$3/graph"
  for set in "${sets[@]}"; do
    tune_on "$3" "$set"
    step "$1" "${@:4}" "${tuning[@]}" "$3/graph" "$2/$set" "$3/decode_$set"
  done
}

# make_features KIND DATA: copy a data dir, and give the copy that kind of features.
make_features() {
  local copy=$exp/features/$1/${2##*/}
  step utils/copy_data_dir.py --no-feats true --allow-commands "$allow_commands" "$2" "$copy"
  step "steps/make_$1.py" --rate-of "$exp/features/$1/train" "$copy"
  step steps/compute_cmvn_stats.py "$copy"
}

# export_recogniser NETWORKS DIR: calibrate the networks' confidence, and write DIR/model.
export_recogniser() {
  step steps/calibrate.py "${oov[@]}" "$feats/train" "$lang" "$exp/$source" "$1" "$exp/verifier" "$2/calibration"
  step steps/export_model.py "$1" "$2/calibration" "$2"
}

# recognise MODEL DIR [OPTION]...: recognise dev and every test set with an exported model.
recognise() {
  for set in "${sets[@]}"; do
    step steps/recognize.py "${@:3}" --lang "$lang" "$1" "$mfcc/$set" "$2/decode_$set"
  done
  if [[ $3 == --alone ]] && holds oov_test; then
    step steps/recognize.py "${@:3}" --oov true "$1" "$data/oov_test" "$2/decode_oov_test"
  fi
}

if stage 0 "Fetch the corpus"; then
  fetch_corpus
fi
open_experiment
lang=$exp/lang mfcc=$exp/features/mfcc plp=$exp/features/plp fbank=$exp/features/fbank

if stage 1 "Write and check the data dirs"; then
  write_data_dirs
  [[ $fold == all ]] || step local/validate_corpus.py "$data"
fi
read_corpus

if stage 2 "Lexicon and grammars: lang"; then
  step local/prepare_dict.py "${lexicon[@]}" "$data/train" "$lang/dict"
  step utils/prepare_lang.py "${arpa[@]}" "$lang/dict" "<unk>" "$lang/tmp" "$lang"
fi

if stage 3 "MFCC, PLP and log mel: features"; then
  for kind in $(kinds_wanted mfcc plp fbank); do
    for set in train "${sets[@]}"; do
      make_features "$kind" "$data/$set"
    done
  done
  if is_multi_condition; then # train_multi is train, and a noisy copy of it.
    step steps/augment_data_dir.py "$mfcc/train" "$exp/features/train_multi"
    for kind in $(multi_kinds_wanted mfcc fbank); do
      make_features "$kind" "$exp/features/train_multi"
    done
  fi
fi

# A training step ends by aligning its data, so the next can train from its directory.
if stage 4 "Monophones from a flat start: mono"; then
  for system in $(like mono); do
    feats=$(features "$system" "$mfcc")
    step steps/train_mono.py "$feats/$(train_set "$system")" "$lang" "$exp/$system"
    decode steps/decode.py "$feats" "$exp/$system"
  done
fi

if stage 5 "Cross-word tied triphones: tri"; then
  for system in $(like tri); do
    feats=$(features "$system" "$mfcc")
    step steps/train_deltas.py auto auto "$feats/$(train_set "$system")" "$lang" "$exp/mono" "$exp/$system"
    decode steps/decode.py "$feats" "$exp/$system"
  done
fi

if stage 6 "LDA+MLLT, speaker-adaptive training and boosted MMI: lda, sat, mmi"; then
  for system in $(like lda); do
    feats=$(features "$system" "$mfcc")
    step steps/train_lda_mllt.py auto auto "$feats/$(train_set "$system")" "$lang" "$exp/tri" "$exp/$system"
    decode steps/decode.py "$feats" "$exp/$system"
  done
  feats=$(features_of lda)
  for system in $(like sat); do
    step steps/train_sat.py auto auto "$feats/$(train_set "$system")" "$lang" "$exp/lda" "$exp/$system"
    decode steps/decode_fmllr.py "$feats" "$exp/$system"
  done
  for system in $(has sat && like mmi); do
    step steps/train_mmi.py "$feats/$(train_set "$system")" "$lang" "$exp/sat" "$exp/$system"
    decode steps/decode_fmllr.py "$feats" "$exp/$system"
  done
fi

if stage 7 "Kao's whole-word and inter-digit models: word, interdigit"; then
  for system in $(like word); do # Table 1. The triphones only mark where the words lie.
    feats=$(features "$system" "$fbank")
    step steps/train_words.py "$feats/$(train_set "$system")" "$lang" "$exp/tri" "$exp/$system"
    decode steps/decode.py "$feats" "$exp/$system"
  done
  feats=$(features_of word "$fbank")
  for system in $(like interdigit); do # Table 2.
    step steps/train_interdigit.py "$feats/$(train_set "$system")" "$lang" "$exp/word" "$exp/$system"
    decode steps/decode.py "$feats" "$exp/$system"
  done
fi

if stage 8 "Kao's adaptation and discriminant training: word_*, interdigit_*"; then
  # shellcheck source=local/run_kao.sh
  . "$root/local/run_kao.sh"
fi

if stage 9 "N-best lists from the lattices: nbest"; then
  for system in $(with_lists); do
    for set in "${sets[@]}"; do
      step steps/lattice_to_nbest.py "$(features_of "$system")/$set" "$lang" "$exp/$system/decode_$set"
    done
  done
fi

if stage 10 "Suzuki's statistical edge models: sem"; then
  for system in $(rescored); do
    step steps/train_edge_models.py "$(features sem "$plp")/train" "$lang" "$exp/$system" "$(sem_of "$system")"
  done
fi

if stage 11 "Rescoring by invariant structure, as in tri_structure, and by word durations: structure, duration"; then
  # shellcheck source=local/run_suzuki.sh
  . "$root/local/run_suzuki.sh"
fi

if stage 12 "Markov's likelihood transformations: mono_bw, markov"; then
  feats=$(features_of mono)
  for system in $(like mono_bw); do
    step steps/train_baum_welch.py "$feats/$(train_set "$system")" "$lang" "$exp/mono" "$exp/$system"
    decode steps/decode.py "$feats" "$exp/$system"
  done
  source=$(setting markov.source) tests=()
  feats=$(features_of "$source" "$feats")
  for set in "${scored[@]}"; do tests+=("$feats/$set"); done
  ((${#tests[@]} == 0)) || step steps/try_transformations.py ${dev:+--tune-on dev} \
    "$feats/train" "$lang" "$exp/$source" "$exp/$(setting markov.reference)" "${tests[@]}" "$exp/markov"
fi

if stage 13 "Feng's word verification: verifier"; then
  if has_audio; then
    source=$(setting verifier.source) pairs=() targets=()
    feats=$(features_of "$source") graph=$exp/$source/graph_frequent
    [[ -n $papers ]] || targets=("$exp/$(setting verifier.targets)") # For the confidence of stage 15.
    step steps/train_anti_models.py "${oov[@]}" "$feats/train" "$lang" "$exp/$source" "${targets[@]}" "$exp/verifier"
    step utils/mkgraph.py --grammar '[frequent, loop]' "$lang" "$exp/$source" "$graph"
    for set in "${scored[@]}"; do
      pairs+=("$feats/$set" "$exp/$source/decode_frequent_$set")
      step steps/decode.py --skip-scoring true --lattice-beam 0.01 --max-active 3000 "$graph" "${pairs[@]: -2}"
    done
    ((${#pairs[@]} == 0)) || step steps/verify.py ${dev:+--tune-on dev} "$exp/verifier" "$lang" "${pairs[@]}" "$exp/verifier"
  fi
fi

if stage 14 "Isolated words by structure alone: isolated"; then
  if holds isolated; then
    step steps/recognize_isolated.py "${lexicon[@]}" "${rate_of_train[@]}" "$data/isolated" "$exp/isolated"
  else
    note "left out: $data has no data dir named isolated"
  fi
fi

if stage 15 "The recognisers to take away, the second with --encoder: final*, pretrained"; then
  if has_audio; then
    source=$(setting final.source)
    feats=$(features_of "$source")
    step steps/train_nnet.py "${oov[@]}" "$feats/train" "$lang" "$exp/$source" "$exp/final/nnet"
    export_recogniser "$exp/final/nnet" "$exp/final"
    recognise "$exp/final/model" "$exp/final_alone" --alone true
    recognise "$exp/final/model" "$exp/final"
    if [[ -n $encoder ]]; then
      call utils/install_encoder.py --training
      step steps/train_heads.py --encoder "$encoder" "${oov[@]}" "$feats/train" "$lang" "$exp/$source" "$exp/pretrained/heads"
      export_recogniser "$exp/pretrained/heads" "$exp/pretrained"
      recognise "$exp/pretrained/model" "$exp/pretrained" --alone true
    fi
  fi
fi

if pooling; then
  step local/pool_results.py --folds "${folds[@]}" -- "$data" "$exp"
fi

if stage 16 "Tables and figures, in RESULTS.md, results.json and report.html"; then
  step local/make_tables.py ${paper:+--paper "$paper"} --report-audio "$report_audio" --command="$command" \
    ${folds[0]:+--folds "${folds[@]}" --} "$data" "$exp"
fi
