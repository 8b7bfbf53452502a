"""The decorator of every compiled loop."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the GIL while running."""
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def vector_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered for SIMD. It must never meet an infinity or a NaN."""
    compiler = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=True)
    return cast(Function, compiler(function))
