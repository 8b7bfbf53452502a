#!/usr/bin/env bash
# Rebuild the ready-made model `en`, in WORK/model. docs/en.md says what it is made of.
set -eo pipefail
root=$(dirname -- "${BASH_SOURCE[0]}")/..
if (($# != 2)); then
  echo "Usage: local/build_en.sh DL_DIR WORK"
  [[ ${1:-} == --help ]]
  exit
fi
# shellcheck source=path.sh
. "$root/path.sh"
dl_dir=$1 work=$2
train=$work/data/train lang=$work/lang settings=(--config "$root/conf/en/settings.yaml")

install_encoder.py --training
prepare_en.py "$dl_dir" "$work/data"
prepare_lang.py --arpa "$work/data/lm.arpa" "$work/data/dict" "<unk>" "$lang/tmp" "$lang"
make_mfcc.py "$train"
compute_cmvn_stats.py "$train"

# The Gaussians only align the speech, and tie the states that the words' head scores.
train_mono.py "$train" "$lang" "$work/mono"
train_deltas.py 500 6000 "$train" "$lang" "$work/mono" "$work/tri"

train_heads.py "${settings[@]}" "$train" "$lang" "$work/tri" "$work/heads"
calibrate.py "${settings[@]}" --numbers "$root/conf/en/numbers.txt" --markers "$root/conf/en/markers.txt" \
  --spk-list "$work/data/real_speakers" "$train" "$lang" "$work/tri" "$work/heads" "$work/calibration"
export_model.py "$work/heads" "$work/calibration" "$work"
