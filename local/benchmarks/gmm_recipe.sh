#!/usr/bin/env bash
# One GMM recipe, for Kaldi's steps (sh) or ours (py). benchmarks/kaldi.py lays out its folder.
# Each line is a plain call, or goes through run.sh's `step`.
set -eo pipefail
x=$1 how=$2 nj=$3 leaves=$4 gaussians=$5 corpus=$6
shift 6
run() { "$@"; }
if [[ $how == step ]]; then
  root=$(realpath "$(dirname -- "$0")/../..")
  # shellcheck disable=SC2034 # As run.sh has them.
  BASH_ARGV0=$root/run.sh exp=exp stage=0 dry_run=false
  # shellcheck source=local/step.sh
  . "$root/local/step.sh"
  run() { step "$@"; }
fi
# A Kaldi on a threaded BLAS would spend most of its time on threads that wait for each other.
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
own=(--cmd run.pl) # Kaldi's later training steps take their jobs from the alignments.
[[ $x == sh ]] || own=(--nj "$nj")

run "utils/prepare_lang.$x" dict "<UNK>" local/lang lang
if [[ $x == sh ]]; then # Ours has the word loop already.
  fstcompile --isymbols=lang/words.txt --osymbols=lang/words.txt G.txt | fstarcsort >lang/G.fst
fi

for set in train "$@"; do
  run "utils/copy_data_dir.$x" "$corpus/$set" "data/$set"
  run "steps/make_mfcc.$x" --nj "$nj" --mfcc-config mfcc.conf "data/$set"
  run "steps/compute_cmvn_stats.$x" "data/$set"
done

run "steps/train_mono.$x" --nj "$nj" data/train lang exp/mono
run "steps/align_si.$x" --nj "$nj" data/train lang exp/mono exp/mono_ali
run "steps/train_deltas.$x" "${own[@]}" "$leaves" "$gaussians" data/train lang exp/mono_ali exp/tri
run "steps/align_si.$x" --nj "$nj" data/train lang exp/tri exp/tri_ali
run "steps/train_lda_mllt.$x" "${own[@]}" "$leaves" "$gaussians" data/train lang exp/tri_ali exp/lda
run "steps/align_si.$x" --nj "$nj" data/train lang exp/lda exp/lda_ali
run "steps/train_sat.$x" "${own[@]}" "$leaves" "$gaussians" data/train lang exp/lda_ali exp/sat

for system in mono tri lda sat; do
  run "utils/mkgraph.$x" lang "exp/$system" "exp/$system/graph"
  [[ $system == sat ]] && decode=decode_fmllr || decode=decode
  for set in "$@"; do
    run "steps/$decode.$x" --nj "$nj" --config decode.config --skip-scoring true \
      "exp/$system/graph" "data/$set" "exp/$system/decode_$set"
  done
done
