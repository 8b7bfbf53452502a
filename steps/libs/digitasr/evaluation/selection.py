"""Choosing each utterance's hypothesis among its candidates, under tuned weights."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from digitasr.evaluation.errors import Transcripts, word_errors
from digitasr.evaluation.tuning import Choice, Grid, Point, choose_for_speakers, winners_at
from digitasr.parallel import spread
from digitasr.search.hypothesis import Hypothesis

_SAMPLE = 200  # Utterances.

# An utterance's hypotheses, among which is the best at each of some points. It may have none.
Lookup = Callable[[str, Sequence[Point]], Sequence[Hypothesis]]


@dataclass(frozen=True)
class Selection:
    """The hypothesis chosen for each utterance that has any, and each speaker's weights."""

    hypotheses: Mapping[str, Hypothesis]
    choices: Mapping[str, Choice]
    untuned: Mapping[str, Hypothesis]  # Those that the default weights choose.


@dataclass(frozen=True)
class Candidates:
    """A set's hypotheses, with its speakers and any transcripts."""

    lookup: Lookup
    speakers: Mapping[str, str]
    references: Transcripts


def select_tuned(grid: Grid, own: Candidates, tuning: Candidates) -> Selection:
    """A speaker's weights are the best on the other speakers of `tuning`, which may be `own`."""
    tuned_on = sorted({tuning.speakers[key] for key in tuning.references})
    choices = choose_for_speakers(
        grid, list(own.speakers.values()), tuned_on, partial(errors_at, tuning)
    )
    chosen, untuned = {}, {}
    for key, speaker in own.speakers.items():
        points = [choices[speaker].point, grid.default]
        if found := own.lookup(key, points):
            chosen[key], untuned[key] = (found[index] for index in winners_at(points, found))
    return Selection(chosen, choices, untuned)


def without_idle_graph_weight(grid: Grid, candidates: Candidates) -> Grid:
    """Where every word costs the same, the grammar's weight only repeats the word penalty. The two
    would then drift along a ridge, to the edge of any grid."""
    keys = spread(list(candidates.speakers), _SAMPLE)
    found = [each.scores for key in keys for each in candidates.lookup(key, grid.points)]
    if not (found and "words" in grid.axes):
        return grid
    counts, costs = np.array([[each["words"], each["graph"]] for each in found]).T
    terms = np.c_[counts, np.ones(len(counts))]
    if abs(terms @ np.linalg.lstsq(terms, costs)[0] - costs).max() > 1e-3:
        return grid
    return replace(grid, axes={name: axis for name, axis in grid.axes.items() if name != "graph"})


def errors_at(candidates: Candidates, points: Sequence[Point]) -> np.ndarray:
    """The word errors (speakers, points), with the speakers in order."""
    speakers = sorted({candidates.speakers[key] for key in candidates.references})
    errors = {speaker: np.zeros(len(points), int) for speaker in speakers}
    for key, reference in candidates.references.items():
        if found := candidates.lookup(key, points):
            winners, places = np.unique(winners_at(points, found), return_inverse=True)
            each = np.array([word_errors(reference, found[index].words) for index in winners])
            errors[candidates.speakers[key]] += each[places]
    return np.array(list(errors.values()), int).reshape(len(speakers), len(points))


def select_oracle(own: Candidates) -> Selection:
    """The hypotheses with the fewest errors: a bound, not a system."""
    chosen = {}
    for key, reference in own.references.items():
        if found := own.lookup(key, ()):
            chosen[key] = min(found, key=partial(_errors_of, reference))
    return Selection(chosen, {}, {})


def _errors_of(reference: Sequence[str], hypothesis: Hypothesis) -> int:
    return word_errors(reference, hypothesis.words)
