"""An ordered map over shards of utterances.

Shards have a fixed size, results come back in order, and sums are added in a fixed tree. So the
number of jobs never changes a result.
"""

import ctypes
import math
import os
import platform
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice, repeat
from operator import add, iadd
from pathlib import Path
from typing import Any, TypeVar

from digitasr.jobs import AHEAD_A_JOB, Forks, in_lasting_jobs

SHARD_SIZE = 32
_LEAST_HANDED = 4  # Items. Fewer are not worth a job's start.
_SHARDS_AT_ONCE = 4  # In a leaf of a sum's tree, where there are at least
_LEAST_LEAVES = 8  # so many leaves.
_BRANCHES_A_JOB = 4
_RUNS_A_JOB = 24  # Into which its block is cut, since each message costs the first process time.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_adopted: dict[str, Any] = {}  # The work of a forked process.

Item = TypeVar("Item")
Result = TypeVar("Result")
Submit = Callable[[int], Any]  # From an item's index to the future of its result.


def shards(items: Sequence[Item], size: int = SHARD_SIZE) -> list[Sequence[Item]]:
    return [items[start : start + size] for start in range(0, len(items), size)]


def spread(items: Sequence[Item], count: int) -> Sequence[Item]:
    """At most `count` items, evenly spaced."""
    return items[:: math.ceil(len(items) / count)] if count and len(items) else items[:0]


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def unwatched(items: Iterable[Any], total: int, task: str) -> Iterable[Any]:
    return items


@dataclass(frozen=True)
class Workers:
    """Jobs, and a `watch` through which long work can show its progress.

    Threads wait on each other wherever Python runs, so on Linux the jobs can be `forked`
    processes, to which functions and items must pickle. With a `spill_dir`, a folder that they can
    all reach, shards lie there between passes, and need not be sent.
    """

    jobs: int = 1
    watch: Callable[[Iterable[Any], int, str], Iterable[Any]] = unwatched
    forked: bool = False
    spill_dir: Path | None = None

    @property
    def local(self) -> "Workers":
        """Jobs on this machine, for work that should not travel."""
        return Workers(self.jobs, self.watch, self.forked)

    @property
    def threads(self) -> "Workers":
        """Jobs in this process."""
        return Workers(self.jobs, self.watch)

    def map(
        self,
        function: Callable[[Item], Result],
        items: Sequence[Item],
        task: str = "",
        in_blocks: bool = False,
    ) -> Iterable[Result]:
        """Like the built-in map. A named `task` is watched.

        With `in_blocks`, a job gets the same part of the items in every pass, and so the shards
        that it has kept. All the results may then have to wait for the reader.
        """
        results = self._results(function, items, in_blocks)
        return self.watch(results, len(items), task) if task else results

    def each(
        self, function: Callable[[Item], Result], items: Sequence[Item], task: str = ""
    ) -> Iterator[Result]:
        """Like `map`, for items so small that they are best handed out several at a time."""
        size = min(max(len(items) // (_BRANCHES_A_JOB * self.jobs), _LEAST_HANDED), SHARD_SIZE)
        for results in self.map(partial(map_shard, function), shards(items, size), task):
            yield from results

    def merged(
        self, function: Callable[[Item], Mapping[str, Result]], sharded: Sequence[Item]
    ) -> dict[str, Result]:
        """The tables of all the shards as one. A job gets the shards that it has kept."""
        tables = self.map(function, sharded, in_blocks=True)
        return {key: value for table in tables for key, value in table.items()}

    def total(
        self, function: Callable[[Sequence[Item]], Result], sharded: Sequence[Iterable[Item]]
    ) -> Result:
        """The sum of a function of some items at a time. A result may be as large as a model, so
        a job adds up a whole branch of the tree before it hands one back."""
        leaves = shards(sharded, min(math.ceil(len(sharded) / _LEAST_LEAVES), _SHARDS_AT_ONCE))
        return self._sum_tree(partial(_sum_branch, function), leaves)

    def side_by_side(
        self, function: Callable[["Workers", Item], Result], items: Sequence[Item]
    ) -> list[Result]:
        """A few large tasks, each with its share of the jobs. They need not pickle."""
        count = min(self.jobs, len(items))
        if count < 2:
            return [function(self, item) for item in items]
        task = partial(function, replace(self, jobs=self.jobs // count))
        with replace(self, jobs=count)._pool(task, items) as submit:
            return list(in_order(submit, range(len(items)), len(items)))

    @contextmanager
    def drawing(
        self, sources: Sequence[Iterator[Item]]
    ) -> Iterator[Callable[[int, int], Iterator[Item]]]:
        """`draw(source, count)`: so many more items of that source, which a job makes ahead of the
        reader. It makes no more than were asked for, so sources may share a random generator."""
        if self.jobs < 2:
            yield lambda source, count: islice(sources[source], count)
        else:
            with replace(self, jobs=1)._pool(next, sources) as submit:
                yield lambda source, count: in_order(submit, repeat(source, count), AHEAD_A_JOB)

    def iterations(self, count: int, task: str) -> Iterable[int]:
        return self.watch(range(count), count, task)

    def _sum_tree(self, of_branch: Callable[[Sequence[Any]], Any], leaves: Sequence[Any]) -> Any:
        """The first process has to add up the branches, so a job gets only two."""
        depth = depth_for(self.jobs) - 1
        branches = in_halves(leaves, depth, lambda branch: [branch], add)
        sums = iter(self.map(of_branch, branches, in_blocks=True))
        return in_halves(leaves, depth, lambda _: next(sums), iadd)

    def _results(
        self, function: Callable[[Item], Result], items: Sequence[Item], in_blocks: bool
    ) -> Iterator[Result]:
        if min(self.jobs, len(items)) < 2:
            yield from map(function, items)
        elif self._may_fork:
            size = len(items) // (_RUNS_A_JOB * self.jobs) if in_blocks else 1
            runs, of_run = shards(items, max(size, 1)), partial(map_shard, function)
            for results in in_lasting_jobs(of_run, runs, self.jobs, in_blocks):
                yield from results
        else:
            with self._pool(function, items) as submit:
                yield from in_order(submit, range(len(items)), AHEAD_A_JOB * self.jobs)

    @property
    def _may_fork(self) -> bool:
        """A process that has started CUDA may never fork again."""
        has_cuda = "torch" in sys.modules and sys.modules["torch"].cuda.is_initialized()
        return self.forked and not has_cuda

    @contextmanager
    def _pool(self, function: Callable[[Item], Any], items: Sequence[Item]) -> Iterator[Submit]:
        """Jobs for one piece of work, which share this process's memory or start from a copy."""
        jobs = min(self.jobs, len(items))
        if not self._may_fork:
            with ThreadPoolExecutor(jobs) as threads:
                try:
                    yield lambda index: threads.submit(function, items[index])
                finally:
                    threads.shutdown(cancel_futures=True)
            return
        forks = Forks(jobs, partial(_adopted.update, function=function, items=items))
        try:
            yield lambda index: forks.submit(_run_adopted, index)
        except BrokenProcessPool:
            raise forks.death() from None
        finally:
            forks.shutdown(cancel_futures=True)


def in_halves(
    leaves: Sequence[Item],
    depth: float,
    of_branch: Callable[[Sequence[Item]], Result],
    join: Callable[[Result, Result], Result],
) -> Result:
    """Halve the leaves, and the halves, down to a depth. Then join what each branch gives."""
    if len(leaves) == 1 or not depth:
        return of_branch(leaves)
    middle = len(leaves) // 2
    first = in_halves(leaves[:middle], depth - 1, of_branch, join)
    return join(first, in_halves(leaves[middle:], depth - 1, of_branch, join))


def depth_for(jobs: int) -> int:
    return math.ceil(math.log2(_BRANCHES_A_JOB * jobs))


def in_order(submit: Submit, indices: Iterable[int], ahead: int) -> Iterator[Any]:
    """The jobs run only a little `ahead` of the reader, which bounds memory."""
    pending: deque[Any] = deque()
    for index in indices:
        pending.append(submit(index))
        if len(pending) > ahead:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


def keep_freed_memory() -> None:
    """Stop glibc from giving each large array back, only for the next to be paged in afresh."""
    if platform.libc_ver()[0] == "glibc":
        for option, size in ((_M_MMAP_THRESHOLD, 32 << 20), (_M_TRIM_THRESHOLD, 128 << 20)):
            ctypes.CDLL(None).mallopt(option, size)


def map_shard(function: Callable[[Item], Result], shard: Sequence[Item]) -> list[Result]:
    return [function(item) for item in shard]


def _sum_branch(
    function: Callable[[Sequence[Item]], Result], leaves: Sequence[Sequence[Iterable[Item]]]
) -> Result:
    return in_halves(leaves, math.inf, lambda one: function(list(chain(*one[0]))), iadd)


def _run_adopted(index: int) -> Any:
    return _adopted["function"](_adopted["items"][index])
