# shellcheck shell=bash
# Kaldi's option parsing, for scripts of your own. Set each option's default, then source this.
# `--some-name value` sets the variable some_name, and the arguments after the options stay in "$@".
# `--config FILE` reads variables from a file first, and `--help` prints $help_message.

parse_options_fail() {
  echo "$0: $*" >&2
  exit 1
}

parse_options_previous=''
for parse_options_word; do
  if [[ $parse_options_previous == --config ]]; then
    [[ -r $parse_options_word ]] || parse_options_fail "cannot read --config $parse_options_word."
    # shellcheck source=/dev/null
    . "$parse_options_word"
    config=${config-}
  fi
  parse_options_previous=$parse_options_word
done

while [[ ${1:-} == --* || ${1:-} == -h ]]; do
  if [[ $1 == --help || $1 == -h ]]; then
    printf '%b\n' "${help_message:-No help found.}" >&2
    exit 0
  fi
  [[ $1 != *=* ]] || parse_options_fail "write $1 as ${1%%=*} ${1#*=}, with no equals sign."
  parse_options_name=${1#--}
  parse_options_name=${parse_options_name//-/_}
  if ! [[ $parse_options_name =~ ^[A-Za-z_][A-Za-z0-9_]*$ && -n ${!parse_options_name+set} ]]; then
    parse_options_fail "invalid option $1"
  fi
  (($# > 1)) || parse_options_fail "$1 needs a value."
  if [[ ${!parse_options_name} =~ ^(true|false)$ && ! $2 =~ ^(true|false)$ ]]; then
    parse_options_fail "$1 takes true or false, and not $2."
  fi
  printf -v "$parse_options_name" %s "$2"
  shift 2
done

[[ -n ${cmd-unset} ]] || parse_options_fail "--cmd is empty. Give one, such as run.pl."
