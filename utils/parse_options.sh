# shellcheck shell=bash
# Kaldi's option parsing. `--some-name value` and `--some-name=value` set the variable some_name.
# The script that sources this lists those variables in `options`, and defines `usage`. Those also
# in `switches` mean true when they have no value.

die() {
  echo "${0##*/}: error: $*" >&2
  exit 1
}

# shellcheck disable=SC2154
nearest_option() {
  python3 - "$1" "${options[@]//_/-}" <<'EOF' 2>/dev/null || true
import difflib, sys
for name in difflib.get_close_matches(sys.argv[1].lstrip("-"), sys.argv[2:], n=1):
    print(f"Did you mean --{name}? ")
EOF
}

# shellcheck disable=SC2154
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
  elif [[ $1 != *= && " ${switches[*]:-} " == *" $variable "* ]]; then
    printf -v "$variable" true
    shift
  else
    die "$option needs a value. --help explains it."
  fi
done
