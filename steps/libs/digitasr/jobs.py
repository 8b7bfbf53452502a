"""The processes that do this machine's jobs. They are forked once, and last as long as the program.

So each loads the kernels once, and keeps its shards in memory. A pass sends each of them its
function, with the model in it, and then the items.
"""

import ctypes
import gc
import itertools
import logging
import multiprocessing
import os
import pickle
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from functools import cache
from typing import Any

from digitasr.errors import UserError
from digitasr.kernel import start_numba
from digitasr.memory import forget_deleted_shards

log = logging.getLogger(__name__)

AHEAD_A_JOB = 4  # Results that wait for the reader, which bounds memory.
_PR_SET_PDEATHSIG = 1

_pass_numbers = itertools.count()
_functions: dict[int, Callable[[Any], Any]] = {}  # In a job: those of the passes in hand.


class Forks(ProcessPoolExecutor):
    """Processes that end with their parent. Each first calls `start`, which need not pickle."""

    def __init__(self, count: int, start: Callable[[], object] = lambda: None):
        start_numba()
        super().__init__(count, multiprocessing.get_context("fork"), _adopt, (start,))
        self._forks: Any = self._processes  # The executor drops this when one dies.

    def death(self) -> UserError:
        """Say why it is broken. Once one process has died, the others are ended by SIGTERM."""
        self.shutdown(cancel_futures=True)
        statuses = (each.exitcode for each in self._forks.values())
        status = next((n for n in statuses if n and n != -signal.SIGTERM), -signal.SIGTERM)
        if status == -signal.SIGKILL:
            return UserError("a job was ended by SIGKILL, as when out of memory. Use fewer jobs.")
        how = (
            f"was ended by {signal.Signals(-status).name}"
            if status < 0
            else f"exited with status {status}"
        )
        return UserError(
            f"a job {how}. The same command carries on from here; --nj 1 shows any fault in full."
        )


def packed(value: object) -> bytes:
    """A pickle that may hold lambdas, and the functions of a script."""
    import cloudpickle  # Recognition does without.

    return cloudpickle.dumps(value, pickle.HIGHEST_PROTOCOL)


def in_lasting_jobs(
    function: Callable[[Any], Any], items: Sequence[Any], jobs: int, in_blocks: bool
) -> Iterator[Any]:
    """The results in order. Each item goes to the next free job or, `in_blocks`, each job has a
    run of them as its own, and helps the others only when that is done."""
    work = _Pass(packed(function), items, jobs, in_blocks)
    try:
        for index in range(len(items)):
            yield work.result(index)
    finally:
        work.close()


class _Pass:
    def __init__(self, function: bytes, items: Sequence[Any], jobs: int, in_blocks: bool):
        self._function, self._items, self._number = function, items, next(_pass_numbers)
        self._ahead = len(items) if in_blocks else AHEAD_A_JOB * jobs
        edges = [len(items) * job // jobs for job in range(jobs + 1)]
        blocks = [deque(range(*each)) for each in itertools.pairwise(edges)]
        self._queues = blocks if in_blocks else [deque(range(len(items)))] * jobs
        self._forks = _lasting_forks(os.getpid())
        self._informed = set[Forks]()  # Those that have the function.
        self._running: dict[Future[bytes], tuple[int, int, Forks]] = {}  # Its item, and its job.
        self._done: dict[int, Future[bytes]] = {}
        self._lost = set[int]()  # The items that a job had when it died.

    def result(self, index: int) -> Any:
        self._collect()
        self._hand_out(index + self._ahead)
        while index not in self._done:
            wait(self._running, return_when=FIRST_COMPLETED)
            self._collect()
            self._hand_out(index + self._ahead)
        return pickle.loads(self._done.pop(index).result())

    def close(self) -> None:
        """Wait for the items in hand, which may be writing to a folder that is about to go."""
        wait([future for future in self._running if not future.cancel()])
        for fork in self._informed:
            with suppress(RuntimeError):  # It has ended.
                fork.submit(_forget, self._number)

    def _hand_out(self, limit: int) -> None:
        """A job gets a second item while it works on one, unless another might be idle for it."""
        for in_hand, job in itertools.product((0, 1), range(len(self._queues))):
            own, longest = self._queues[job], max(self._queues, key=len)
            if sum(each[1] == job for each in self._running.values()) != in_hand:
                continue
            if len(own) > in_hand * (len(self._queues) - 1) and own[0] <= limit:
                self._submit(own.popleft(), job)
            elif longest and not (own or in_hand):
                self._submit(longest.pop(), job)

    def _submit(self, index: int, job: int) -> None:
        if not (fork := self._forks.get(job)):
            fork = self._forks[job] = Forks(1, _stop_logging_to_files)
        function = b"" if fork in self._informed else self._function
        self._informed.add(fork)
        try:
            future = fork.submit(_run, self._number, function, packed(self._items[index]))
        except BrokenProcessPool as error:  # It died while it was idle.
            (future := Future()).set_exception(error)
        self._running[future] = index, job, fork

    def _collect(self) -> None:
        """A job that has died is replaced, and its items get one more try."""
        for future in [each for each in self._running if each.done()]:
            index, job, fork = self._running.pop(future)
            if not isinstance(future.exception(), BrokenProcessPool):
                self._done[index] = future
                continue
            if self._forks.get(job) is fork:
                del self._forks[job]
            if index in self._lost:
                raise fork.death()
            log.debug("a job has died, and a new one takes over item %d", index)
            self._lost.add(index)
            self._queues[job].appendleft(index)


@cache
def _lasting_forks(process: int) -> dict[int, Forks]:
    """The jobs of a process, by number. A fork of it has jobs of its own."""
    return {}


def _end_lasting_forks() -> None:
    """The executors' own exit hook, which comes next, prints a traceback if one is still busy."""
    for fork in _lasting_forks(os.getpid()).values():
        fork.shutdown(cancel_futures=True)


# A hook of `atexit` would run too late.
threading._register_atexit(_end_lasting_forks)  # type: ignore[attr-defined]


def _adopt(start: Callable[[], object]) -> None:
    """A forked process ends with its parent, and quietly on an interrupt."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    gc.freeze()  # Or the collector would touch, and so copy, all of the parent's objects.
    start()


def _stop_logging_to_files() -> None:
    """The log is that of one step, and the job outlasts it."""
    root = logging.getLogger()
    root.handlers = [each for each in root.handlers if not isinstance(each, logging.FileHandler)]


def _run(number: int, function: bytes, item: bytes) -> bytes:
    if function:
        forget_deleted_shards()
        _functions[number] = pickle.loads(function)
    return packed(_functions[number](pickle.loads(item)))


def _forget(number: int) -> None:
    _functions.pop(number, None)
