# shellcheck shell=bash
# The options of run.sh, and the few words that its stages are written in.

usage() {
  cat <<'EOF'
Usage: ./run.sh [--name value]...

  --stage N       the first stage to run (default: 0)
  --stop-stage N  the last stage to run (default: 16)
  --corpus NAME   digits, an4, synth, synth_ja, tidigits or timit
                  (default: digits, or synth if it cannot be had)
  --data DIR      your own corpus: DIR/train, DIR/test*, and optionally DIR/dev and DIR/dict
  --exp DIR       where the stages write (default: exp/NAME)
  --fold K        for digits: 0 to 4, or all to run the five and pool them (default: 0)
  --dl-dir DIR    where corpora are, or are downloaded to
                  (default: $DIGITASR_CORPORA, else ~/.cache/digitasr)
  --config FILE   YAML laid over conf/recipe.yaml
  --hours H       for synth_ja: the size of train (default: 0.275)
  --skip-bad true           leave out utterances at fault, and count them in the results
  --allow-commands false    refuse the commands in wav.scp
  --channel N     which channel of a recording to use (default: 1)
  --cluster FILE  YAML that names a Dask scheduler, or Slurm or SGE: docs/cluster.md
  --nj N          jobs; never changes a result (default: the cores)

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
hours='' skip_bad='' allow_commands='' channel='' cluster=''
dl_dir=${DIGITASR_CORPORA:-${XDG_CACHE_HOME:-${HOME:-.}/.cache}/digitasr}
# shellcheck disable=SC2034
options=(stage stop_stage corpus data exp fold dl_dir config nj hours skip_bad allow_commands channel cluster)
# shellcheck source=utils/parse_options.sh disable=SC2154
. "$root/utils/parse_options.sh"

[[ $stage =~ ^(0|[1-9][0-9]*)$ ]] || die "--stage is $stage. Give a number; --help lists them."
[[ $stop_stage =~ ^(0|[1-9][0-9]*)$ ]] || die "--stop-stage is $stop_stage. Give a number."
[[ $nj =~ ^([1-9][0-9]*)?$ ]] || die "--nj is $nj. Give a number from 1."
[[ $fold =~ ^([0-4]|all)?$ ]] || die "--fold is $fold. Give 0 to 4, or all."
[[ $corpus =~ ^(digits|an4|synth|synth_ja|tidigits|timit)?$ ]] ||
  die "--corpus is $corpus. --help lists the corpora. Your own is --data DIR."
[[ $hours =~ ^([0-9]*\.?[0-9]*[1-9][0-9.]*)?$ && (-z $hours || $corpus == synth_ja) ]] ||
  die "--hours is a number above 0, and belongs to --corpus synth_ja."
[[ -z $cluster || -f $cluster ]] || die "--cluster $cluster is not a file. Check the path."
[[ -z $fold || (-z $data && ${corpus:-digits} == digits) ]] ||
  die "--fold belongs to the built-in corpus digits. Leave it out."
[[ -z $data || -d $data ]] || die "--data $data is not a directory. Check the path."
[[ -z $config || -f $config ]] || die "--config $config is not a file. Check the path."
list_stages | awk -v a="$stage" -v b="$stop_stage" '$1 >= a && $1 <= b {n++} END {exit !n}' ||
  die "there is no stage from $stage to $stop_stage. --help lists them."

unset PYTHONDONTWRITEBYTECODE # Or each of some thirty steps would compile the library anew.
export OPENBLAS_NUM_THREADS=1 # Jobs run in parallel, and BLAS inside them must not.
own_data=$data
step_options=(
  ${config:+--config "$config"} ${nj:+--nj "$nj"} ${cluster:+--cluster "$cluster"}
  ${skip_bad:+--skip-bad "$skip_bad"} ${channel:+--channel "$channel"}
  ${allow_commands:+--allow-commands "$allow_commands"} --
)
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
  [[ -n $own_data ]] || prepare_data.py --fold "${fold:-0}" ${hours:+--hours "$hours"} "$corpus" "$dl_dir" "$data"
}

# Run a step on the experiment or, with --fold all, on each fold in turn.
each_fold() {
  local name
  for name in "${folds[@]:-}"; do
    "$@" "${step_options[@]}" "$data${name:+/$name}" "$exp${name:+/$name}"
  done
}

once() {
  "$@" "${step_options[@]}" "$data" "$exp"
}

all_folds() {
  once "$@" ${folds[0]:+--folds "${folds[@]}"}
}
