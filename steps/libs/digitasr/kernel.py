"""The decorators of every compiled loop. Numba is imported only when one of them first runs."""

import importlib
import threading
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

VECTOR_SIZE = 16  # Of the vectors in simd.py.

_lock = threading.RLock()


class _StandIn:
    """For something of Numba's. Once a module's first kernel is called, all the stand-ins among
    that module's names give way to the real things, which the compiler has to see."""

    def __init__(self, make: Callable[[], Any], module: str, function: Any = None):
        self._make, self._names = cache(make), function.__globals__ if function else {}
        self.__module__, self.py_func = module, function  # As the real thing has them.

    def __call__(self, *arguments: Any) -> Any:
        with _lock:
            real = self.real()
        return real(*arguments)

    def real(self) -> Any:
        names, self._names = self._names, {}
        waiting = {name: each for name, each in names.items() if isinstance(each, _StandIn)}
        names.update({name: each.real() for name, each in waiting.items()})  # All at once.
        return self._make()


def for_kernels(module: str, name: str) -> Any:
    """A name of a module that imports Numba."""
    return _StandIn(lambda: getattr(importlib.import_module(module), name), module)


at = for_kernels("numba", "uint64")  # `array[at(index)]` skips the test for a negative index.


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the GIL while running.

    Use Python's `max` in one, and not an array's: NumPy's reductions make each start import SciPy.
    """
    return _deferred(function, fastmath=False, _nrt=True)


def vector_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered for SIMD. It must never meet an infinity or a NaN."""
    return _deferred(function, fastmath=True, _nrt=True)


def inner_kernel(function: Function) -> Function:
    """For a short kernel that only others call, very often. It must neither make an array nor
    return one, and so saves the counting of references, which can cost more than its work."""
    return _deferred(function, fastmath=False, _nrt=False, no_cpython_wrapper=True)


def _deferred(function: Any, **options: Any) -> Any:
    def make() -> Any:
        return importlib.import_module("digitasr.compiling").compiled(function, options)

    return _StandIn(make, function.__module__, function)


def start_numba() -> None:
    """Let Numba set itself up, once, before each fork would."""
    _nothing()


@kernel
def _nothing() -> None:
    pass
