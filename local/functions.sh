# shellcheck shell=bash disable=SC2154,SC2034
# The words that the stages of run.sh are written in. None of them makes a model or a result.

unset PYTHONDONTWRITEBYTECODE # Or each run would compile the library anew.
export OPENBLAS_NUM_THREADS=1 # Jobs run in parallel, and BLAS inside them must not.
if [[ -n $cluster && -f $root/requirements-cluster.txt ]]; then
  digitasr_install requirements-cluster.txt
elif [[ -n $cluster ]]; then
  install_extra.py cluster
fi

# The options that every step of the run gets, also one that is called plainly.
step_options=(
  ${config:+--recipe "$config"} ${nj:+--nj "$nj"} ${cluster:+--cluster "$cluster"}
  ${skip_bad:+--skip-bad "$skip_bad"} ${channel:+--channel "$channel"}
  ${allow_commands:+--allow-commands "$allow_commands"} ${seed:+--seed "$seed"}
)
! $force || step_options+=(--force true)
export DIGITASR_OPTIONS=''
for word in "${step_options[@]}"; do
  DIGITASR_OPTIONS+=" '$(printf %s "$word" | sed "s/'/'\\\\''/g")'"
done
# shellcheck source=local/step.sh
. "$root/local/step.sh"
# shellcheck source=local/experiment.sh
. "$root/local/experiment.sh"

note() {
  echo "  $*" >&2
}

# setting KEY [DEFAULT]: a value from the lines that local/read_settings.py prints.
setting() {
  local rest=$'([^\n]*)'
  [[ $settings =~ $'\n'"$1 "$rest ]] && echo "${BASH_REMATCH[1]}" || echo "${2:-}"
}

# What each paper's tables need: some stages, kinds of features, and the decoding of some systems.
plan_papers() {
  stages='4 5' kinds=mfcc multi_kinds='' decoded=''
  [[ $papers != *kao* ]] || stages+=' 7 8' kinds+=' fbank' multi_kinds=fbank decoded='word interdigit'
  [[ $papers != *suzuki* ]] || stages+=' 6 9 10 11 14' kinds+=' plp' multi_kinds=mfcc decoded=$(setting rescored)
  [[ $papers != *feng* ]] || stages+=' 13'
  [[ $papers != *markov* ]] || stages+=' 12'
  if [[ $(setting verifier.source)$(setting markov.reference) != tritri && $papers =~ feng|markov ]]; then
    stages+=' 6' multi_kinds=mfcc
  fi
}

# stage N TITLE: true, with a heading, if the stage is one of those asked for.
stage() {
  ((stage <= $1 && $1 <= stop_stage)) || return
  [[ -z $papers || " 0 1 2 3 16 $stages " == *" $1 "* ]] || return
  if [[ -n ${DIGITASR_FOLD:-} ]]; then # The run over all folds has the other stages.
    [[ ! $1 =~ ^(0|14|16)$ ]] && echo "== ${DIGITASR_FOLD}, stage $1: $2" >&2
  else
    [[ $fold != all || $1 =~ ^(0|1|14|16)$ ]] && echo "== Stage $1: $2" >&2
  fi
}

# like SYSTEM: that system, unless the settings drop it, and those that they make like it.
like() {
  setting "like.$1" "$1"
}

# has SYSTEM: true if it is not dropped, and this run or an earlier one has made it.
has() {
  [[ " $(setting dropped) " != *" $1 "* ]] && [[ -n $(setting "made.$1") || -d $exp/$1 ]]
}

# features SYSTEM USUAL: the features to train it on, which are USUAL unless the settings differ.
features() {
  echo "$exp/features/$(setting "features.$1" "${2##*/}")"
}

# features_of SYSTEM [USUAL]: the features that it was trained on.
features_of() {
  local kind
  kind=$(setting "made.$1")
  [[ -n $kind || ! -f $exp/$1/model.json ]] || kind=$(sed -n '/"kind"/{s/.*"kind": "\([a-z]*\).*/\1/p;q;}' "$exp/$1/model.json")
  [[ -z $kind ]] && features "$1" "${2:-$mfcc}" || echo "$exp/features/$kind"
}

# train_set SYSTEM: train, or train_multi for a system that is multi_condition.
train_set() {
  $audio && [[ $(setting "multi_condition.$1") == true ]] && echo train_multi || echo train
}

is_multi_condition() {
  $audio && [[ $settings == *$'\nmulti_condition.'* && -n $(multi_kinds_wanted mfcc fbank) ]]
}

# kinds_wanted KIND...: those kinds of features or the paper's, and any that the settings name.
kinds_wanted() {
  once "${kinds-$*} $(setting kinds)"
}

multi_kinds_wanted() {
  once "${multi_kinds-$*} $(setting multi_kinds)"
}

once() {
  tr ' ' '\n' <<<"$*" | awk 'NF && !seen[$0]++'
}

# is_decoded MODEL FEATURES: note that the run has this system, and say if the paper needs it.
is_decoded() {
  local name=${1##*/}
  settings=$'\n'"made.$name ${2##*/}$settings"
  [[ $paper != kao ]] || name=${name%%_*}
  [[ -z $papers || " $decoded " == *" $name "* ]]
}

# tune_on MODEL SET: set $tuning to the option by which dev chooses that set's weights, if it does.
tune_on() {
  tuning=()
  [[ -z $dev || $2 == dev ]] || tuning=(--tune-on "$1/decode_dev")
}

# The systems whose N-best lists are rescored. One that only optional rows name may be absent.
rescored() {
  local system
  for system in $(setting rescored); do
    if has "$system" || [[ " $(setting needed) " == *" $system "* ]]; then
      echo "$system"
    fi
  done
}

with_lists() {
  local system
  once "$(rescored) $(for system in $([[ -n $paper ]] || setting nbest_of); do ! has "$system" || echo "$system"; done)"
}

# sem_of SYSTEM: the directory of the edge models that score its hypotheses.
sem_of() {
  [[ $1 == "$(setting sem.source)" ]] && echo "$exp/sem" || echo "$exp/$1/sem"
}
