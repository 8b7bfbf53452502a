"""The same ordered map over shards, on the workers of a Dask cluster.

They need this version of digitasr, and must see the data and EXP at the same paths.
"""

import atexit
import logging
import math
import pickle
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from operator import add
from pathlib import Path
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from digitasr.errors import UserError
from digitasr.formats.settings import Count, Positive, parse
from digitasr.formats.settings_files import read_yaml
from digitasr.jobs import packed
from digitasr.memory import forget_deleted_shards
from digitasr.parallel import (
    Item,
    Result,
    Workers,
    depth_for,
    in_halves,
    in_order,
    keep_freed_memory,
    map_shard,
    shards,
)

_RETRIES = 2  # Of a shard that raises. One whose worker dies is run again by Dask itself.
_USUAL_WALLTIME = "00:30:00"  # It is dask-jobqueue's own.
_WATCH_SECONDS = 1
_TASKS_A_THREAD = 3
_MOST_ITEMS_A_TASK = 32
_INSTALL = (
    "Install it: pip install 'digitasr[cluster]', or in a checkout, -r requirements-cluster.txt."
)


@dataclass(frozen=True)
class ClusterSettings:
    scheduler: str | None = None
    scheduler_file: str | None = None
    slurm: dict[str, Any] | None = None
    sge: dict[str, Any] | None = None
    jobs: Count = 4
    wait_seconds: Positive = 600.0


@dataclass(frozen=True)
class ClusterWorkers(Workers):
    connect: Callable[[], Any] = field(kw_only=True)  # A step with nothing to do never does.
    wait_seconds: float = field(kw_only=True)

    @staticmethod
    def of(path: Path, local: Workers) -> "ClusterWorkers":
        settings = parse(ClusterSettings, read_yaml(path), f"{path}: ")
        kinds = (settings.scheduler, settings.scheduler_file, settings.slurm, settings.sge)
        if sum(kind is not None for kind in kinds) != 1:
            raise UserError(f"{path} must have one of scheduler, scheduler_file, slurm and sge.")
        connect = cache(lambda: _client(path, settings))
        return ClusterWorkers(
            local.jobs,
            local.watch,
            local.forked,
            connect=connect,
            wait_seconds=settings.wait_seconds,
        )

    def side_by_side(
        self, function: Callable[[Workers, Item], Result], items: Sequence[Item]
    ) -> list[Result]:
        """Each task in turn has the whole cluster."""
        return [function(self, item) for item in items]

    def _results(
        self, function: Callable[[Item], Result], items: Sequence[Item], in_blocks: bool
    ) -> Iterator[Result]:
        """A task costs Dask some milliseconds, so each takes a run of the items."""
        threads, submit = self._threads, self._submitter(partial(map_shard, function))
        size = min(math.ceil(len(items) / (_TASKS_A_THREAD * len(threads))), _MOST_ITEMS_A_TASK)
        runs = shards(items, max(size, 1))

        def watched(index: int) -> _Watched:
            own = threads[index * len(threads) // len(runs)] if in_blocks else None
            return _Watched(submit(runs[index], own), self.wait_seconds)

        ahead = len(runs) if in_blocks else _TASKS_A_THREAD * len(threads)
        for results in in_order(watched, range(len(runs)), ahead):
            yield from results

    def _sum_tree(self, of_branch: Callable[[Sequence[Any]], Any], leaves: Sequence[Any]) -> Any:
        """The workers add the branches too, and only the root comes back."""
        threads, submit = self._threads, self._submitter(of_branch)

        def summed(places: Sequence[int]) -> Any:
            own = threads[places[0] * len(threads) // len(leaves)]
            return submit([leaves[place] for place in places], own)

        join = partial(self.connect().submit, add, pure=False)
        root = in_halves(range(len(leaves)), depth_for(len(threads)), summed, join)
        return _Watched(root, self.wait_seconds).result()

    @property
    def _threads(self) -> Sequence[str | None]:
        """The address of each thread's worker, in an order that stays the same."""
        counts = sorted(self.connect().nthreads().items())
        return [address for address, count in counts for _ in range(count)] or [None]

    def _submitter(self, function: Callable[[Any], Any]) -> Callable[[Any, str | None], Any]:
        """The function, with its model, goes over once, as a task that can be run again. An item
        goes to the worker that is named with it, unless that is busy or gone."""
        client = self.connect()
        shared = client.submit(pickle.loads, packed(function), pure=False)

        def submit(item: Any, worker: str | None) -> Any:
            place = {"workers": [worker], "allow_other_workers": True} if worker else {}
            return client.submit(_call, shared, packed(item), pure=False, retries=_RETRIES, **place)

        return submit


class _Watched(NamedTuple):
    """Dask's own future would wait for ever for workers to come back."""

    future: Any
    wait_seconds: float

    def result(self) -> Any:
        from distributed import KilledWorker

        try:
            return self._awaited()
        except KilledWorker:
            raise UserError(
                "one shard keeps killing its worker. Give the workers more memory."
            ) from None

    def _awaited(self) -> Any:
        while True:
            try:
                return self.future.result(timeout=_WATCH_SECONDS)
            except TimeoutError:
                if self.future.done():
                    return self.future.result()
            try:
                self.future.client.wait_for_workers(1, timeout=self.wait_seconds)
            except TimeoutError:
                raise UserError(
                    f"the cluster has had no worker for {self.wait_seconds:g} s. Start some, "
                    "and run the same command again."
                ) from None


def job_queue(settings: ClusterSettings) -> Any:
    """A cluster that has not yet asked for any job."""
    try:
        from dask_jobqueue import SGECluster, SLURMCluster
    except ImportError:
        raise UserError(f"dask-jobqueue is missing. {_INSTALL}") from None
    kind, options = (
        (SGECluster, settings.sge) if settings.slurm is None else (SLURMCluster, settings.slurm)
    )
    options = {"scheduler_options": {"dashboard_address": None}, **(options or {})}
    options.setdefault("walltime", _USUAL_WALLTIME)
    if kind is SGECluster:  # Unlike Slurm, it passes on no environment unless it is asked to.
        options["job_extra_directives"] = [*options.get("job_extra_directives", ()), "-V"]
    own = list(options.get("worker_extra_args", ()))
    if not any(str(word).startswith("--lifetime") for word in own):
        # A worker hands over its work before the queue kills it, and `adapt` asks for another.
        seconds = _seconds(options["walltime"], is_slurm=kind is SLURMCluster)
        lifetime, stagger = (f"{max(round(share * seconds), 1)}s" for share in (0.9, 0.05))
        options["worker_extra_args"] = [*own, "--lifetime", lifetime, "--lifetime-stagger", stagger]
    return kind(**options)


def _seconds(walltime: object, is_slurm: bool) -> int:
    """The seconds of HH:MM:SS, of Slurm's MM, MM:SS and DAYS-HH:MM, or of SGE's SS."""
    if not (match := re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", str(walltime))):
        raise ValueError(f"the walltime {walltime} is not HH:MM:SS")
    parts = list(map(int, match[2].split(":")))
    units = {1: [60 if is_slurm else 1], 2: [60, 1]}.get(len(parts)) if not match[1] else None
    seconds = sum(part * unit for part, unit in zip(parts, units or [3600, 60, 1], strict=False))
    return seconds + 86400 * int(match[1] or 0)


def _client(path: Path, settings: ClusterSettings) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise UserError(f"Dask is missing. {_INSTALL}") from None
    logging.getLogger("distributed").setLevel(logging.ERROR)
    try:
        if settings.scheduler or settings.scheduler_file:
            if settings.scheduler_file and not Path(settings.scheduler_file).exists():
                raise FileNotFoundError(f"there is no {settings.scheduler_file}")
            client = Client(settings.scheduler, scheduler_file=settings.scheduler_file, timeout=10)
        else:
            cluster = job_queue(settings)
            atexit.register(cluster.close)
            cluster.adapt(minimum_jobs=settings.jobs, maximum_jobs=settings.jobs)
            client = Client(cluster)
        atexit.register(client.close)
        client.wait_for_workers(1, timeout=settings.wait_seconds)
    except (OSError, RuntimeError, TypeError, ValueError) as error:
        raise UserError(
            f"the cluster of {path} gave no worker ({error}). Check that file."
        ) from None
    return client


def _call(function: Callable[[Item], Result], item: bytes) -> Result:
    """Items travel packed, or Dask would look through them for tasks of its own."""
    _set_up_worker()
    forget_deleted_shards()
    return function(pickle.loads(item))


@cache
def _set_up_worker() -> None:
    """Set a worker up as a script does. Dask starts it with the opposite policy for memory."""
    keep_freed_memory()
    threadpool_limits(1)
