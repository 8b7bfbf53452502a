"""The errors and the speed of `pretrained` on several encoders, each trained the same way.

An encoder is a name or a folder. `NAME+2` also fine-tunes its top two layers. The systems are
written to EXP/encoders.
"""

import re
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.experiment import benchmark_step, made
from digitasr.directories.data import DataDir
from digitasr.errors import UserError
from digitasr.evaluation.details import read_scoring
from digitasr.recognition.stored import load_recogniser
from digitasr.report.document import Block, Table
from digitasr.scripting.step import Step
from papers.experiment import Experiment
from papers.results import Results

_TIMED_UTTERANCES = 20


def measure(arguments: list[str]) -> Iterator[Block]:
    step = benchmark_step(arguments)
    results = Results.of(step, __doc__, "ENCODERS...", ENCODERS="names on the hub, or folders")
    rows = [_row(step, results.whole, str(encoder)) for encoder in step.given.encoders]
    yield Table(["encoder", "layers tuned", *results.sets, "of real time"], rows)


def _row(step: Step, run: Experiment, encoder: str) -> list[object]:
    def call(script: str, *words: object) -> None:
        recipes = (f"--recipe={path}" for path in step.given.recipe)
        command = [step.root / "steps" / script, f"--nj={step.workers.jobs}", *recipes, *words]
        if subprocess.run(list(map(str, command)), stdout=sys.stderr).returncode:
            raise UserError(f"{script} failed on {encoder}. Its message is above.")

    name, _, tuned = encoder.partition("+")
    out, lang = run.exp / "encoders" / re.sub(r"\W+", "_", encoder), run.exp / "lang"
    oov = [f"--oov-data={path}" for path in run.data.glob("oov_train")]
    training = [*oov, run.data_dir("train"), lang, made(run, run.recipe.values["final"]["source"])]
    call(
        "train_heads.py",
        f"--encoder={name}",
        f"--tuned-layers={tuned or 0}",
        *training,
        out / "heads",
    )
    call("calibrate.py", *training, out / "heads", made(run, "verifier"), out / "calibration")
    call("export_model.py", out / "heads", out / "calibration", out)
    for each in run.scored:
        call(
            "recognize.py",
            "--alone",
            f"--lang={lang}",
            out / "model",
            run.data_dir(each),
            out / f"decode_{each}",
        )
    errors = [_errors(out / f"decode_{each}") for each in run.scored]
    data = DataDir.open(run.data_dir(run.scored[0]))
    return [f"`{name}`", int(tuned or 0), *errors, f"{_share_of_real_time(out, data):.3f}"]


def _errors(decode: Path) -> int | None:
    scored = read_scoring(decode)
    return scored.total.errors if scored else None


def _share_of_real_time(system: Path, data: DataDir) -> float:
    """The share of real time that scoring takes, in CPU time."""
    model = load_recogniser(system / "model")
    waveforms = [each.samples(model.rate) for each in data.utterances[:_TIMED_UTTERANCES]]
    model.prepare(waveforms[:1])  # It reads the weights.
    start = time.process_time()
    for samples in waveforms:
        model.prepare([samples])
    return (time.process_time() - start) * model.rate / sum(map(len, waveforms))
