"""What a recognition gives back."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Word:
    """Times are in seconds. `confidence` is the probability that the word is right."""

    word: str
    start: float
    end: float
    confidence: float


@dataclass(frozen=True)
class Alternative:
    """`score` is the log likelihood less the best string's, so 0 for that one."""

    text: str
    score: float
    digits: str | None = None


@dataclass(frozen=True)
class Result:
    """`confidence` is the probability that the whole string is right. `digits` is the string in
    numerals, if it can be so written."""

    text: str = ""
    confidence: float = 0.0
    accepted: bool = False
    words: tuple[Word, ...] = ()
    nbest: tuple[Alternative, ...] = ()
    digits: str | None = None

    @property
    def start(self) -> float:
        """When the first word starts, or 0 if there is none."""
        return self.words[0].start if self.words else 0.0

    @property
    def end(self) -> float:
        return self.words[-1].end if self.words else 0.0


@dataclass(frozen=True)
class Partial:
    """The words so far, which may yet change, and whether the speaker has stopped."""

    text: str = ""
    ended: bool = False


@dataclass(frozen=True)
class Interval:
    label: str
    start: float
    end: float


@dataclass(frozen=True)
class Alignment:
    """Silences are left out."""

    words: tuple[Interval, ...]
    phones: tuple[Interval, ...]
    duration: float
