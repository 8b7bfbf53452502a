"""Choosing each utterance's hypothesis among its candidates, under tuned weights."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from digitasr.evaluation.errors import Transcripts, word_errors
from digitasr.evaluation.tuning import Grid, choose_points
from digitasr.search.hypothesis import Hypothesis, Lists


@dataclass(frozen=True)
class Selection:
    """The hypothesis chosen for each utterance that has any, and each speaker's weights."""

    hypotheses: Mapping[str, Hypothesis]
    weights: Mapping[str, Mapping[str, float]]


@dataclass(frozen=True)
class Candidates:
    """A set's hypotheses, with its speakers and any transcripts."""

    lists: Lists
    speakers: Mapping[str, str]
    references: Transcripts


def select_tuned(grid: Grid, own: Candidates, tuning: Candidates) -> Selection:
    """A speaker's weights are the best on the other speakers of `tuning`, which may be `own`."""
    errors: dict[str, np.ndarray] = {}
    for key, reference in tuning.references.items():
        if found := tuning.lists.get(key):
            speaker = tuning.speakers[key]
            errors[speaker] = errors.get(speaker, 0) + grid.errors(reference, found)
    points = choose_points(grid, list(own.speakers.values()), errors)
    chosen = {
        key: found[grid.winners(found)[points[speaker]]]
        for key, speaker in own.speakers.items()
        if (found := own.lists.get(key))
    }
    return Selection(chosen, {speaker: grid.points[point] for speaker, point in points.items()})


def select_oracle(own: Candidates) -> Selection:
    """The hypotheses with the fewest errors: a bound, not a system."""

    def closest(reference: Sequence[str], found: Sequence[Hypothesis]) -> Hypothesis:
        return min(found, key=lambda hypothesis: word_errors(reference, hypothesis.words))

    listed = (key for key in own.references if own.lists.get(key))
    return Selection({key: closest(own.references[key], own.lists[key]) for key in listed}, {})
