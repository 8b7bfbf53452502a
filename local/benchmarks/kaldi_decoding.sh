#!/usr/bin/env bash
# Decode sets with an exported model, by Kaldi's own scripts, in a folder that has them.
set -eo pipefail
model=$1 corpus=$2
shift 2
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
[[ -f $model/final.alimdl ]] && decode=decode_fmllr || decode=decode

utils/mkgraph.sh "$model/lang" "$model" "$model/graph"
for set in "$@"; do
  if [[ ! -d data/$set ]]; then
    utils/copy_data_dir.sh "$corpus/$set" "data/$set"
    steps/make_mfcc.sh --nj 1 --mfcc-config "$model/mfcc.conf" "data/$set"
    steps/compute_cmvn_stats.sh "data/$set"
  fi
  "steps/$decode.sh" --nj 1 --config "$model/decode.config" --skip-scoring true \
    "$model/graph" "data/$set" "$model/decode_$set"
done
