"""An ordered map over shards of utterances.

Shards have a fixed size, results come back in order, and sums are added in a fixed tree. So the
number of jobs never changes a result.
"""

import ctypes
import gc
import math
import multiprocessing
import platform
import signal
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice, repeat
from operator import add, iadd
from pathlib import Path
from typing import Any, ClassVar, TypeVar

from digitasr.errors import UserError
from digitasr.kernel import start_numba

SHARD_SIZE = 32
_LEAST_HANDED = 4  # Items. Fewer are not worth a job's start.
_SHARDS_AT_ONCE = 4  # In a leaf of a sum's tree, where there are at least
_LEAST_LEAVES = 8  # so many leaves.
_BRANCHES_A_JOB = 4
_AHEAD_A_JOB = 4  # Results that wait for the reader, which bounds memory.
_DRAWN_AHEAD = 4
_PR_SET_PDEATHSIG = 1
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


def unwatched(items: Iterable[Any], total: int, task: str) -> Iterable[Any]:
    return items


@dataclass(frozen=True)
class Workers:
    """Jobs, and a `watch` through which long work can show its progress.

    Threads wait on each other wherever Python runs, so on Linux the jobs can be `forked`
    processes. What those change in memory is lost, and their results must pickle. With a
    `spill_dir`, a folder that they can all reach, shards wait there between passes.
    """

    jobs: int = 1
    watch: Callable[[Iterable[Any], int, str], Iterable[Any]] = unwatched
    forked: bool = False
    spill_dir: Path | None = None

    is_remote: ClassVar = False

    @property
    def local(self) -> "Workers":
        """Jobs on this machine, for work that should not travel."""
        return Workers(self.jobs, self.watch, self.forked)

    @property
    def threads(self) -> "Workers":
        """Jobs in this process."""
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
        """Like `map`, for items so small that they are best handed out several at a time."""
        size = min(max(len(items) // (_BRANCHES_A_JOB * self.jobs), _LEAST_HANDED), SHARD_SIZE)
        for results in self.map(partial(map_shard, function), shards(items, size), task):
            yield from results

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
        """A few large tasks, each with its share of the jobs."""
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
                yield lambda source, count: in_order(submit, repeat(source, count), _DRAWN_AHEAD)

    def iterations(self, count: int, task: str) -> Iterable[int]:
        return self.watch(range(count), count, task)

    def _sum_tree(self, of_branch: Callable[[Sequence[Any]], Any], leaves: Sequence[Any]) -> Any:
        depth = depth_for(self.jobs)
        sums = iter(self.map(of_branch, in_halves(leaves, depth, lambda branch: [branch], add)))
        return in_halves(leaves, depth, lambda _: next(sums), iadd)

    def _results(
        self, function: Callable[[Item], Result], items: Sequence[Item]
    ) -> Iterator[Result]:
        """This process is one of the jobs, which saves a fork, and later forks inherit the kernels
        that it loads. It takes an item when the others have two each, or near the end, one."""
        jobs = min(self.jobs, len(items))
        if jobs < 2:
            yield from map(function, items)
            return
        with replace(self, jobs=jobs - 1)._pool(function, items) as submit:
            pending: deque[Future[Result]] = deque()
            for index in range(len(items)):
                each_takes = 2 if index < len(items) - 2 else 1
                if sum(not each.done() for each in pending) < each_takes * (jobs - 1):
                    pending.append(submit(index))
                else:
                    pending.append(Future())
                    pending[-1].set_result(function(items[index]))
                while pending and (pending[0].done() or len(pending) > _AHEAD_A_JOB * jobs):
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()

    @contextmanager
    def _pool(self, function: Callable[[Item], Any], items: Sequence[Item]) -> Iterator[Submit]:
        jobs = min(self.jobs, len(items))
        if not self.forked or _has_started_cuda():
            with ThreadPoolExecutor(jobs) as threads:
                try:
                    yield lambda index: threads.submit(function, items[index])
                finally:
                    threads.shutdown(cancel_futures=True)
            return
        start_numba()
        forking = multiprocessing.get_context("fork")
        pool = ProcessPoolExecutor(jobs, forking, _adopt, (function, items))
        forks: Any = getattr(pool, "_processes", {})  # To tell the status of one that dies.
        try:
            yield lambda index: pool.submit(_run_adopted, index)
        except BrokenProcessPool:
            pool.shutdown(cancel_futures=True)
            raise UserError(_death_of([each.exitcode for each in forks.values()])) from None
        finally:
            pool.shutdown(cancel_futures=True)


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


def _has_started_cuda() -> bool:
    """A process that has may never fork again."""
    return "torch" in sys.modules and sys.modules["torch"].cuda.is_initialized()


def _death_of(statuses: Sequence[int | None]) -> str:
    """Once one job has died, the pool ends the others by SIGTERM."""
    status = next((each for each in statuses if each and each != -signal.SIGTERM), -signal.SIGTERM)
    if status == -signal.SIGKILL:
        return "a job was ended by SIGKILL, as when out of memory. Use fewer jobs."
    how = (
        f"was ended by {signal.Signals(-status).name}"
        if status < 0
        else f"exited with status {status}"
    )
    return f"a job {how}. The same command carries on from here; --nj 1 shows any fault in full."


def map_shard(function: Callable[[Item], Result], shard: Sequence[Item]) -> list[Result]:
    return [function(item) for item in shard]


def _sum_branch(
    function: Callable[[Sequence[Item]], Result], leaves: Sequence[Sequence[Iterable[Item]]]
) -> Result:
    return in_halves(leaves, math.inf, lambda one: function(list(chain(*one[0]))), iadd)


def _adopt(function: Callable[[Any], Any], items: Sequence[Any]) -> None:
    """A forked process ends with its parent, and quietly on an interrupt."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    gc.freeze()  # Or the collector would touch, and so copy, all of the parent's objects.
    _adopted.update(function=function, items=items)


def _run_adopted(index: int) -> Any:
    return _adopted["function"](_adopted["items"][index])
