# shellcheck shell=bash disable=SC2154,SC2034
# Which corpus a run is on, what that holds, and where the run writes.

own_data=$data own_exp=$exp is_dealt=$folds folds=() promised=''
[[ -n $own_data ]] && report_audio=${report_audio:-false} || report_audio=${report_audio:-true}
[[ -z $fold || -n $own_data ]] || corpus=${corpus:-digits}
if [[ -n ${DIGITASR_FOLD:-} ]]; then # This run is one fold of another.
  fold=''
elif $dry_run; then
  printf 'set -eo pipefail\n. %q\n' "$root/path.sh"
fi
for ((number = 0; number < fold_count; number++)); do
  [[ $fold != all ]] || folds+=("fold$number")
done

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

# Settle the run's directories, keep other runs out of them, and read the settings.
open_experiment() {
  if [[ -z $corpus && -n $own_data ]]; then
    corpus=$(basename -- "$(CDPATH='' cd -- "$own_data" && pwd)")
  elif [[ -z $corpus ]]; then # Carry on with synth where an earlier run fell back to it.
    corpus=digits
    [[ -d $root/data/digits || ! -d $root/data/synth ]] || corpus=synth
    [[ $stage != 1 || ! -d $dl_dir/an4 ]] || corpus=digits
  fi
  exp=${exp:-$root/exp/$corpus}
  [[ -z $is_dealt ]] || data=$exp/data/$corpus
  data=${data:-$root/data/$corpus}${DIGITASR_FOLD:+/$DIGITASR_FOLD}
  exp+=${DIGITASR_FOLD:+/$DIGITASR_FOLD}
  [[ $data != -* ]] || data=./$data
  [[ $exp != -* ]] || exp=./$exp
  if [[ $fold == [0-9]* && -f $data/fold && $(<"$data/fold") != "$fold" ]] && ((stage > 1)); then
    die "$data holds fold $(<"$data/fold"). Run ./run.sh --stage 1 --fold $fold to write that one."
  fi
  if $dry_run && [[ -z $own_data && ! -d $data/${folds[0]:-}/train ]]; then
    read -r _ promised <<<"$(corpus_row "$corpus")"
  elif $dry_run && [[ -n $is_dealt && ! -d $data/${folds[0]:-}/train ]]; then
    promised='train test'
  fi
  is_calling=true
  settings=$'\n'$(read_settings.py ${config:+--recipe "$config"} --stage "$stage" -- "$0" "$exp")$'\n'
  is_calling=false
  allow_commands=${allow_commands:-$(setting data.allow_commands true)}
  papers=$paper
  [[ -n $paper$own_data || $corpus != librispeech ]] || papers='feng markov' # Its sentences are not decoded.
  [[ -z $papers ]] || plan_papers
  ! $dry_run && ((stop_stage >= 2)) || return 0
  if ! mkdir -p -- "$exp" || ! exec 9>>"$exp/.lock"; then
    die "cannot write to $exp. Give another --exp."
  fi
  call local/open_experiment.py ${own_exp:+--any-corpus true} "$data" "$exp" <&9
}

write_data_dirs() {
  if [[ -n ${DIGITASR_FOLD:-} ]]; then
    return
  elif [[ -n $is_dealt ]]; then
    step local/deal_folds.py --fold "${fold:-0}" "$fold_count" "$own_data" "$data"
  elif [[ -z $own_data ]]; then
    call local/prepare_data.py --fold "${fold:-0}" ${hours:+--hours "$hours"} ${children:+--children "$children"} \
      --force "$force" ${nj:+--nj "$nj"} "$corpus" "$dl_dir" "$data"
  fi
}

# holds NAME: true if the corpus has that file or data dir, or in a dry run, will have.
holds() {
  [[ -e $data/$1 || " $promised " == *" ${1%%/*} "* ]]
}

has_audio() {
  $audio || note "left out: this needs audio, and the corpus has features alone"
  $audio
}

# Set the lists of sets to decode and to score, and the options that name what else the corpus has.
# With --fold all, this is where the recipe is run on each fold.
read_corpus() {
  local name names
  sets=() scored=() lexicon=() arpa=() oov=() rate_of_train=() dev='' audio=true
  ((stop_stage >= 2)) || [[ $fold == all ]] || return 0
  is_calling=true
  for name in "${folds[@]}"; do
    DIGITASR_FOLD=$name "$0" "${arguments[@]}"
  done
  names=$(list_sets.py "$data/${folds[0]:-}" "$promised")
  is_calling=false
  while IFS= read -r name; do
    [[ -z $name ]] || holds "$name/wav.scp" || audio=false
    [[ -n $name && $name != train ]] || continue
    sets+=("$name")
    ! holds "$name/text" || scored+=("$name")
  done <<<"$names"
  ((${#sets[@]} || stage > 15)) || [[ -z $names ]] || note "warning: $data has no data dir to decode"
  ! holds dev/text || dev=dev
  ! holds oov_train || oov=(--oov-data "$data/oov_train")
  ! holds train || rate_of_train=(--rate-of "$data/train")
  for name in local/dict dict; do
    [[ -n $(setting language.lexicon) ]] || ! holds $name || lexicon=(--lexicon "$data/$name")
  done
  for name in lm.arpa.gz lm.arpa; do
    [[ -n $(setting language.arpa) ]] || ! holds $name || arpa=(--arpa "$data/$name")
  done
}

pooling() {
  [[ $fold == all ]] && ((stop_stage >= 4)) && echo "== The folds pooled" >&2
}
