"""Connected-digit speech recognition. These names are the public interface: docs/python.md."""

import importlib
from typing import TYPE_CHECKING, Any

from digitasr.errors import UserError

if TYPE_CHECKING:
    from digitasr.recognition.recognizer import Recognizer, Stream
    from digitasr.recognition.results import Alignment, Alternative, Interval, Partial, Result, Word

__version__ = "0.1.0"
__all__ = [
    "Alignment",
    "Alternative",
    "Interval",
    "Partial",
    "Recognizer",
    "Result",
    "Stream",
    "UserError",
    "Word",
]


def __getattr__(name: str) -> Any:
    """Imported on first use, so that a step of the recipe loads only what it needs."""
    if name not in __all__:
        raise AttributeError(f"module digitasr has no attribute {name}")
    module = "recognizer" if name in ("Recognizer", "Stream") else "results"
    return getattr(importlib.import_module(f"digitasr.recognition.{module}"), name)
