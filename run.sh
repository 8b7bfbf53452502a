#!/usr/bin/env bash
# Connected-digit recognition, from recordings to word error tables. Try ./run.sh --help.
set -euo pipefail
root=$(dirname -- "${BASH_SOURCE[0]}")
# shellcheck source=local/options.sh
. "$root/local/options.sh"
# shellcheck source=path.sh
. "$root/path.sh"
[[ -z $cluster || ! -f $root/requirements-cluster.txt ]] || digitasr_install requirements-cluster.txt

if stage 0 "Fetch the corpus"; then
  fetch_corpus
fi
open_experiment

if stage 1 "Write and check the data dirs"; then
  write_data_dirs
  each_fold validate_data.py
fi

if stage 2 "Lexicon and grammars"; then
  each_fold prepare_lang.py
fi

if stage 3 "Features: MFCC, PLP and log mel"; then
  each_fold make_features.py
fi

if stage 4 "Monophones from a flat start: mono"; then
  each_fold train.py --stage 4
  each_fold decode.py --stage 4
fi

if stage 5 "Cross-word tied triphones: tri"; then
  each_fold train.py --stage 5
  each_fold decode.py --stage 5
fi

if stage 6 "LDA+MLLT, and speaker-adaptive training: lda, sat"; then
  each_fold train.py --stage 6
  each_fold decode.py --stage 6
fi

if stage 7 "Kao's whole-word and inter-digit models: word, interdigit"; then
  each_fold train.py --stage 7
  each_fold decode.py --stage 7
fi

if stage 8 "Kao's adaptation and discriminant training: interdigit_cms, interdigit_cms_grad, ..."; then
  each_fold train.py --stage 8
  each_fold decode.py --stage 8
  each_fold profile_words.py
fi

if stage 9 "N-best lists from the lattices"; then
  each_fold make_nbest.py
fi

if stage 10 "Suzuki's statistical edge models: sem"; then
  each_fold train_sem.py
fi

if stage 11 "Rescoring by invariant structure: tri_structure, sat_structure"; then
  each_fold rescore.py
fi

if stage 12 "Markov's likelihood transformations: mono_bw"; then
  each_fold train.py --stage 12
  each_fold decode.py --stage 12
  each_fold transform_likelihoods.py
fi

if stage 13 "Feng's word verification: verifier"; then
  each_fold verify_words.py
fi

if stage 14 "Isolated words by structure alone"; then
  once isolated_words.py
fi

if stage 15 "The final recogniser with its confidence, exported: final"; then
  each_fold train_final.py
  each_fold decode_final.py
fi

if pooling; then
  all_folds pool_folds.py
fi

if stage 16 "Tables and figures: RESULTS.md, results.json and report.html"; then
  all_folds make_tables.py
fi
