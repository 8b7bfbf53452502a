"""An ordered map over shards of utterances.

Shards have a fixed size and results come back in order, so the number of jobs never changes
a sum.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

SHARD_SIZE = 32

Item = TypeVar("Item")
Result = TypeVar("Result")


def shards(items: Sequence[Item]) -> list[Sequence[Item]]:
    return [items[start : start + SHARD_SIZE] for start in range(0, len(items), SHARD_SIZE)]


def unwatched(items: Iterable[Any], total: int, task: str) -> Iterable[Any]:
    return items


@dataclass(frozen=True)
class Workers:
    """Threads, and a `watch` through which long work can show its progress."""

    jobs: int = 1
    watch: Callable[[Iterable[Any], int, str], Iterable[Any]] = unwatched

    @property
    def local(self) -> "Workers":
        """Threads of this process, for work that changes its state or should not travel."""
        return Workers(self.jobs, self.watch)

    def map(
        self, function: Callable[[Item], Result], items: Sequence[Item], task: str = ""
    ) -> Iterable[Result]:
        """Like the built-in map. A named `task` is watched."""
        results = self._results(function, items)
        return self.watch(results, len(items), task) if task else results

    def each(
        self, function: Callable[[Item], Result], items: Sequence[Item], task: str = ""
    ) -> Iterator[Result]:
        """The same, for items so small that they are best handed out by the shard."""
        for results in self.map(partial(_map_shard, function), shards(items), task):
            yield from results

    def iterations(self, count: int, task: str) -> Iterable[int]:
        return self.watch(range(count), count, task)

    def _results(
        self, function: Callable[[Item], Result], items: Sequence[Item]
    ) -> Iterator[Result]:
        """The threads run only a little ahead of the reader, which bounds memory."""
        if self.jobs == 1:
            yield from map(function, items)
            return
        pool = ThreadPoolExecutor(self.jobs)
        pending: deque[Future[Result]] = deque()
        try:
            for item in items:
                pending.append(pool.submit(function, item))
                if len(pending) > 2 * self.jobs:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)


def _map_shard(function: Callable[[Item], Result], shard: Sequence[Item]) -> list[Result]:
    return [function(item) for item in shard]
