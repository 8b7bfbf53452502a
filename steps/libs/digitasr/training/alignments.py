"""The alignments of a corpus, in shards that jobs can sum over."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import accumulate, chain, islice
from typing import NamedTuple, TypeVar

import numpy as np

from digitasr.errors import UserError
from digitasr.formats.datadir import Utterance
from digitasr.frontend.pipeline import FrontEnd
from digitasr.parallel import Result, Workers, shards
from digitasr.search.viterbi import Path
from digitasr.spill import for_light_work, made, made_and_noted
from digitasr.training.examples import Aligned, Example

Job = TypeVar("Job")
Paths = list[Path | None]  # None for an utterance that is not aligned.
Statistics = Callable[[np.ndarray, np.ndarray], Result]  # Of features, and their labels.

_MOST_HELD_FRAMES = 2_000_000  # Of 40 dimensions, 320 MB.


class Tally(NamedTuple):
    utterances: int
    frames: int
    cost: float

    @staticmethod
    def of(paths: Paths) -> "Tally":
        found = [path for path in paths if path]
        return Tally(len(found), sum(len(p.labels) for p in found), sum(p.cost for p in found))


@dataclass(frozen=True)
class AlignedShard:
    """Going through it gives the utterances that are aligned."""

    examples: Sequence[Example]
    paths: Sequence[Path | None]
    tally: Tally

    def __iter__(self) -> Iterator[Aligned]:
        return (Aligned(example, path) for example, path in self.pairs() if path)

    def pairs(self) -> Iterator[tuple[Example, Path | None]]:
        return zip(self.examples, self.paths, strict=True)


@dataclass(frozen=True)
class Alignments:
    shards: Sequence[AlignedShard]
    workers: Workers

    @staticmethod
    def of(pairs: Sequence[tuple[Example, Path | None]], workers: Workers) -> "Alignments":
        """Alignments that are held in memory."""
        sharded = []
        for some in shards(pairs):
            examples, paths = [example for example, _ in some], [path for _, path in some]
            sharded.append(AlignedShard(examples, paths, Tally.of(paths)))
        return Alignments(sharded, workers)

    @staticmethod
    def found(
        examples: Sequence[Sequence[Example]],
        find: Callable[[Job], Paths],
        jobs: Sequence[Job],
        workers: Workers,
    ) -> "Alignments":
        """Each job finds the paths of one shard of the examples."""
        pairs = zip(examples, made_and_noted(workers, find, Tally.of, jobs), strict=True)
        return Alignments([AlignedShard(shard, *noted) for shard, noted in pairs], workers)

    def __iter__(self) -> Iterator[Aligned]:
        return chain.from_iterable(self.shards)

    @property
    def filled(self) -> list[AlignedShard]:
        """The shards that hold any speech."""
        return [shard for shard in self.shards if shard.tally.utterances]

    @property
    def utterances(self) -> int:
        return sum(shard.tally.utterances for shard in self.shards)

    @property
    def frames(self) -> int:
        return sum(shard.tally.frames for shard in self.shards)

    @property
    def log_likelihood(self) -> float:
        """The log likelihood for each frame."""
        return -sum(shard.tally.cost for shard in self.shards) / self.frames

    @property
    def failed(self) -> list[str]:
        """The ids of the utterances that are not aligned."""
        lacking = (each for each in self.shards if each.tally.utterances < len(each.examples))
        return [e.utterance.id for shard in lacking for e, path in shard.pairs() if not path]

    def required(self) -> "Alignments":
        if not self.utterances:
            raise UserError(
                "no training utterance is long enough for its transcript. Check that the audio "
                "and the text belong together, and that segments are in seconds."
            )
        return self

    def sample(self, count: int) -> "Alignments":
        """At most `count` utterances, spread evenly."""
        step = max(math.ceil(self.utterances / count), 1)
        before = accumulate((shard.tally.utterances for shard in self.shards), initial=0)
        jobs = [(shard, -n % step, step) for shard, n in zip(self.shards, before, strict=False)]
        picked = chain.from_iterable(for_light_work(self.workers).map(_picked, jobs))
        return Alignments.of([(each.example, each.path) for each in picked], self.workers)

    def only(self, wanted: Callable[[Utterance], bool]) -> "Alignments | None":
        """The alignments of some utterances, with their augmented copies, if there are any."""
        kept = self._with_paths(partial(_wanted_paths, wanted), for_light_work(self.workers))
        return kept if kept.utterances else None

    def relabelled(self, convert: Callable[[Aligned], np.ndarray]) -> "Alignments":
        """The same utterances with other labels, such as the next model's."""
        workers = self.workers if self.workers.spill_dir else self.workers.local
        return self._with_paths(partial(_relabelled, convert), workers)

    def with_examples(self, change: Callable[[Example], Example]) -> "Alignments":
        """The same paths, for utterances whose features have changed."""
        old = [shard.examples for shard in self.shards]
        new = made(for_light_work(self.workers), partial(_changed, change), old)
        pairs = zip(self.shards, new, strict=True)
        return replace(self, shards=[replace(shard, examples=each) for shard, each in pairs])

    def sum(self, function: Callable[[Sequence[Aligned]], Result]) -> Result:
        """The sum of a function of many utterances at a time."""
        return self.workers.total(function, self.filled)

    def total(self, frontend: FrontEnd, statistics: Statistics[Result]) -> Result:
        """The sum of `statistics(features, labels)`, each of many utterances' frames in a row."""
        return self.sum(partial(_measure, frontend, statistics))

    def totals(self, frontend: FrontEnd) -> Callable[[Statistics[np.ndarray]], np.ndarray]:
        """`total`, for pass after pass. Up to a size, the features are made once and held, so
        that little is left for Python to do, and threads can take the place of forks."""
        if self.workers.is_remote or self.frames > _MOST_HELD_FRAMES:
            return partial(self.total, frontend)
        threads = self.workers.threads
        held = cache(lambda: list(threads.map(partial(_frames_of, frontend), self.filled)))
        return lambda statistics: threads.total(partial(_end_to_end, statistics), held())

    def _with_paths(self, find: Callable[[AlignedShard], Paths], workers: Workers) -> "Alignments":
        examples = [shard.examples for shard in self.shards]
        return replace(Alignments.found(examples, find, self.shards, workers), workers=self.workers)


def _picked(job: tuple[AlignedShard, int, int]) -> list[Aligned]:
    shard, first, step = job
    return list(islice(shard, first, None, step))


def _wanted_paths(wanted: Callable[[Utterance], bool], shard: AlignedShard) -> Paths:
    return [path if wanted(example.original) else None for example, path in shard.pairs()]


def _relabelled(convert: Callable[[Aligned], np.ndarray], shard: AlignedShard) -> Paths:
    return [
        path._replace(labels=convert(Aligned(example, path))) if path else None
        for example, path in shard.pairs()
    ]


def _changed(change: Callable[[Example], Example], shard: Sequence[Example]) -> list[Example]:
    return [change(example) for example in shard]


def _frames_of(frontend: FrontEnd, some: Iterable[Aligned]) -> list[tuple[np.ndarray, np.ndarray]]:
    return [(aligned.example.features(frontend), aligned.path.labels) for aligned in some]


def _end_to_end(
    statistics: Statistics[Result], utterances: Sequence[tuple[np.ndarray, np.ndarray]]
) -> Result:
    features, labels = map(np.concatenate, zip(*utterances, strict=True))
    return statistics(features, labels)


def _measure(frontend: FrontEnd, statistics: Statistics[Result], some: Sequence[Aligned]) -> Result:
    return _end_to_end(statistics, _frames_of(frontend, some))
