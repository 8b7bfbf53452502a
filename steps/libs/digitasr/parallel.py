"""An ordered map over shards of utterances.

Shards have a fixed size and results come back in order, so the number of jobs never changes
a sum.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

SHARD_SIZE = 32

Item = TypeVar("Item")
Result = TypeVar("Result")


def shards(items: Sequence[Item]) -> list[Sequence[Item]]:
    return [items[start : start + SHARD_SIZE] for start in range(0, len(items), SHARD_SIZE)]


@dataclass(frozen=True)
class Workers:
    jobs: int = 1

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Like the built-in map. It runs only a little ahead of its reader, to bound memory."""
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
