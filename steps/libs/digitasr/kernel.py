"""The decorators of every compiled loop."""

import contextlib
import inspect
import sys
import zlib
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

at: Any = numba.uint64  # `array[at(index)]` skips the test for an index that counts from the end.


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the GIL while running."""
    return _compiled(function, fastmath=False, _nrt=True)


def vector_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered for SIMD. It must never meet an infinity or a NaN."""
    return _compiled(function, fastmath=True, _nrt=True)


def inner_kernel(function: Function) -> Function:
    """For a short kernel that only others call, very often. It must neither make an array nor
    return one, and so saves the counting of references, which can cost more than its work."""
    return _compiled(function, fastmath=False, _nrt=False, no_cpython_wrapper=True)


def _compiled(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher: Any = numba.njit(**options)(function)
    with contextlib.suppress(RuntimeError):  # There is nowhere to write a cache.
        dispatcher._cache = _QuickCache(function)
    return cast(Function, dispatcher)


class _QuickCache(FunctionCache):
    """Numba sets up its whole compiler before it loads cached code. That takes most of a second
    in every process, and the code needs only the runtime."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            from numba.core.runtime import rtsys

            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except (AttributeError, ImportError, TypeError, OSError):  # Another Numba's internals.
            return super().load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Two jobs that saved at once could each file their code under the other's signature."""
        source = Path(inspect.getfile(self._py_func))
        with contextlib.suppress(OSError), source.open("rb") as lock:
            if sys.platform != "win32":
                import fcntl

                fcntl.flock(lock, fcntl.LOCK_EX)
            super().save_overload(signature, compiled)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        """Numba would miss a change to a kernel that this one calls, if it is in another file."""
        sources = sorted({_checksum(path) for path in _files_used(self._py_func)})
        return *super()._index_key(signature, codegen), *sources


def _files_used(function: Any) -> Iterator[str]:
    for name in function.__code__.co_names:
        used = function.__globals__.get(name)
        if str(getattr(used, "__module__", "")).startswith("digitasr."):
            yield inspect.getfile(cast(Any, inspect.getmodule(used)))
            if hasattr(used, "py_func"):
                yield from _files_used(used.py_func)


@cache
def _checksum(path: str) -> int:
    return zlib.crc32(Path(path).read_bytes())
