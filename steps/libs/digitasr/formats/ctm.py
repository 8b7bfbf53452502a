"""NIST's time-marked words."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from digitasr.formats.text import numbered_lines, write_lines


class TimedWord(NamedTuple):
    recording: str
    start: float
    duration: float
    word: str
    confidence: float

    @property
    def line(self) -> str:
        times = f"{self.start:.2f} {self.duration:.2f}"
        return f"{self.recording} 1 {times} {self.word} {self.confidence:.3f}"


def write_ctm(path: Path, words: Iterable[TimedWord]) -> None:
    """Write the words by recording and time, which is the order that sclite needs."""
    write_lines(path, (word.line for word in sorted(words)))


def read_ctm(path: Path) -> list[TimedWord]:
    rows = (line.split() for _, line in numbered_lines(path))
    return [
        TimedWord(row[0], float(row[2]), float(row[3]), row[4], float([*row, "1"][5]))
        for row in rows
    ]
