# shellcheck shell=bash disable=SC2154
# `step`, which plays the part of Kaldi's $train_cmd. Starting Python and loading the kernels takes
# longer than many a step, so it hands its line to one warm process, and waits until that is done.

warm_pid='' warm_environment='' is_calling=false
exec 5>&1 6>&2 # To tell whether a line has been redirected.

# call SCRIPT [ARGUMENT]...: run a script of the recipe or any other command, or print it.
call() {
  [[ ! -f $root/$1 || $1 == /* ]] || set -- "$root/$1" "${@:2}"
  if $dry_run; then
    printf '%q' "$1" && { (($# == 1)) || printf ' %q' "${@:2}"; } && echo
  else
    is_calling=true
    "$@" 7>&- 8<&- || return
    is_calling=false
  fi
}

# step SCRIPT [ARGUMENT]...: the same. Steps take the options of run.sh from $DIGITASR_OPTIONS.
step() {
  local reply
  if [[ $1 == /* ]] || ! grep -qs '^ *run_step(main)' "$root/$1" || [[ " $* " == *" --help "* ]]; then
    call "$@"
  elif $dry_run; then
    call "$1" "${step_options[@]}" "${@:2}"
  elif ((BASH_SUBSHELL)) || [[ ! (/dev/fd/1 -ef /dev/fd/5 && /dev/fd/2 -ef /dev/fd/6) ]]; then
    call "$@"
  else
    [[ -n $warm_pid && $(env) == "$warm_environment" ]] || start_warm_process
    printf '%s\0' "$#" "${is_quiet:-false}" "$@" >&7
    read -r reply <&8 && [[ $reply == 'done' ]] && return
    stop_warm_process
    [[ -n $reply ]] || note "$1 was killed, as when memory runs out. The same command carries on."
    return 1
  fi
}

# The same again, for a step whose figures belong in the tables and not on the screen.
quiet_step() {
  local is_quiet=true
  step "$@"
}

start_warm_process() {
  local pipes
  stop_warm_process
  warm_environment=$(env)
  pipes=$(mktemp -d)
  mkfifo "$pipes/lines" "$pipes/replies"
  "$root/local/warm_process.py" "$0" "$exp" "$stage" $$ 7<"$pipes/lines" 8>"$pipes/replies" &
  warm_pid=$!
  disown # Or a `wait` of yours would wait for it too.
  exec 7>"$pipes/lines" 8<"$pipes/replies"
  rm -r "$pipes"
}

stop_warm_process() {
  [[ -n $warm_pid ]] || return 0
  exec 7>&-
  while kill -INT "$warm_pid" 2>/dev/null; do sleep 0.05; done
  exec 8<&-
  warm_pid=''
}

trap stop_warm_process EXIT
trap '$is_calling || echo "run.sh: interrupted. The same command carries on from here." >&2; exit 130' INT
