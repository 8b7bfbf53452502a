"""The parts of a page of results, before they are Markdown or HTML."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 2


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    labels: int = 1  # The columns that name a row. The rest hold figures.


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    png: bytes


Block = Heading | Table | Picture | str  # Text is a paragraph, with `names` in backquotes.
