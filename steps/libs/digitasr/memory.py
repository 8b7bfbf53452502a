"""What a job keeps in memory from one pass to the next, within a budget."""

import weakref
from collections import defaultdict
from collections.abc import Hashable
from functools import lru_cache
from pathlib import Path
from typing import Any, Generic, TypeVar

BUDGET = 160 << 20  # Bytes, for each job. What does not fit is read or computed in every pass.

Value = TypeVar("Value")

_shards: dict[Path, dict[str, "Kept[Any]"]] = defaultdict(dict)  # By folder and file name.


class Kept(Generic[Value]):
    """A value that counts against the budget for as long as this lives."""

    used = 0

    def __init__(self, value: Value, size: int):
        self.value = value
        Kept.used += size
        weakref.finalize(self, _release, size).atexit = False


def kept(value: Value, size: int) -> Kept[Value] | None:
    """Nothing is put out to make room. Passes go round in order, so that would save no reading."""
    return Kept(value, size) if Kept.used + size <= BUDGET else None


@lru_cache(maxsize=2)
def kept_of_set(name: Hashable) -> dict[Hashable, Kept[Any] | None]:
    """Tuning reads the hypotheses of a set again and again, and may read those of another too."""
    return {}


def keep_shard(path: Path, shard: object, size: int) -> None:
    """Keep what a file holds. The file must never change."""
    if own := kept(shard, size):
        _shards[path.parent][path.name] = own


def kept_shard(path: Path) -> Any:
    own = _shards[path.parent].get(path.name)
    return own.value if own else None


def forget_deleted_shards() -> None:
    for folder in list(_shards):
        if not folder.exists():
            _shards.pop(folder, None)


def _release(size: int) -> None:
    Kept.used -= size
