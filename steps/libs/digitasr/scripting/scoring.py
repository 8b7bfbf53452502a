"""What the steps that choose hypotheses and count their errors share."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import ClassVar

from digitasr.directories.data import DataDir
from digitasr.directories.decode import DecodeDir, LatticeShard
from digitasr.directories.lang import Lang
from digitasr.directories.results import write_result
from digitasr.errors import UserError, suggestion
from digitasr.evaluation.details import read_scoring
from digitasr.evaluation.errors import Transcripts
from digitasr.evaluation.selection import (
    Candidates,
    select_tuned,
    without_idle_graph_weight,
)
from digitasr.evaluation.tuning import Grid, Point, SearchAxes, search_weights
from digitasr.formats.settings import ListLength, setting
from digitasr.formats.vocabulary import listed, unknown_words
from digitasr.outputs.fingerprints import Input, files
from digitasr.scripting.step import Step
from digitasr.scripting.step_settings import StepSettings
from digitasr.search.hypothesis import Lists, score_weights
from digitasr.search.nbest import winners

log = logging.getLogger(__name__)

_LATER_LATTICES = "search?/lat.*.gz"


@dataclass(frozen=True)
class ScoringSettings(StepSettings):
    SECTION = "systems.*"
    FOR_WORDS: ClassVar = {"tune": {"graph": (2, 4, 6), "words": tuple(range(-10, 40, 7))}}

    tune: SearchAxes = setting(
        {"graph": (10, 14, 18), "words": tuple(range(-40, 101, 20))}, "the weights to choose among"
    )


@dataclass(frozen=True)
class ListSettings(StepSettings):
    OPTIONS: ClassVar = {"--n": "nbest"}

    nbest: ListLength = setting(20, "the most hypotheses of an utterance")


def add_tuning_option(step: Step) -> None:
    step.parser.add_argument(
        "--tune-on",
        type=Path,
        metavar="DECODE",
        help="a scored decode dir of another set, which chooses the weights (default: for each "
        "speaker, the other speakers of DATA)",
    )


def tuning_dir(step: Step, own: Path) -> Path | None:
    other = getattr(step.given, "tune_on", None)
    if not other or other.resolve() == own.resolve():
        return None
    if not (other / "scoring_kaldi/test_filt.txt").exists():
        raise UserError(f"--tune-on {other} has not been scored. Run steps/score.py on it first.")
    return other


def tuning_inputs(other: Path | None) -> list[Input]:
    names = ("lat.*.gz", "scoring_kaldi/test_filt.txt", "scoring_kaldi/utt2spk")
    return files(other, *names) if other else []


def candidates(
    step: Step,
    data: DataDir,
    lang: Lang,
    decode: DecodeDir,
    make: Callable[[DecodeDir, Mapping[str, str], Transcripts], Candidates],
) -> tuple[Candidates, Candidates]:
    """The candidates of the set itself, and those to tune on."""
    decode.check_data(data, step.workers)
    references, other = lang.references(data), tuning_dir(step, decode.path)
    if unknown := unknown_words(lang.lexicon, references):
        log.warning("%s can never be right in: %s", decode.path, listed(unknown, references))
    own = make(decode, data.speakers, references)
    if other and (scored := read_scoring(other)):
        return own, make(DecodeDir.open(other), scored.speakers, scored.references)
    return own, own


def score(
    step: Step,
    data: DataDir,
    lang: Lang,
    decode: DecodeDir,
    counting: bool = True,
    axes: SearchAxes | None = None,
) -> None:
    """Write the result of a decode dir. Unless `counting`, no transcript of the set is used. The
    `axes` to tune on are by default the step's."""
    axes, other = step.chosen.tune if axes is None else axes, tuning_dir(step, decode.path)
    grid = Grid(axes, score_weights(decode.weights))

    def in_lattices(each: DecodeDir, speakers: Mapping[str, str], truth: Transcripts) -> Candidates:
        names = each.words
        shards = [partial(_best_paths, names, shard) for shard in each.shards_of_every_search()]
        return Candidates(shards, speakers, truth, step.workers)

    inputs = [*decode.inputs, *data.label_inputs, *lang.inputs, *tuning_inputs(other)]
    for each in filter(None, (decode.path, other)):
        inputs += files(each, _LATER_LATTICES) if any(each.glob(_LATER_LATTICES)) else []
    if (output := step.output(decode.path, "result", inputs, [axes, counting])).needs_making():
        if not counting:
            data = replace(data, utterances=[replace(u, words=None) for u in data.utterances])
        own, tuning = candidates(step, data, lang, decode, in_lattices)
        with output.making() as directory:
            selection = select_tuned([without_idle_graph_weight(grid, tuning)], own, tuning)
            write_result(
                directory, decode.path, data, own.references, selection, decode, step.workers
            )


def _best_paths(names: Sequence[str], shard: LatticeShard, points: Sequence[Point]) -> Lists:
    weights = search_weights(points)
    return {
        key: [hypothesis for lattice in lattices for hypothesis in winners(lattice, names, weights)]
        for key, lattices in shard.read().items()
    }


def add_tuning_set_option(step: Step) -> None:
    step.parser.add_argument(
        "--tune-on",
        metavar="NAME",
        help="the set, of those given, that fixes weights and thresholds (default: for each "
        "speaker, the other speakers of the same set)",
    )


def check_sets(step: Step, sets: Sequence[DataDir]) -> None:
    """Trials are told apart by the names of their sets."""
    names = [data.name for data in sets]
    if len(set(names)) < len(names):
        raise UserError("two of the data dirs have one name. Give each in a run of its own.")
    if step.given.tune_on not in (None, *names):
        raise UserError(f"--tune-on names no set here. {suggestion(step.given.tune_on, names)}")
    for data in sets:
        if any(utterance.words is None for utterance in data.utterances):
            raise UserError(f"{data.path} has no text, so its trials cannot be judged. Add it.")
