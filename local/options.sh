# shellcheck shell=bash disable=SC2154,SC2034
# The options of run.sh.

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
  --folds N       with --data: deal the speakers of train into N folds, under EXP/data
  --dl-dir DIR    where corpora are, or are downloaded to
                  (default: \$DIGITASR_CORPORA, else ~/.cache/digitasr)
  --paper NAME    kao, suzuki, feng or markov: only its tables, and the steps that they need
  --force         make the stages asked for again, though they are up to date
  --config FILE   YAML laid over conf/recipe.yaml
  --seed N        other random draws, to see how much of a result is luck (default: 0)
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

stage=0 stop_stage=16 corpus='' data='' exp='' fold='' config='' nj='' seed='' folds=''
hours='' children='' skip_bad='' allow_commands='' channel='' cluster='' encoder='' report_audio='' paper=''
dry_run=false force=false arguments=("$@") command=./run.sh
(($# == 0)) || command+=$(printf ' %q' "$@")
dl_dir=${DIGITASR_CORPORA:-${XDG_CACHE_HOME:-${HOME:-.}/.cache}/digitasr}
options=(stage stop_stage corpus data exp fold folds dl_dir config nj seed hours children skip_bad allow_commands
  channel cluster encoder report_audio paper dry_run force)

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
  elif [[ $1 != *= && $variable =~ ^(dry_run|force)$ ]]; then
    printf -v "$variable" true
    shift
  else
    die "$option needs a value. --help explains it."
  fi
done

[[ $stage =~ ^(0|[1-9][0-9]*)$ ]] || die "--stage is $stage. Give a number; --help lists them."
[[ $stop_stage =~ ^(0|[1-9][0-9]*)$ ]] || die "--stop-stage is $stop_stage. Give a number."
[[ $nj =~ ^([1-9][0-9]*)?$ ]] || die "--nj is $nj. Give a number from 1."
[[ $seed =~ ^(0|[1-9][0-9]{0,8})?$ ]] || die "--seed is $seed. Give a number from 0."
[[ $folds =~ ^([2-9]|[1-9][0-9])?$ && (-z $folds || -n $data) ]] ||
  die "--folds is a number from 2 to 99, and belongs to --data DIR."
[[ $dry_run$force =~ ^(true|false)+$ ]] || die "--dry-run and --force take true, false or nothing."
[[ $paper =~ ^(kao|suzuki|feng|markov)?$ ]] || die "--paper is $paper. Give kao, suzuki, feng or markov."
read -r fold_count _ <<<"$(corpus_row "${corpus:-digits}")"
[[ -n $fold_count ]] || die "--corpus is $corpus. --help lists the corpora. Your own is --data DIR."
[[ $hours =~ ^([0-9]*\.?[0-9]*[1-9][0-9.]*)?$ && (-z $hours || $corpus == synth_ja) ]] ||
  die "--hours is a number above 0, and belongs to --corpus synth_ja."
[[ $corpus != librispeech || ! $paper =~ kao|suzuki ]] ||
  die "librispeech is for --paper feng and markov. Give --corpus indonesian or digits for $paper."
[[ -z $children || $corpus == tidigits ]] || die "--children belongs to --corpus tidigits."
[[ -z $cluster || -f $cluster ]] || die "--cluster $cluster is not a file. Check the path."
[[ -z $data ]] || fold_count=${folds:-1}
[[ -z $fold || $fold_count -gt 1 ]] ||
  die "--fold belongs to the built-in corpus digits and others with folds, or to --folds N. Leave it out."
[[ $fold =~ ^(all)?$ || ($fold =~ ^(0|[1-9][0-9]?)$ && $fold -lt $fold_count) ]] ||
  die "--fold is $fold. Give 0 to $((fold_count - 1)), or all."
[[ -z $data || -d $data ]] || die "--data $data is not a directory. Check the path."
[[ -z $config || -f $config ]] || die "--config $config is not a file. Check the path."
list_stages | awk -v a="$stage" -v b="$stop_stage" '$1 >= a && $1 <= b {n++} END {exit !n}' ||
  die "there is no stage from $stage to $stop_stage. --help lists them."
