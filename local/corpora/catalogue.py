"""The built-in corpora, as corpora.txt lists them."""

import importlib
from pathlib import Path
from types import ModuleType

from digitasr.formats.text import numbered_lines

_ROWS = [line.split() for _, line in numbered_lines(Path(__file__).with_name("corpora.txt"))]
FOLDS = {name: int(folds) for name, folds, *_ in _ROWS if name != "#"}


def corpus_module(name: str) -> ModuleType:
    """A corpus's module has `SOURCES` to download and `write`, and if licensed a `LAYOUT`."""
    return importlib.import_module(f"corpora.{name}")
