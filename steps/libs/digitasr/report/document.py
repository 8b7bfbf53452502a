"""The parts of a page of results, before they are Markdown or HTML."""

from collections.abc import Mapping, Sequence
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


@dataclass(frozen=True)
class Grid:
    """A matrix whose cells are shaded by their values."""

    caption: str
    rows: Sequence[str]
    columns: Sequence[str]
    values: Sequence[Sequence[float]]
    numbered: bool


@dataclass(frozen=True)
class Specimen:
    """One utterance to listen to and look at."""

    title: str
    seconds: float
    wav: bytes | None
    spectrogram: bytes  # A PNG.
    tiers: Mapping[str, Sequence[tuple[str, float, float]]]  # Labels with their start and end.
    details: Sequence[Table | Grid]


Block = Heading | Table | Picture | str  # Text is a paragraph, with `names` in backquotes.
