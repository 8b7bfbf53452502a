"""The recipe's steps as Python modules, and the settings that each has."""

import importlib.util
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import ModuleType

import cloudpickle

from digitasr.scripting.step_settings import StepSettings


def load(script: Path) -> ModuleType:
    return _loaded(script, script.stat().st_mtime_ns)


def all_settings(root: Path) -> Iterator[tuple[Path, type[StepSettings]]]:
    """Each step, with the class of its settings. A step is imported only when its turn comes."""
    for script in (
        p for part in ("steps", "utils", "local") for p in sorted(root.glob(f"{part}/*.py"))
    ):
        if "run_step(main)" in script.read_text("utf-8"):
            kinds = (each for each in vars(load(script)).values() if isinstance(each, type))
            own = [kind for kind in kinds if issubclass(kind, StepSettings)]
            yield from (
                (script, k) for k in own if not any(k in other.__mro__[1:] for other in own)
            )


@cache
def _loaded(script: Path, modified: int) -> ModuleType:
    name = f"digitasr.{script.parent.name}_{script.stem}"
    spec = importlib.util.spec_from_file_location(name, script)
    assert spec and spec.loader
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    cloudpickle.register_pickle_by_value(module)  # No job could import it.
    return module
