"""The shell scripts: Kaldi's option parsing, and what macOS's bash 3.2 can run."""

import re
import subprocess

import pytest

from recipe import ROOT

SCRIPTS = [
    path for pattern in ("*.sh", "local/**/*.sh", "utils/*.sh") for path in ROOT.glob(pattern)
]
NEWER = {
    "set -u, under which an empty array is an error": r"\bset +-\w*u|nounset",
    "a command of bash 4": r"\b(mapfile|readarray|coproc)\b|\bwait -n|\bread .*-t 0?\.\d",
    "an associative array, or a reference": r"\b(declare|local|typeset) +-\w*[Agnlu]\b",
    "a change of case, or an operator": r"\$\{\w+(\^|,|@[A-Za-z])",
    "a negative index": r"\$\{\w+\[-\d",
    "a redirection or a pipe of bash 4": r"&>>|\|&|;;?&|\{\w+\}[<>]",
    "a test or a variable of bash 4": r"\[\[ -v |BASHPID|globstar|lastpipe",
}


@pytest.mark.parametrize("what", NEWER)
def test_no_script_needs_more_than_bash_3_2(what):
    lines = (line for path in SCRIPTS for line in path.read_text().splitlines())
    assert [line for line in lines if re.search(NEWER[what], line.partition(" # ")[0])] == []


def parsed(*arguments, folder=None):
    start = "nj=4 use_graphs=false cmd=run.pl opts=; help_message='Usage: mine'"
    lines = f'{start}; . {ROOT}/utils/parse_options.sh; echo "$nj $use_graphs [$opts] $*"'
    command = ["bash", "-euc", lines, "mine.sh", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, cwd=folder)
    return done.returncode, (done.stdout + done.stderr).strip()


def test_options_set_a_scripts_variables_and_leave_its_arguments(tmp_path):
    assert parsed("--use-graphs", "true", "--opts", "--a=1 b", "data", "--nj", "2") == (
        0,
        "4 true [--a=1 b] data --nj 2",
    )
    (tmp_path / "c").write_text("nj=8\nopts=x\n")
    assert parsed("--nj", "3", "--config", "c", folder=tmp_path) == (0, "3 false [x]")
    assert parsed("--help") == (0, "Usage: mine")


@pytest.mark.parametrize("words", ["--other 1", "--nj=2", "--use-graphs yes", "--nj"])
def test_a_wrong_option_stops_the_script(words):
    status, said = parsed(*words.split())
    assert (status, words.split()[0] in said) == (1, True)
