"""NIST's time-marked words."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from digitasr.errors import UserError
from digitasr.formats.text import numbered_lines, write_lines


class TimedWord(NamedTuple):
    recording: str
    start: float
    duration: float
    word: str
    confidence: float
    channel: str = "1"

    @property
    def line(self) -> str:
        times = f"{self.start:.2f} {self.duration:.2f}"
        return f"{self.recording} {self.channel} {times} {self.word} {self.confidence:.3f}"


def write_ctm(path: Path, words: Iterable[TimedWord]) -> None:
    """Write the words by recording, channel and time, which is the order that sclite needs."""
    write_lines(
        path, (word.line for word in sorted(words, key=lambda w: (w.recording, w.channel, w)))
    )


def read_ctm(path: Path) -> list[TimedWord]:
    words = []
    for number, line in numbered_lines(path):
        if line.startswith(";;"):
            continue
        try:
            recording, channel, start, duration, word, confidence, *_ = *line.split(), "1"
            if not (0 <= float(start) < math.inf and 0 <= float(duration) < math.inf):
                raise ValueError(line)
            words.append(
                TimedWord(
                    recording, float(start), float(duration), word, float(confidence), channel
                )
            )
        except ValueError:
            message = "write `recording channel start duration word`, in seconds."
            raise UserError(f"{path}:{number}: {message}") from None
    return words
