"""Choosing each utterance's hypothesis among its candidates, under tuned weights."""

import pickle
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from uuid import UUID, uuid4

import numpy as np

from digitasr.evaluation.errors import Transcripts, word_errors
from digitasr.evaluation.tuning import Choice, Grid, Point, choose_for_speakers, winners_at
from digitasr.memory import kept, kept_of_set
from digitasr.parallel import Result, Workers, shards, spread
from digitasr.search.hypothesis import Hypothesis, Lists

_SAMPLE = 6  # Shards.
_LISTS = 250  # In a shard of N-best lists.
_OBJECTS = 1000  # About the bytes that a hypothesis takes in memory, besides its arrays' values.

# The hypotheses of some utterances, among which is the best at each of some points.
Shard = Callable[[Sequence[Point]], Lists]


@dataclass(frozen=True)
class Selection:
    """The hypothesis chosen for each utterance that has any, and each speaker's weights."""

    hypotheses: Mapping[str, Hypothesis]
    choices: Mapping[str, Choice]
    untuned: Mapping[str, Hypothesis]  # Those that the default weights choose.


@dataclass(frozen=True)
class Candidates:
    """A set's hypotheses, with its speakers and any transcripts."""

    shards: Sequence[Shard]
    speakers: Mapping[str, str]
    references: Transcripts
    workers: Workers = Workers()

    @staticmethod
    def listed(
        lists: Lists, speakers: Mapping[str, str], references: Transcripts, workers: Workers
    ) -> "Candidates":
        name, numbered = uuid4(), enumerate(shards(list(lists.items()), _LISTS))
        parts = [_Listed(dict(each), name, number) for number, each in numbered]
        return Candidates(parts, speakers, references, workers)

    def by_utterance(self, function: Callable[[Shard], Mapping[str, Result]]) -> dict[str, Result]:
        return self.workers.merged(function, self.shards)


def select_tuned(grids: Sequence[Grid], own: Candidates, tuning: Candidates) -> Selection:
    """A speaker's weights are the best on the other speakers of `tuning`, which may be `own`."""
    tuned_on = sorted({tuning.speakers[key] for key in tuning.references})
    choices = choose_for_speakers(
        grids, list(own.speakers.values()), tuned_on, partial(errors_at, tuning)
    )
    points = {key: choices[speaker].point for key, speaker in own.speakers.items()}
    found = own.by_utterance(partial(_winners, points, grids[0].default))
    chosen, untuned = ({key: found[key][n] for key in points if key in found} for n in (0, 1))
    return Selection(chosen, choices, untuned)


def without_idle_graph_weight(grid: Grid, candidates: Candidates) -> Grid:
    """Where every word costs the same, the grammar's weight only repeats the word penalty. The two
    would then drift along a ridge, to the edge of any grid."""
    if "words" not in grid.axes:
        return grid
    sample = replace(candidates, shards=spread(candidates.shards, _SAMPLE))
    lists = sample.by_utterance(partial(_words_and_graph, grid.points)).values()
    if not (found := [each for own in lists for each in own]):
        return grid
    counts, costs = np.array(found).T
    terms = np.c_[counts, np.ones(len(counts))]
    if abs(terms @ np.linalg.lstsq(terms, costs)[0] - costs).max() > 1e-3:
        return grid
    return replace(grid, axes={name: axis for name, axis in grid.axes.items() if name != "graph"})


def errors_at(candidates: Candidates, points: Sequence[Point]) -> np.ndarray:
    """The word errors (speakers, points), with the speakers in order."""
    speakers = sorted({candidates.speakers[key] for key in candidates.references})
    errors = {speaker: np.zeros(len(points), int) for speaker in speakers}
    count = partial(_errors, candidates.speakers, candidates.references, points)
    for found in candidates.workers.map(count, candidates.shards, in_blocks=True):
        for speaker, own in found.items():
            errors[speaker] += own
    return np.array(list(errors.values()), int).reshape(len(speakers), len(points))


def select_oracle(own: Candidates) -> Selection:
    """The hypotheses with the fewest errors: a bound, not a system."""
    lists = own.by_utterance(lambda shard: shard(()))
    chosen = {
        key: min(lists[key], key=partial(_errors_of, reference))
        for key, reference in own.references.items()
        if lists.get(key)
    }
    return Selection(chosen, {}, {})


@dataclass(frozen=True)
class _Listed:
    """A shard of N-best lists. Tuning sends it to a job in pass after pass, so it is pickled only
    once, and a job keeps what it has unpickled, within its budget."""

    lists: Lists
    set_name: UUID
    number: int

    def __call__(self, points: Sequence[Point]) -> Lists:
        return self.lists

    def __reduce__(self) -> tuple[object, ...]:
        return _unpickled, (self._pickled, self.set_name, self.number)

    @cached_property
    def _pickled(self) -> bytes:
        return pickle.dumps(self.lists)


def _unpickled(pickled: bytes, set_name: UUID, number: int) -> _Listed:
    known = kept_of_set(set_name)
    if own := known.get(number):
        return own.value
    shard = _Listed(pickle.loads(pickled), set_name, number)
    hypotheses = sum(map(len, shard.lists.values()))
    known[number] = kept(shard, len(pickled) + _OBJECTS * hypotheses)
    return shard


def _winners(
    points: Mapping[str, Point], default: Point, shard: Shard
) -> dict[str, list[Hypothesis]]:
    """Each utterance's best hypothesis at its own point, and at the default."""
    distinct = {tuple(point.values()): point for point in [*points.values(), default]}
    return {
        key: [found[index] for index in winners_at([points[key], default])(found)]
        for key, found in shard(list(distinct.values())).items()
        if found and key in points
    }


def _words_and_graph(points: Sequence[Point], shard: Shard) -> dict[str, list[tuple[float, float]]]:
    return {
        key: [(each.scores["words"], each.scores["graph"]) for each in found]
        for key, found in shard(points).items()
    }


def _errors(
    speakers: Mapping[str, str], references: Transcripts, points: Sequence[Point], shard: Shard
) -> dict[str, np.ndarray]:
    """Each speaker's errors in the shard, at each point."""
    errors, winners_of = dict[str, np.ndarray](), winners_at(points)
    for key, found in shard(points).items():
        if found and key in references:
            winners, own = winners_of(found), np.zeros(len(found), np.int32)
            for index in np.bincount(winners).nonzero()[0].tolist():
                own[index] = word_errors(references[key], found[index].words)
            errors[speakers[key]] = errors.get(speakers[key], 0) + own[winners]
    return errors


def _errors_of(reference: Sequence[str], hypothesis: Hypothesis) -> int:
    return word_errors(reference, hypothesis.words)
