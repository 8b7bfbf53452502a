"""One recipe, from features to SAT with decoding, on our steps and on Kaldi's.

Ours run twice: each as a process of its own, and all in one, through the `step` of run.sh.
Scoring is not timed. Kaldi's takes the best weights on the scored set itself, and ours does not.
"""

import contextlib
import math
import re
import subprocess
import sys
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from benchmarks.stages import RUN, timed
from digitasr.directories.data import DataDir
from digitasr.errors import UserError
from digitasr.formats.dict_dir import read_dict_dir
from digitasr.formats.text import read_text, write_lines
from digitasr.report.document import Block, Table
from digitasr.scripting.running import script_parser, workers

_RECIPE = Path(__file__).with_name("gmm_recipe.sh")
_SYSTEMS = ("mono", "tri", "lda", "sat")


class Toolkit(NamedTuple):
    name: str
    scripts: Path  # It holds steps/ and utils/.
    suffix: str
    scorer: str
    how: str = "plain"  # Or step.


def measure(arguments: list[str]) -> Iterator[Block]:
    parser = script_parser(__doc__)
    add = parser.add_argument
    add("corpus", type=Path, help="holds train and the sets")
    add("dict", type=Path, help="a dict dir")
    add("work", type=Path, help="a new directory")
    add("--kaldi", type=Path, help="its egs/wsj/s5. Its programs must be on PATH")
    add("--sets", nargs="+", default=["test"])
    add("--leaves", default="120")
    add("--gaussians", default="1000")
    add("--nj", default=workers().jobs, type=int)
    given = parser.parse_args(arguments)
    if given.work.exists():
        raise UserError(f"{given.work} exists, and steps would be skipped. Give a new directory.")
    plain = Toolkit("digitasr", RUN.parent, "py", "steps/score.py")
    toolkits = [plain, plain._replace(name="digitasr_step", how="step")]
    if given.kaldi:
        toolkits.append(Toolkit("Kaldi", given.kaldi.resolve(), "sh", "steps/score_kaldi.sh"))

    sizes = [str(given.nj), given.leaves, given.gaussians, str(given.corpus.resolve()), *given.sets]
    seconds, errors = {}, []
    for toolkit in toolkits:
        _lay_out(folder := given.work / toolkit.name, toolkit, given)
        with contextlib.chdir(folder):
            seconds[toolkit.name] = timed([str(_RECIPE), toolkit.suffix, toolkit.how, *sizes])[:2]
            for system in _SYSTEMS if toolkit.how == "plain" else ():
                counts = [_errors(toolkit, system, name) for name in given.sets]
                errors.append([system, toolkit.name, *counts])
    rows, columns = [], ["steps", "wall, s", "CPU, s"]
    for name, own in seconds.items():
        ratios = (
            f"{theirs / ours:.1f}"
            for theirs, ours in zip(seconds.get("Kaldi", ()), own, strict=False)
        )
        rows.append([name, *(f"{each:.1f}" for each in own), *ratios])
    yield Table(columns + ["times as fast: wall", "CPU"] * bool(given.kaldi), rows)
    errors.sort(key=lambda row: _SYSTEMS.index(row[0]))
    yield Table(["word errors", "steps", *given.sets], errors, labels=2)


def _lay_out(folder: Path, toolkit: Toolkit, given: Namespace) -> None:
    lexicon, rate = read_dict_dir(given.dict), DataDir.open(given.corpus / "train").commonest_rate()
    entries = [f"{w} {' '.join(way.phones)}" for w, ways in lexicon.entries.items() for way in ways]
    (silence, *phones), cost = lexicon.phones, math.log(len(lexicon.entries) + 1)
    contents = {
        "dict/lexicon.txt": [*entries, f"<UNK> {silence}"],
        "dict/nonsilence_phones.txt": phones,
        "dict/silence_phones.txt": [silence],
        "dict/optional_silence.txt": [silence],
        "G.txt": [*(f"0 0 {word} {word} {cost}" for word in lexicon.entries), f"0 {cost}"],
        "mfcc.conf": ["--use-energy=false", f"--sample-frequency={rate}"],
        "decode.config": ["first_beam=16.0", "beam=20.0", "lattice_beam=6.0"],
        "path.sh": ["export LC_ALL=C PATH=$PWD/utils:$PATH"],
    }
    for name, lines in contents.items():
        write_lines(folder / name, lines)
    for name in ("steps", "utils"):
        (folder / name).symlink_to(toolkit.scripts / name)


def _errors(toolkit: Toolkit, system: str, name: str) -> str:
    decode = Path(f"exp/{system}/decode_{name}")
    command = [toolkit.scorer, f"data/{name}", f"exp/{system}/graph", str(decode)]
    if subprocess.run(command, stdout=sys.stderr).returncode:
        raise UserError(f"`{' '.join(command)}` failed. Its message is above.")
    return re.findall(r"\[ (\d+) /", read_text(decode / "scoring_kaldi/best_wer"))[0]
