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


@contextmanager
def joined() -> Iterator[Ranks]:
    """torchrun's variables say where the others are."""
    if "TORCHELASTIC_RUN_ID" not in os.environ:
        yield Ranks()
        return
    import torch
    from torch import distributed

    if has_gpu := torch.cuda.is_available():
        torch.cuda.set_device(int(os.environ["LOCAL_RANK"]))
    distributed.init_process_group("nccl" if has_gpu else "gloo", timeout=_PATIENCE)
    try:
        yield Ranks(distributed.get_rank(), distributed.get_world_size())
    finally:
        distributed.destroy_process_group()
