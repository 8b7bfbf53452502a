# shellcheck shell=bash disable=SC2154
# The options of run.sh, and the few words that its stages are written in.

usage() {
  cat <<EOF
Usage: ./run.sh [--name value]...

  --stage N       the first stage to run (default: 0)
  --stop-stage N  the last stage to run (default: 16)
  --corpus NAME   $(corpora)
                  (default: digits, or synth if it cannot be had)
  --data DIR      your own corpus: DIR/train, DIR/test*, and optionally DIR/dev and DIR/dict
  --exp DIR       where the stages write (default: exp/NAME)
  --fold K        for a corpus with folds: one, or all to run and pool them (default: 0)
  --dl-dir DIR    where corpora are, or are downloaded to
                  (default: \$DIGITASR_CORPORA, else ~/.cache/digitasr)
  --config FILE   YAML laid over conf/recipe.yaml
  --hours H       for synth_ja: the size of train (default: 0.275)
  --children true           for tidigits: keep the children's speech too
  --skip-bad true           leave out utterances at fault, and count them in the results
  --allow-commands false    refuse the commands in wav.scp
  --channel N     which channel of a recording to use (default: 1)
  --cluster FILE  YAML that names a Dask scheduler, or Slurm or SGE: docs/cluster.md
  --nj N          jobs; never changes a result (default: the cores)
  --encoder NAME  a pretrained encoder, such as openai/whisper-base, or a folder: stage 15 then
                  also makes the system pretrained
  --report-audio true       put recordings into report.html (default: of a built-in corpus only)
  --dry-run       print the stages' commands, and run none

Stages:
EOF
  list_stages
}

corpora() {
  awk '$1 != "#" { printf "%s%s", n++ ? ", " : "", $1 }' "$root/local/corpora/corpora.txt"
}

# The row of a built-in corpus: its number of folds, then what it holds.
corpus_row() {
  awk -v name="$1" '$1 == name && $1 != "#" { $1 = ""; print }' "$root/local/corpora/corpora.txt"
}

list_stages() {
  sed -n 's/^if stage \([0-9]*\) "\(.*\)"; then$/\1 \2/p' "$0" | while read -r number title; do
    printf '%4d  %s\n' "$number" "$title"
  done
}

stage=0 stop_stage=16 corpus='' data='' exp='' fold='' config='' nj=''
hours='' children='' skip_bad='' allow_commands='' channel='' cluster='' encoder='' report_audio='' dry_run=false
dl_dir=${DIGITASR_CORPORA:-${XDG_CACHE_HOME:-${HOME:-.}/.cache}/digitasr}
options=(stage stop_stage corpus data exp fold dl_dir config nj hours children skip_bad allow_commands
  channel cluster encoder report_audio dry_run)

die() {
  echo "${0##*/}: error: $*" >&2
  exit 1
}

nearest_option() {
  python3 - "$1" "${options[@]//_/-}" <<'END' 2>/dev/null || true
import difflib, sys
for name in difflib.get_close_matches(sys.argv[1].lstrip("-"), sys.argv[2:], n=1):
    print(f"Did you mean --{name}? ")
END
}

# `--some-name value` and `--some-name=value` set the variable some_name.
while (($#)); do
  option=${1%%=*}
  variable=${option#--}
  variable=${variable//-/_}
  if [[ $option == -h || $option == --help ]]; then
    usage
    exit 0
  elif [[ $option != --* || $variable == *[!a-z_]* || " ${options[*]} " != *" $variable "* ]]; then
    die "$option is not an option. $(nearest_option "$option")--help lists them."
  elif [[ $1 == *=?* ]]; then
    printf -v "$variable" %s "${1#*=}"
    shift
  elif [[ $1 != *= && -n ${2:-} && $2 != --* ]]; then
    printf -v "$variable" %s "$2"
    shift 2
  elif [[ $1 != *= && $variable == dry_run ]]; then
    printf -v "$variable" true
    shift
  else
    die "$option needs a value. --help explains it."
  fi
done

[[ $stage =~ ^(0|[1-9][0-9]*)$ ]] || die "--stage is $stage. Give a number; --help lists them."
[[ $stop_stage =~ ^(0|[1-9][0-9]*)$ ]] || die "--stop-stage is $stop_stage. Give a number."
[[ $nj =~ ^([1-9][0-9]*)?$ ]] || die "--nj is $nj. Give a number from 1."
[[ $dry_run =~ ^(true|false)$ ]] || die "--dry-run is $dry_run. Give true, false or nothing."
read -r fold_count _ <<<"$(corpus_row "${corpus:-digits}")"
[[ -n $fold_count ]] || die "--corpus is $corpus. --help lists the corpora. Your own is --data DIR."
[[ $hours =~ ^([0-9]*\.?[0-9]*[1-9][0-9.]*)?$ && (-z $hours || $corpus == synth_ja) ]] ||
  die "--hours is a number above 0, and belongs to --corpus synth_ja."
[[ -z $children || $corpus == tidigits ]] || die "--children belongs to --corpus tidigits."
[[ -z $cluster || -f $cluster ]] || die "--cluster $cluster is not a file. Check the path."
[[ -z $fold || (-z $data && $fold_count -gt 1) ]] ||
  die "--fold belongs to the built-in corpus digits, and others with folds. Leave it out."
[[ $fold =~ ^(all)?$ || ($fold =~ ^[0-9]$ && $fold -lt $fold_count) ]] ||
  die "--fold is $fold. Give 0 to $((fold_count - 1)), or all."
[[ -z $data || -d $data ]] || die "--data $data is not a directory. Check the path."
[[ -z $config || -f $config ]] || die "--config $config is not a file. Check the path."
list_stages | awk -v a="$stage" -v b="$stop_stage" '$1 >= a && $1 <= b {n++} END {exit !n}' ||
  die "there is no stage from $stage to $stop_stage. --help lists them."

unset PYTHONDONTWRITEBYTECODE # Or each stage would compile the library anew.
export OPENBLAS_NUM_THREADS=1 # Jobs run in parallel, and BLAS inside them must not.
own_data=$data own_exp=$exp
[[ -n $own_data ]] || report_audio=${report_audio:-true}
step_options=(
  ${config:+--config "$config"} ${nj:+--nj "$nj"} ${cluster:+--cluster "$cluster"}
  ${skip_bad:+--skip-bad "$skip_bad"} ${channel:+--channel "$channel"}
  ${allow_commands:+--allow-commands "$allow_commands"} ${encoder:+--encoder "$encoder"}
)
[[ -z $fold ]] || corpus=${corpus:-digits}
folds=() sets=() lines=() promised=''
for ((number = 0; number < fold_count; number++)); do
  [[ $fold != all ]] || folds+=("fold$number")
done
if $dry_run; then
  printf 'set -eo pipefail\n. %q\n' "$root/path.sh"
fi

# Run one of the recipe's scripts, or print it.
call() {
  if $dry_run; then
    printf '%q' "${root}/$1" && printf ' %q' "${@:2}" && echo
  else
    "$root/$1" "${@:2}"
  fi
}

# True, with a heading, if the stage is one of those asked for.
stage() {
  current_stage=$1
  ((stage <= $1 && $1 <= stop_stage)) && echo "== Stage $1: $2" >&2
}

pooling() {
  [[ $fold == all ]] && ((stop_stage >= 4)) && echo "== The folds pooled" >&2
}

fetch_corpus() {
  local status=0
  [[ -z $own_data ]] || { echo "  nothing to fetch for $own_data" >&2 && return; }
  call local/fetch_corpus.py ${corpus:+--required} "${corpus:-digits}" "$dl_dir" || status=$?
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
  [[ $data != -* ]] || data=./$data
  [[ $exp != -* ]] || exp=./$exp
  whole_data=$data whole_exp=$exp
  if [[ $fold == [0-9] && -f $data/fold && $(<"$data/fold") != "$fold" ]] && ((stage > 1)); then
    die "$data holds fold $(<"$data/fold"). Run ./run.sh --stage 1 --fold $fold to write that one."
  fi
  if [[ $fold == all ]]; then # run_steps fills in each fold's name.
    data="$data/{fold}" exp="$exp/{fold}"
  fi
  if $dry_run; then
    if [[ -z $own_data && ! -d $whole_data/${folds[0]:-}/train ]]; then
      read -r _ promised <<<"$(corpus_row "$corpus")"
    fi
    return
  fi
  ((stop_stage >= 2)) || return 0
  if ! mkdir -p -- "$whole_exp" || ! exec 9>>"$whole_exp/.lock"; then
    die "cannot write to $whole_exp. Give another --exp."
  fi
  claim_experiment.py ${own_exp:+--any-corpus} -- "$whole_data" "$whole_exp" <&9
}

write_data_dirs() {
  [[ -n $own_data ]] ||
    call local/prepare_data.py --fold "${fold:-0}" ${hours:+--hours "$hours"} ${children:+--children "$children"} \
      ${nj:+--nj "$nj"} "$corpus" "$dl_dir" "$whole_data"
}

# The sets to decode.
# shellcheck disable=SC2034
list_sets() {
  local name names
  names=$(list_sets.py "$whole_data/${folds[0]:-}" "$promised")
  while IFS= read -r name; do
    [[ -z $name ]] || sets+=("$name")
  done <<<"$names"
}

step() {
  lines+=("$#" "$@")
}

# Run the stage, with the steps given so far. With --fold all it runs on each fold, or just `once`.
run_steps() {
  local name names=("${folds[@]:-}") options=("${step_options[@]}" --stage "$current_stage" --lines)
  [[ ${1:-} != once ]] || names=("")
  if $dry_run; then
    options+=(--dry-run "$root" --promised "$promised")
  fi
  for name in "${names[@]}"; do
    { ((${#lines[@]} == 0)) || printf '%s\0' "${lines[@]//\{fold\}/$name}"; } |
      run_stage.py "${options[@]}" "$whole_data${name:+/$name}" "$whole_exp${name:+/$name}"
  done
  lines=()
}

over_all_folds() {
  call "$@" "${step_options[@]}" ${folds[0]:+--folds "${folds[@]}"} -- "$whole_data" "$whole_exp"
}
