"""The parts of a page of results, before they are Markdown or HTML."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from digitasr.evaluation.alignment import Pair

NO_WORD = "(none)"


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 3  # 1 is the title, 2 a section, and 3 one of its tables.


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    labels: int = 1  # The columns that name a row. The rest hold figures.
    name: str = ""  # Of its CSV and LaTeX files.


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    png: bytes
    pdf: bytes


@dataclass(frozen=True)
class Commands:
    lines: Sequence[str]


# Text is a paragraph, with `names` in backquotes.
Block = Heading | Table | Picture | Commands | str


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
    """One utterance with errors, to listen to and look at."""

    key: str
    set: str
    speaker: str
    words: Sequence[Pair]
    seconds: float
    mp3: bytes | None
    spectrogram: bytes | None  # A PNG.
    tiers: Mapping[str, Sequence[tuple[str, float, float]]]  # Labels with their start and end.
    details: Sequence[Table | Grid | str]

    @property
    def confusions(self) -> list[str]:
        return [f"{a or NO_WORD} → {b or NO_WORD}" for a, b in self.words if a != b]


@dataclass(frozen=True)
class Specimens:
    """A list that the reader can filter."""

    every: Sequence[Specimen]


HtmlBlock = Block | Grid | Specimens
