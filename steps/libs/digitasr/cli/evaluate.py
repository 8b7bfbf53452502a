"""digitasr evaluate."""

import importlib.util
import json
import math
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from digitasr.cli.labelled import cell, labelled_calls, workers_of
from digitasr.errors import UserError
from digitasr.recognition.labelled import Evaluation, recognised
from digitasr.recognition.stored import find_recogniser, load_recogniser
from digitasr.report.document import NO_WORD, Block, Table
from digitasr.report.markdown import to_markdown
from digitasr.verification.thresholds import threshold_for

_BAR = 40  # Characters, for all the strings.
_PICTURES = (".png", ".pdf", ".svg")


def run(arguments: Namespace) -> int:
    threshold_for([0.0], arguments.false_accepts)  # A fault is better found before the work.
    if arguments.plot:
        _check_plot(arguments.plot)
    model = load_recogniser(find_recogniser(arguments.model))
    options = {
        name: getattr(arguments, name) for name in ("length", "pattern", "grammar", "checksum")
    }
    workers = workers_of(arguments, model)
    calls = recognised(model, labelled_calls(arguments, model), options, workers)
    evaluation = Evaluation(calls, model.threshold)
    figures = evaluation.to_dict(arguments.false_accepts)
    print(
        json.dumps(figures, ensure_ascii=False) if arguments.json else to_markdown(_page(figures))
    )
    if arguments.plot:
        _draw(evaluation, arguments.plot)
    return 0


def _page(figures: dict[str, Any]) -> Iterator[Block]:
    yield "{strings} strings of {speakers} speakers, with 95% intervals.".format_map(figures)
    yield Table(
        ["errors", "%"],
        [[name, cell(figures[f"{name[:-1]}_errors"])] for name in ("digits", "strings")],
    )
    rows = []
    for each in figures["thresholds"]:
        shares = each["right_accepted"], each["wrong_accepted"]
        right, wrong = (share["percent"] * _BAR / 100 for share in shares)
        bar = ("=" * round(right) + "X" * math.ceil(wrong)).ljust(_BAR, ".")
        own = ", the model's" * (each["threshold"] == figures["threshold"])
        rows.append([f"{each['threshold']:.2f}{own}", bar, *map(cell, shares)])
    heads = [
        "threshold",
        "right =, wrong X, rejected .",
        "right and accepted, %",
        "wrong and accepted, %",
    ]
    yield Table(heads, rows, labels=2)
    yield _advice(figures["false_accepts"])
    if speakers := figures["worst_speakers"]:
        yield Table(
            ["the worst speakers", "digit errors, %"], [[s["speaker"], cell(s)] for s in speakers]
        )
        rows = [
            [c["said"] or NO_WORD, c["heard"] or NO_WORD, c["count"]] for c in figures["confusions"]
        ]
        yield Table(["said", "heard", "times"], rows, labels=2)


def _advice(chosen: dict[str, Any]) -> str:
    if chosen["threshold"] is None:
        return "No string is wrong, so these calls cannot tell which threshold to take."
    share, wrong = chosen["share"], chosen["wrong_strings"]
    too_few = " They are too few to tell so small a share." * (share * wrong < 1)
    threshold, right = math.ceil(1e4 * chosen["threshold"]) / 1e4, chosen["right_accepted"]
    return (
        f"A threshold of {threshold} accepts at most {100 * share:g}% of the {wrong} wrong "
        f"strings. {right['percent']:.1f}% of all strings are then right and accepted.{too_few}"
    )


def _check_plot(path: Path) -> None:
    if not importlib.util.find_spec("matplotlib"):
        raise UserError("--plot needs matplotlib. Run pip install matplotlib.")
    if path.suffix.lower() not in _PICTURES or path.exists() or not path.parent.is_dir():
        raise UserError(
            f"--plot is {path}. Give a new .png, .pdf or .svg, in a folder that exists."
        )


def _draw(evaluation: Evaluation, path: Path) -> None:
    from digitasr.report.plots import panels

    thresholds = np.linspace(0, 1, 101)
    verdicts = [evaluation.verdicts(each) for each in thresholds]
    every = panels(["right and accepted", "wrong and accepted"], scale=1.2)
    for axes, name in zip(every, ("right_accepted", "wrong_accepted"), strict=True):
        values, low, high = (
            np.array([each[name][key] for each in verdicts], float)
            for key in ("percent", "low", "high")
        )
        axes.plot(thresholds, values)
        axes.fill_between(thresholds, low, high, alpha=0.15, linewidth=0)
        axes.axvline(evaluation.threshold, color="grey", linestyle=":", label="the model's")
        axes.set(xlabel="threshold", ylabel="% of all strings", xlim=(0, 1), ylim=(0, None))
    every[0].legend(frameon=False, loc="lower left")
    figure: Any = every[0].figure
    figure.savefig(path)
