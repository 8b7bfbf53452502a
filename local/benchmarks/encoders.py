"""The errors and the speed of `pretrained` on several encoders, each trained the same way.

An encoder is a name or a folder. `NAME+2` also fine-tunes its top two layers. The systems are
written to EXP/encoders.
"""

import contextlib
import re
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from benchmarks.experiment import made
from digitasr.directories.data import DataDir
from digitasr.evaluation.details import read_scoring
from digitasr.recognition.stored import load_recogniser
from digitasr.report.document import Block, Table
from digitasr.scripting.running import workers
from stages.command import Command
from stages.plan import Plan, plan_parser
from stages.running import Runner
from stages.studies import PRETRAINED

_TIMED_UTTERANCES = 20


def measure(arguments: list[str]) -> Iterator[Block]:
    parser = plan_parser(__doc__)
    parser.add_argument("encoders", nargs="+", metavar="ENCODER")
    given = parser.parse_args(arguments)
    plan = Plan.of(given)
    made(plan, plan.verifier)
    runner = Runner(plan, workers(given.nj, given.cluster))
    with contextlib.redirect_stdout(sys.stderr):
        rows = [_row(runner, encoder) for encoder in given.encoders]
    yield Table(["encoder", "layers tuned", *plan.corpus.scored, "of real time"], rows)


def _row(runner: Runner, encoder: str) -> list[object]:
    name, _, tuned = encoder.partition("+")
    plan = replace(runner.plan, encoder=name)
    usual, out = plan.exp / PRETRAINED, plan.exp / "encoders" / re.sub(r"\W+", "_", encoder)
    heads = replace(plan.heads, options=(*plan.heads.options, "--tuned-layers", tuned or "0"))
    decodes = [plan.recognition(PRETRAINED, each) for each in plan.corpus.scored]
    for command in [heads, plan.calibration_of(plan.heads), plan.export_of(plan.heads), *decodes]:
        runner.run_one(runner.workers, _moved(command, usual, out))
    errors = [_errors(out / each.directory.name) for each in decodes]
    data = DataDir.open(plan.data_dir("mfcc", plan.corpus.scored[0]))
    return [f"`{name}`", int(tuned or 0), *errors, f"{_share_of_real_time(out, data):.3f}"]


def _moved(command: Command, old: Path, new: Path) -> Command:
    """With its directories under `new` where they were under `old`."""
    arguments = [
        new / path.relative_to(old) if path.is_relative_to(old) else path
        for path in map(Path, command.arguments)
    ]
    return replace(command, arguments=tuple(map(str, arguments)))


def _errors(decode: Path) -> int | None:
    scored = read_scoring(decode)
    return scored.total.errors if scored else None


def _share_of_real_time(system: Path, data: DataDir) -> float:
    """In CPU time, for the scores alone."""
    model = load_recogniser(system / "model")
    waveforms = [each.samples(model.rate) for each in data.utterances[:_TIMED_UTTERANCES]]
    model.hear(waveforms[:1])  # It reads the weights.
    start = time.process_time()
    for samples in waveforms:
        model.hear([samples])
    return (time.process_time() - start) * model.rate / sum(map(len, waveforms))
