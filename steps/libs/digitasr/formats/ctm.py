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


def write_ctm(path: Path, words: Iterable[TimedWord]) -> None:
    """Write the words by recording and time, which is the order that sclite needs."""
    write_lines(
        path,
        (
            f"{w.recording} 1 {w.start:.2f} {w.duration:.2f} {w.word} {w.confidence:.2f}"
            for w in sorted(words)
        ),
    )


def read_ctm(path: Path) -> list[TimedWord]:
    rows = (line.split() for _, line in numbered_lines(path))
    return [TimedWord(row[0], float(row[2]), float(row[3]), row[4], float(row[5])) for row in rows]
