"""Handing a kernel to Numba, with a cache on disk that is quick to load."""

import contextlib
import inspect
import logging
import os
import stat
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, cast

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.environment import Environment


def compiled(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    options = options | {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher: Any = numba.njit(**options)(function)
    try:
        dispatcher._cache = _QuickCache(function)
    except RuntimeError:  # Numba has nowhere to write.
        if _fall_back():
            dispatcher._cache = _QuickCache(function)
    return dispatcher


@cache
def _fall_back() -> bool:
    """On a temporary folder that is this user's alone, since what is cached there will be run."""
    with contextlib.suppress(OSError):
        folder = Path(tempfile.gettempdir(), f"digitasr-kernels-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if (status.st_uid, status.st_mode) == (os.getuid(), stat.S_IFDIR | 0o700):
            os.environ["NUMBA_CACHE_DIR"] = str(folder)
            numba.config.reload_config()
            return True
    logging.getLogger(__name__).warning(
        "every start compiles anew. Set NUMBA_CACHE_DIR to a folder that can be written."
    )
    return False


class _WithoutImports(CompileResultCacheImpl):
    """Cached code names the module of every function of Numba's that it uses, and loading imports
    them all, with SciPy. Compiled code never looks at those modules, so this one stands in."""

    def reduce(self, compiled: Any) -> Any:
        *others, last = payload = super().reduce(compiled)
        if not (isinstance(last, tuple) and all(isinstance(each, Environment) for each in last)):
            return payload
        return *others, tuple(map(_of_this_module, last))


def _of_this_module(environment: Any) -> Any:
    if not environment.globals["__name__"].startswith("numba."):
        return environment
    copy: Any = Environment(globals())
    copy.consts[:], copy.env_name = environment.consts, environment.env_name
    return copy


class _QuickCache(FunctionCache):
    """Numba sets up its whole compiler before it loads cached code. That takes most of a second
    in every process, and the code needs only the runtime.

    These are Numba's internals, so pyproject.toml bounds its version, and a test uses them.
    """

    _impl_class = _WithoutImports

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            from numba.core.runtime import rtsys

            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except (AttributeError, ImportError, TypeError, OSError):  # Another Numba's internals.
            return super().load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Two jobs that saved at once could each file their code under the other's signature."""
        with contextlib.suppress(OSError), Path(self.cache_path, "lock").open("a") as lock:
            if sys.platform != "win32":
                import fcntl

                with contextlib.suppress(OSError):  # NFS may have no locks at all.
                    fcntl.flock(lock, fcntl.LOCK_EX)
            super().save_overload(signature, compiled)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        """Numba would miss a change to a kernel that this one calls, if it is in another file."""
        sources = sorted({_checksum(path) for path in (__file__, *_files_used(self._py_func))})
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
