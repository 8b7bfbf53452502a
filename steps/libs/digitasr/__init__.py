"""Connected-digit speech recognition. These names are the public interface: docs/python.md."""

import importlib
from typing import TYPE_CHECKING, Any

from digitasr.errors import UserError
from digitasr.interrupts import guard_imports

if TYPE_CHECKING:
    from digitasr.models.hmmlearn_export import to_hmmlearn
    from digitasr.recognition.live.listening import Listener
    from digitasr.recognition.live.stream import Stream
    from digitasr.recognition.recognizer import Recognizer
    from digitasr.recognition.results import Alignment, Alternative, Interval, Partial, Result, Word

__version__ = "0.3.0"
__all__ = [
    "Alignment",
    "Alternative",
    "Interval",
    "Listener",
    "Partial",
    "Recognizer",
    "Result",
    "Stream",
    "UserError",
    "Word",
    "to_hmmlearn",
]
_MODULES = {
    "Recognizer": "recognition.recognizer",
    "Listener": "recognition.live.listening",
    "Stream": "recognition.live.stream",
    "to_hmmlearn": "models.hmmlearn_export",
}

guard_imports()


def __getattr__(name: str) -> Any:
    """Imported on first use, so that a step of the recipe loads only what it needs."""
    if name not in __all__:
        raise AttributeError(f"module digitasr has no attribute {name}")
    module = _MODULES.get(name, "recognition.results")
    return getattr(importlib.import_module(f"digitasr.{module}"), name)
