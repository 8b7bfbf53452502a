"""Shards that lie on disk between passes, so that no process need hold those of a whole corpus.

A job writes its own, hands back only where it is, and keeps it in memory if there is room. They are
pickles, in a scratch folder that lasts no longer than the step.
"""

import os
import pickle
import shutil
import uuid
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, TypeVar

from digitasr.memory import forget_deleted_shards, keep_shard, kept_shard
from digitasr.parallel import Item, Workers

_MOST_IN_MEMORY, _MOST_ON_DISK = 1200, 20_000  # Of `remembered` items.
_UNPICKLED = 2  # How many times larger than its pickle a shard is taken to be.

Job = TypeVar("Job")
Note = TypeVar("Note")


class _Folder:
    """A scratch folder that is deleted once nothing refers to any shard in it."""

    def __init__(self, spill_dir: Path):
        self.path = spill_dir.absolute() / uuid.uuid4().hex
        self.path.mkdir(parents=True)
        weakref.finalize(self, _delete, self.path, os.getpid())


@dataclass(frozen=True)
class Spilled(Sequence[Item]):
    path: Path
    length: int
    folder: _Folder | None = None

    def __reduce__(self) -> tuple[type, tuple[Path, int]]:
        """The folder stays the first process's."""
        return Spilled, (self.path, self.length)

    def __len__(self) -> int:
        return self.length

    def __iter__(self) -> Iterator[Item]:
        if (shard := kept_shard(self.path)) is None:
            shard = pickle.loads(content := self.path.read_bytes())
            keep_shard(self.path, shard, _UNPICKLED * len(content))
        return iter(shard)

    def __getitem__(self, index: Any) -> Any:
        return list(self)[index]


def to_disk(workers: Workers, sharded: Iterable[Sequence[Item]]) -> Sequence[Sequence[Item]]:
    """Spill shards to the workers' folder one by one, if they have one."""
    if not workers.spill_dir:
        return list(sharded)
    folder = _Folder(workers.spill_dir)
    tasks = ((folder.path / str(number), shard) for number, shard in enumerate(sharded))
    return [Spilled(task[0], _write(list, len, task)[0], folder) for task in tasks]


def made(
    workers: Workers, make: Callable[[Job], list[Item]], jobs: Sequence[Job]
) -> list[Sequence[Item]]:
    """The shard that each job makes."""
    return [shard for shard, _ in made_and_noted(workers, make, len, jobs)]


def made_and_noted(
    workers: Workers,
    make: Callable[[Job], list[Item]],
    note: Callable[[list[Item]], Note],
    jobs: Sequence[Job],
) -> list[tuple[Sequence[Item], Note]]:
    """Make shards, each with a `note` for which it need not be read again."""
    if not workers.spill_dir:
        return [(shard, note(shard)) for shard in workers.map(make, jobs)]
    folder = _Folder(workers.spill_dir)
    paths = [folder.path / str(number) for number in range(len(jobs))]
    tasks = list(zip(paths, jobs, strict=True))
    written = workers.map(partial(_write, make, note), tasks, in_blocks=True)
    return [
        (Spilled(path, length, folder), noted)
        for path, (length, noted) in zip(paths, written, strict=True)
    ]


def remembered(
    make: Callable[[int], Item], count: int, spill_dir: Path | None
) -> Callable[[int], Item]:
    """For `count` items that are drawn again and again, by this process or its forks. A few stay in
    memory, more go on the spill_dir, and past a bound on that they are made anew each time."""
    if count <= _MOST_IN_MEMORY or not spill_dir:
        return lru_cache(_MOST_IN_MEMORY)(make)
    folder = _Folder(spill_dir)

    def item(index: int) -> Item:
        if (path := folder.path / str(index)).exists():
            return pickle.loads(path.read_bytes())
        new = make(index)
        if index < _MOST_ON_DISK:
            scratch = folder.path / uuid.uuid4().hex
            scratch.write_bytes(pickle.dumps(new, pickle.HIGHEST_PROTOCOL))
            scratch.replace(path)
        return new

    return item


def _delete(folder: Path, owner: int) -> None:
    if os.getpid() == owner:  # And not a fork of it.
        shutil.rmtree(folder, ignore_errors=True)
        forget_deleted_shards()


def _write(
    make: Callable[[Job], list[Item]],
    note: Callable[[list[Item]], Note],
    task: tuple[Path, Job],
) -> tuple[int, Note]:
    path, job = task
    shard = make(job)
    size = path.write_bytes(pickle.dumps(shard, pickle.HIGHEST_PROTOCOL))
    keep_shard(path, shard, _UNPICKLED * size)
    return len(shard), note(shard)
