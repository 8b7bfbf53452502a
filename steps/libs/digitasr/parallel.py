"""An ordered map over shards of utterances.

Shards have a fixed size and results come back in order, so the number of jobs never changes
a sum.
"""

import ctypes
import signal
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from multiprocessing import get_context
from typing import Any, TypeVar

SHARD_SIZE = 32
_BATCHES, _SHARDS_IN_A_BATCH = 8, 8  # At least, and at most.
_PR_SET_PDEATHSIG = 1
_adopted: list[Callable[[], Any]] = []  # The tasks of a forked process.

Item = TypeVar("Item")
Result = TypeVar("Result")


def shards(items: Sequence[Item]) -> list[Sequence[Item]]:
    return [items[start : start + SHARD_SIZE] for start in range(0, len(items), SHARD_SIZE)]


def batches(sharded: Sequence[Sequence[Item]]) -> list[list[Item]]:
    """Shards joined, for work whose result is as large as a model, however few the items."""
    size = min(max(len(sharded) // _BATCHES, 1), _SHARDS_IN_A_BATCH)
    return [list(chain(*sharded[first : first + size])) for first in range(0, len(sharded), size)]


def spread(items: Sequence[Item], count: int) -> Sequence[Item]:
    """At most `count` of one item or more, evenly spaced."""
    return items[:: -(-len(items) // count)]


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

    def side_by_side(
        self, function: Callable[["Workers", Item], Result], items: Sequence[Item]
    ) -> list[Result]:
        """A few large tasks, each with its share of the jobs.

        Threads wait on each other wherever Python runs, so on Linux each task has a forked
        process. What it changes in memory is lost, and its result must pickle.
        """
        count = min(self.jobs, len(items))
        if count < 2 or type(self) is not Workers:
            return [function(self, item) for item in items]
        task = partial(function, replace(self, jobs=self.jobs // count))
        if sys.platform != "linux":
            return list(replace(self, jobs=count).map(task, items))
        with ProcessPoolExecutor(count, get_context("fork"), _adopt, (task, items)) as pool:
            try:
                return list(pool.map(_run_adopted, range(len(items))))
            except BrokenProcessPool:
                raise MemoryError from None  # Nothing else is likely to have killed it.

    def in_parts(
        self, function: Callable[[Item], Result], items: Sequence[Item], task: str = ""
    ) -> list[Result]:
        """`each`, side by side: for work that is mostly Python's, with small results."""
        count = max(min(self.jobs, len(items) // SHARD_SIZE), 1)
        parts = [(items[n::count], task * (n == 0)) for n in range(count)]
        done = self.side_by_side(lambda own, part: list(own.each(function, *part)), parts)
        return [done[n % count][n // count] for n in range(len(items))]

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


def _adopt(task: Callable[[Any], Any], items: Sequence[Any]) -> None:
    """A forked process ends with its parent, and quietly on an interrupt."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    _adopted[:] = [partial(task, item) for item in items]


def _run_adopted(index: int) -> Any:
    return _adopted[index]()
