#!/usr/bin/env bash
# One GMM recipe, for Kaldi's steps (sh) or ours (py). benchmarks/kaldi.py lays out its folder.
set -eo pipefail
x=$1 nj=$2 leaves=$3 gaussians=$4 corpus=$5
shift 5
# A Kaldi on a threaded BLAS would spend most of its time on threads that wait for each other.
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
own=(--cmd run.pl) # Kaldi's later training steps take their jobs from the alignments.
[[ $x == sh ]] || own=(--nj "$nj")

"utils/prepare_lang.$x" dict "<UNK>" local/lang lang
if [[ $x == sh ]]; then # Ours has the word loop already.
  fstcompile --isymbols=lang/words.txt --osymbols=lang/words.txt G.txt | fstarcsort >lang/G.fst
fi

for set in train "$@"; do
  "utils/copy_data_dir.$x" "$corpus/$set" "data/$set"
  "steps/make_mfcc.$x" --nj "$nj" --mfcc-config mfcc.conf "data/$set"
  "steps/compute_cmvn_stats.$x" "data/$set"
done

"steps/train_mono.$x" --nj "$nj" data/train lang exp/mono
"steps/align_si.$x" --nj "$nj" data/train lang exp/mono exp/mono_ali
"steps/train_deltas.$x" "${own[@]}" "$leaves" "$gaussians" data/train lang exp/mono_ali exp/tri
"steps/align_si.$x" --nj "$nj" data/train lang exp/tri exp/tri_ali
"steps/train_lda_mllt.$x" "${own[@]}" "$leaves" "$gaussians" data/train lang exp/tri_ali exp/lda
"steps/align_si.$x" --nj "$nj" data/train lang exp/lda exp/lda_ali
"steps/train_sat.$x" "${own[@]}" "$leaves" "$gaussians" data/train lang exp/lda_ali exp/sat

for system in mono tri lda sat; do
  "utils/mkgraph.$x" lang "exp/$system" "exp/$system/graph"
  [[ $system == sat ]] && decode=decode_fmllr || decode=decode
  for set in "$@"; do
    "steps/$decode.$x" --nj "$nj" --config decode.config --skip-scoring true \
      "exp/$system/graph" "data/$set" "exp/$system/decode_$set"
  done
done
