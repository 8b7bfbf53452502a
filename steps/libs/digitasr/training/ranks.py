"""The processes that torchrun starts, each with its rank. Without it there is just one."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, TypeVar

Item = TypeVar("Item")

_PATIENCE = timedelta(hours=12)  # One rank may end its encoding long before another.


@dataclass(frozen=True)
class Ranks:
    own: int = 0
    count: int = 1

    @property
    def is_first(self) -> bool:
        return self.own == 0

    def share(self, items: Sequence[Item]) -> Sequence[Item]:
        return items[self.own :: self.count]

    def gathered(self, value: Item) -> list[Item]:
        """Every rank's value, in order. It waits until all have called."""
        values: list[Any] = [value] * self.count
        if self.count > 1:
            from torch import distributed

            distributed.all_gather_object(values, value)
        return values

    def meet(self) -> None:
        """Wait until every rank has come here."""
        self.gathered(None)


@contextmanager
def joined() -> Iterator[Ranks]:
    """torchrun's variables say where the others are."""
    if "TORCHELASTIC_RUN_ID" not in os.environ:
        yield Ranks()
        return
    from torch import distributed

    # Gloo starts no CUDA, so jobs can still be forked. The GPUs get a group when training begins.
    distributed.init_process_group("gloo", timeout=_PATIENCE)
    try:
        yield Ranks(distributed.get_rank(), distributed.get_world_size())
    finally:
        distributed.destroy_process_group()
