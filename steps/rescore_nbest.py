#!/usr/bin/env python3
"""Re-rank N-best lists by a weighted sum of named scores: Suzuki et al., equation 2.

Reads DECODE/nbest, with every NAME.score there, in DECODE/structure and in DECODE/duration. Writes
OUT: text, ctm, weights and scoring_kaldi/.

To add a rescorer, write DECODE/nbest/NAME.score: a line `KEY NUMBER` for each key of nbest/text,
in which more is better. With no --tune, it is weighed together with any structure scores.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, Literal

from digitasr.directories import kinds
from digitasr.directories.data import DataDir
from digitasr.directories.decode import DecodeDir
from digitasr.directories.lang import Lang
from digitasr.directories.nbest import (
    check_is_current,
    nbest_dir,
    nbest_inputs,
    read_nbest,
    score_files,
)
from digitasr.directories.results import print_errors, write_result
from digitasr.errors import UserError, suggestion
from digitasr.evaluation.errors import Transcripts
from digitasr.evaluation.selection import Candidates, select_oracle, select_tuned
from digitasr.evaluation.tuning import Axes, Grid, Point, axis_for
from digitasr.formats.settings import parse, setting
from digitasr.formats.settings_files import read_value
from digitasr.outputs.fingerprints import Input, files
from digitasr.outputs.record import Record
from digitasr.scripting.scoring import add_tuning_option, candidates, tuning_dir, tuning_inputs
from digitasr.scripting.step import Step, run_step
from digitasr.scripting.step_settings import StepSettings
from digitasr.search.hypothesis import Lists, score_weights

_SCORERS = {"structure": "steps/score_structure.py", "duration": "steps/score_durations.py"}

_MOST_POINTS = 20_000  # Of a grid that the user did not give. Past it, the axes are thinned.


@dataclass(frozen=True)
class Settings(StepSettings):
    SECTION, USUAL = "rescorings.*", "tri_structure"
    OPTIONS: ClassVar = {"--one-of": "one_of"}

    tune: Axes | Literal["oracle"] = setting({}, "as --tune. conf/recipe.yaml has the usual ones")
    one_of: bool = setting(False, "only one of the tuned scores gets a weight, beside words")


def scores_of(decode: Path) -> dict[str, Path]:
    """The score files of a decode dir, by name."""
    for folder, script in _SCORERS.items():
        record = Record(decode / folder, "scores")
        if record.read() and (fault := record.fault()):
            raise UserError(f"{record.directory} {fault}. Run {script} again.")
    return score_files(*(decode / folder for folder in _SCORERS), nbest_dir(decode))


def lists_of(decode: Path, names: set[str]) -> Lists:
    found = scores_of(decode)
    for name in names - found.keys():
        raise UserError(
            f"{decode} has no {name}.score in nbest/, structure/ or duration/. "
            f"{suggestion(name, found)} {' and '.join(_SCORERS.values())} write ours."
        )
    return read_nbest(decode / "nbest", [found[name] for name in names], aligned=False)


def axes_to_tune(step: Step, decode: DecodeDir) -> Axes:
    """The axes that were asked for. Without any, the usual ones that the lists have, and one for
    each of the user's own scores."""
    if step.given.tune:
        pairs = (text.partition("=")[::2] for text in step.given.tune)
        return parse(Axes, {name: read_value(f"[{values}]") for name, values in pairs}, "--tune")
    axes: Axes = step.chosen.tune
    if axes != parse(Axes, step.recipe.shipped["rescorings"][Settings.USUAL]["tune"], "tune"):
        return axes
    first_pass, found = score_weights(decode.weights), scores_of(decode.path)
    own = score_files(decode.path / "nbest").keys() - first_pass.keys()
    for name in sorted(own):
        check_is_current(found[name], decode.path / "nbest")
    lists = lists_of(decode.path, own | first_pass.keys()) if own else {}
    usual = {name: values for name, values in axes.items() if name in found}
    axes = usual | {name: axis_for(name, lists, first_pass) for name in sorted(own)}
    while math.prod(map(len, axes.values())) > _MOST_POINTS:
        if len(axes[longest := max(axes, key=lambda name: len(axes[name]))]) <= 3:
            raise UserError(f"{decode.path} has too many scores to tune at once. Give --tune.")
        axes[longest] = axes[longest][::2]
    return axes


def grids_of(axes: Axes, default: Point, one_of: bool) -> list[Grid]:
    """One grid of all the axes, or one for each score that the word penalty is tuned with."""
    penalty = {name: values for name, values in axes.items() if name == "words"}
    each = [Grid(penalty | {name: axes[name]}, default) for name in axes if name not in penalty]
    return each if one_of and each else [Grid(axes, default)]


def inputs_of(decode: Path | None, names: set[str]) -> list[Input]:
    if not decode:
        return []
    for name, path in scores_of(decode).items():
        if name in names:
            check_is_current(path, decode / "nbest")
    patterns = (
        f"{folder}/{name}.score" for name in sorted(names) for folder in ("nbest", *_SCORERS)
    )
    return [*nbest_inputs(decode / "nbest"), *files(decode, *patterns)]


def main(step: Step) -> None:
    step.parser.add_argument(
        "--tune",
        action="append",
        metavar="NAME=W,W,...",
        help="a score, and the weights to try; once for each score",
    )
    step.switch("--oracle", "choose by the transcripts: a bound, not a system")
    add_tuning_option(step)
    given = step.parse(__doc__, "DATA LANG_OR_GRAPH DECODE OUT", Settings)
    settings = step.settings(Settings, given.out / ".." if given.tune or given.oracle else Path())
    given.oracle |= settings.tune == "oracle" and not given.tune
    kinds.expect_free(given.out, kinds.DECODE)
    if (given.out / "lat.1.gz").exists():
        raise UserError(f"{given.out} holds lattices and their result. Give a new directory.")
    data, lang = DataDir.open(given.data), Lang.open(given.lang_or_graph, or_graph=True)
    decode, other = DecodeDir.open(given.decode), tuning_dir(step, given.decode)
    if given.oracle and not lang.references(data):
        raise UserError(f"--oracle needs transcripts, and {data.path} has no text. Add it.")
    axes = {} if given.oracle else axes_to_tune(step, decode)
    default = dict.fromkeys(axes, 0.0) | score_weights(decode.weights)
    grids, names = grids_of(axes, default, settings.one_of), set(default)

    def listed(each: DecodeDir, speakers: Mapping[str, str], truth: Transcripts) -> Candidates:
        return Candidates.listed(lists_of(each.path, names), speakers, truth, step.workers)

    inputs = [*decode.inputs, *data.label_inputs, *lang.inputs, *tuning_inputs(other)]
    inputs += [*inputs_of(decode.path, names), *inputs_of(other, names)]
    decisive = [axes, given.oracle, settings.one_of]
    if (output := step.output(given.out, "result", inputs, decisive)).needs_making():
        own, tuning = candidates(step, data, lang, decode, listed)
        selection = select_oracle(own) if given.oracle else select_tuned(grids, own, tuning)
        with output.making() as directory:
            write_result(
                directory, given.out, data, own.references, selection, decode, step.workers
            )
    print_errors(given.out, data.synthetic)


if __name__ == "__main__":
    run_step(main)
