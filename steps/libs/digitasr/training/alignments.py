"""The alignments of a corpus, in shards that jobs can sum over."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate, chain, islice
from typing import NamedTuple, TypeVar

import numpy as np

from digitasr.errors import UserError
from digitasr.formats.datadir import Utterance
from digitasr.frontend.pipeline import FrontEnd
from digitasr.parallel import Result, Workers, shards
from digitasr.search.viterbi import Path
from digitasr.spill import made, made_and_noted, to_disk
from digitasr.training.examples import Aligned, Example

Job = TypeVar("Job")
Paths = list[Path | None]  # None for an utterance that is not aligned.
Statistics = Callable[[np.ndarray, np.ndarray], Result]  # Of features, and their labels.


class Tally(NamedTuple):
    utterances: int
    frames: int
    cost: float

    @staticmethod
    def of(paths: Sequence[Path | None]) -> "Tally":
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
        examples = to_disk(workers, shards([example for example, _ in pairs]))
        paths = shards([path for _, path in pairs])
        rows = zip(examples, to_disk(workers, paths), map(Tally.of, paths), strict=True)
        return Alignments([AlignedShard(*row) for row in rows], workers)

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
        picked = chain.from_iterable(self.workers.map(_picked, jobs, in_blocks=True))
        return Alignments.of([(each.example, each.path) for each in picked], self.workers)

    def only(self, wanted: Callable[[Utterance], bool]) -> "Alignments | None":
        """The alignments of some utterances, with their augmented copies, if there are any."""
        kept = self._with_paths(partial(_wanted_paths, wanted))
        return kept if kept.utterances else None

    def relabelled(self, convert: Callable[[Aligned], np.ndarray]) -> "Alignments":
        """The same utterances with other labels, such as the next model's."""
        return self._with_paths(partial(_relabelled, convert))

    def with_examples(self, change: Callable[[Example], Example]) -> "Alignments":
        """The same paths, for utterances whose features have changed."""
        old = [shard.examples for shard in self.shards]
        new = made(self.workers, partial(_changed, change), old)
        pairs = zip(self.shards, new, strict=True)
        return replace(self, shards=[replace(shard, examples=each) for shard, each in pairs])

    def sum(self, function: Callable[[Sequence[Aligned]], Result]) -> Result:
        """The sum of a function of many utterances at a time."""
        return self.workers.total(function, self.filled)

    def total(self, frontend: FrontEnd, statistics: Statistics[Result]) -> Result:
        """The sum of `statistics(features, labels)`, each of many utterances' frames in a row."""
        return self.sum(partial(_measure, frontend, statistics))

    def _with_paths(self, find: Callable[[AlignedShard], Paths]) -> "Alignments":
        examples = [shard.examples for shard in self.shards]
        return Alignments.found(examples, find, self.shards, self.workers)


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


def _measure(frontend: FrontEnd, statistics: Statistics[Result], some: Sequence[Aligned]) -> Result:
    features = np.concatenate([aligned.example.features(frontend) for aligned in some])
    return statistics(features, np.concatenate([aligned.path.labels for aligned in some]))
