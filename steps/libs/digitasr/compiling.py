"""Handing a kernel to Numba, which caches its code on disk."""

import importlib
import inspect
import logging
import zlib
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys


class _Cache(FunctionCache):
    """Numba's own first loads all of its compiler, which takes a third of a second at each start.
    Code that is compiled already needs only the runtime."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


def compiled(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Numba would miss a change to a kernel that this one calls, if that is in another file. So
    the name under which the code is cached holds a checksum of those files."""
    options = options | {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    function.__qualname__ += f"_{sum(map(_checksum, {__name__, *_modules_used(function)})):x}"
    dispatcher = numba.njit(**options)(function)
    try:
        dispatcher._cache = _Cache(function)
    except RuntimeError:  # Numba has nowhere to write.
        _warn_of_no_cache()
    return dispatcher


@cache
def _warn_of_no_cache() -> None:
    logging.getLogger(__name__).warning(
        "every start compiles anew. Set NUMBA_CACHE_DIR to a folder that can be written."
    )


def _modules_used(function: Any) -> Iterator[str]:
    for name in function.__code__.co_names:
        used = function.__globals__.get(name)
        if (module := str(getattr(used, "__module__", ""))).startswith("digitasr."):
            yield module
            if inner := getattr(used, "py_func", None):
                yield from _modules_used(inner)


@cache
def _checksum(module: str) -> int:
    return zlib.crc32(inspect.getsource(importlib.import_module(module)).encode())
