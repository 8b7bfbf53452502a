# shellcheck shell=bash
# The options of run.sh, and the few words that its stages are written in.

usage() {
  cat <<'EOF'
Usage: ./run.sh [--name value]...

  --stage N       the first stage to run (default: 0)
  --stop-stage N  the last stage to run (default: 16)
  --corpus NAME   digits, an4 or synth (default: digits, or synth if it cannot be had)
  --data DIR      your own corpus: DIR/train, DIR/test*, and optionally DIR/dev and DIR/dict
  --exp DIR       where the stages write (default: exp/NAME)
  --fold K        for digits: 0 to 4, or all to run the five and pool them (default: 0)
  --dl-dir DIR    where corpora are, or are downloaded to
                  (default: $DIGITASR_CORPORA, else ~/.cache/digitasr)
  --config FILE   YAML laid over conf/recipe.yaml
  --nj N          threads; never changes a result (default: the cores)

Stages:
EOF
  list_stages
}

list_stages() {
  sed -n 's/^if stage \([0-9]*\) "\(.*\)"; then$/\1 \2/p' "$0" | while read -r number title; do
    printf '%4d  %s\n' "$number" "$title"
  done
}

stage=0 stop_stage=16 corpus='' data='' exp='' fold='' config='' nj=''
dl_dir=${DIGITASR_CORPORA:-${XDG_CACHE_HOME:-${HOME:-.}/.cache}/digitasr}
# shellcheck disable=SC2034
options=(stage stop_stage corpus data exp fold dl_dir config nj)
# shellcheck source=utils/parse_options.sh disable=SC2154
. "$root/utils/parse_options.sh"

[[ $stage =~ ^(0|[1-9][0-9]*)$ ]] || die "--stage is $stage. Give a number; --help lists them."
[[ $stop_stage =~ ^(0|[1-9][0-9]*)$ ]] || die "--stop-stage is $stop_stage. Give a number."
[[ $nj =~ ^([1-9][0-9]*)?$ ]] || die "--nj is $nj. Give a number from 1."
[[ $fold =~ ^([0-4]|all)?$ ]] || die "--fold is $fold. Give 0 to 4, or all."
[[ $corpus =~ ^(digits|an4|synth)?$ ]] ||
  die "--corpus is $corpus. Give digits, an4 or synth, or your own corpus with --data DIR."
[[ -z $fold || (-z $data && ${corpus:-digits} == digits) ]] ||
  die "--fold belongs to the built-in corpus digits. Leave it out."
[[ -z $data || -d $data ]] || die "--data $data is not a directory. Check the path."
[[ -z $config || -f $config ]] || die "--config $config is not a file. Check the path."
list_stages | awk -v a="$stage" -v b="$stop_stage" '$1 >= a && $1 <= b {n++} END {exit !n}' ||
  die "there is no stage from $stage to $stop_stage. --help lists them."

own_data=$data
[[ -z $fold ]] || corpus=digits
folds=()
[[ $fold != all ]] || folds=(fold0 fold1 fold2 fold3 fold4)

# True, with a heading, if the stage is one of those asked for.
stage() {
  ((stage <= $1 && $1 <= stop_stage)) && echo "== Stage $1: $2" >&2
}

pooling() {
  [[ $fold == all ]] && ((stop_stage >= 4)) && echo "== The five folds pooled" >&2
}

fetch_corpus() {
  local status=0
  [[ -z $own_data ]] || { echo "  nothing to fetch for $own_data" >&2 && return; }
  fetch_corpus.py ${corpus:+--required} "${corpus:-digits}" "$dl_dir" || status=$?
  case $status in
    0) corpus=${corpus:-digits} ;;
    3) corpus=synth ;;
    *) exit "$status" ;;
  esac
}

# Settle which corpus and directories the run uses, and keep other runs out of them.
open_experiment() {
  if [[ -z $corpus && -n $own_data ]]; then
    corpus=$(basename -- "$(CDPATH='' cd -- "$own_data" && pwd)")
  elif [[ -z $corpus ]]; then # Carry on with synth where an earlier run fell back to it.
    corpus=digits
    [[ -d $root/data/digits || ! -d $root/data/synth ]] || corpus=synth
    [[ $stage != 1 || ! -d $dl_dir/an4 ]] || corpus=digits
  fi
  data=${data:-$root/data/$corpus} exp=${exp:-$root/exp/$corpus}
  if [[ $fold == [0-4] && -f $data/fold && $(<"$data/fold") != "$fold" ]] && ((stage > 1)); then
    die "$data holds fold $(<"$data/fold"). Run ./run.sh --stage 1 --fold $fold to write that one."
  fi
  ((stop_stage >= 2)) || return 0
  if ! mkdir -p -- "$exp" || ! exec 9>>"$exp/.lock"; then
    die "cannot write to $exp. Give another --exp."
  fi
  lock.py <&9 || die "another run is using $exp. Wait for it, or give another --exp."
}

write_data_dirs() {
  [[ -n $own_data ]] || prepare_data.py --fold "${fold:-0}" "$corpus" "$dl_dir" "$data"
}

# Run a step on the experiment or, with --fold all, on each fold in turn.
each_fold() {
  local name
  for name in "${folds[@]:-}"; do
    "$@" ${config:+--config "$config"} ${nj:+--nj "$nj"} -- "$data${name:+/$name}" "$exp${name:+/$name}"
  done
}

once() {
  "$@" ${config:+--config "$config"} ${nj:+--nj "$nj"} -- "$data" "$exp"
}

all_folds() {
  "$@" ${config:+--config "$config"} ${folds[0]:+--folds "${folds[@]}"} -- "$data" "$exp"
}
