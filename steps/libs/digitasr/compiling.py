"""Handing a kernel to Numba, which caches its code on disk."""

import importlib
import inspect
import logging
import zlib
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numba


def compiled(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Numba would miss a change to a kernel that this one calls, if that is in another file. So
    the name under which the code is cached holds a checksum of those files."""
    options = options | {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    function.__qualname__ += f"_{sum(map(_checksum, {__name__, *_modules_used(function)})):x}"
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Numba has nowhere to write.
        _warn_of_no_cache()
        return numba.njit(**options)(function)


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
