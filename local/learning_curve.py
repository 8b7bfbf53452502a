#!/usr/bin/env python3
"""Plot the papers' gains against the amount of training speech.

Needs a finished run in EXP. Trains the systems compared again on a quarter and on half of the
training speakers, in EXP/learning_curve, and writes learning_curve.png there.
"""

import subprocess
from collections.abc import Sequence
from pathlib import Path

import yaml

from digitasr.directories.copying import write_sets
from digitasr.directories.data import DataDir
from digitasr.errors import UserError
from digitasr.evaluation.details import read_scoring
from digitasr.evaluation.errors import Scored
from digitasr.formats.splits import some_speakers
from digitasr.formats.text import write_bytes, write_lines
from digitasr.outputs.output import Output
from digitasr.report import plots
from digitasr.report.markdown import to_markdown
from digitasr.report.records import Record, gain_record
from digitasr.report.tables import pivot, select
from digitasr.scripting.step import Step, run_step
from papers.experiment import Experiment
from papers.results import Results

SHARES = (25, 50, 100)
# Each system, what it is set against, and whether on all the test sets or on `test` alone.
GAINS = (
    ("interdigit", "word", False),
    ("interdigit_cms_grad", "word", True),
    ("tri_structure", "tri_penalty", False),
)
SYSTEMS = ("mono", "tri", "word", "interdigit", "word_cms", "interdigit_cms", "interdigit_cms_grad")


def smaller_run(fold: Experiment, share: int, home: Path, jobs: int) -> Path:
    """The experiment directory of a run on that share of the fold's training speakers."""
    data, shipped = home / "data", fold.recipe.shipped
    sets = {name: DataDir.open(fold.data_dir(name)).utterances for name in fold.names}
    write_sets(data, sets | {"train": some_speakers(sets["train"], share / 100)}, fold.data)
    for name in ("dict", "local", "lm.arpa"):
        if (fold.data / name).exists() and not (data / name).is_symlink():
            (data / name).symlink_to((fold.data / name).absolute())
    changes = {
        "systems": dict.fromkeys(name for name in shipped["systems"] if name not in SYSTEMS),
        "rescorings": dict.fromkeys(n for n in shipped["rescorings"] if n not in GAINS[-1]),
        "nbest_of": ["tri"],
        "markov": {"source": "mono"},
        "final": {"source": "tri"},
    }
    write_lines(home / "settings.yaml", [yaml.safe_dump(changes)])
    options = ["--data", data, "--exp", home / "exp", "--config", home / "settings.yaml"]
    command = [fold.recipe.folders[-1] / "run.sh", *options, f"--nj={jobs}", "--stop-stage=11"]
    if subprocess.run(list(map(str, command)), stdout=subprocess.DEVNULL, check=False).returncode:
        raise UserError(f"the run in {home} failed. Its message is above.")
    return home / "exp"


def pooled(exps: Sequence[Path], system: str, names: Sequence[str]) -> Scored:
    paths = [exp / system / f"decode_{name}" for exp in exps for name in names]
    parts = {str(n): scored for n, path in enumerate(paths) if (scored := read_scoring(path))}
    if not paths or len(parts) < len(paths):
        raise UserError(f"{system} has not been scored on `test`. Run ./run.sh up to stage 11.")
    return Scored.together(parts)


def main(step: Step) -> None:
    results, jobs = Results.of(step, __doc__), step.workers.jobs
    home, records = results.whole.exp / "learning_curve", list[Record]()
    for share in SHARES[::-1]:
        exps = [
            fold.exp if share == 100 else smaller_run(fold, share, home / f"{share}/{number}", jobs)
            for number, fold in enumerate(results.folds)
        ]
        for system, against, everywhere in GAINS:
            names = [
                name for name in results.sets if name == "test" or (everywhere and name != "dev")
            ]
            before, after = (pooled(exps, each, names) for each in (against, system))
            found = gain_record("", system, "all" if everywhere else "test", against, before, after)
            records.insert(0, found | {"share": f"{share}%"})
    every = plots.panels([f"{a}\nagainst {b}" for a, b, _ in GAINS])
    for axes, (system, _, _) in zip(every, GAINS, strict=True):
        plots.curve(axes, SHARES, select(records, system=system), "")
        axes.axhline(0, color="0.5", linewidth=1)
        axes.set_xticks(SHARES)
    picture = plots.picture("", "", every, "training speakers, %", "word errors cut, %")
    with Output(home, "picture").making() as directory:
        write_bytes(directory / "learning_curve.png", picture.png)
    print(to_markdown([pivot(records, ("system", "against", "set"), "share", digits=1)]))


if __name__ == "__main__":
    run_step(main)
