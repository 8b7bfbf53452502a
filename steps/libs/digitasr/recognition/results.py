"""What a recognition gives back."""

from dataclasses import dataclass

# Why a string may be rejected.
REASONS = {
    "no_speech": "no word was heard",
    "other_speech": "other speech was heard",
    "ambiguous": "its words make no one number",
    "constraint": "what was heard does not fit the constraints",
    "dropout": "the signal drops out in the middle of speech",
    "clipped": "the signal is clipped",
    "faint": "the voice, or one of its words, is too faint",
    "noise": "the noise is nearly as loud as the voice",
    "low_confidence": "another string is too likely",
}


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
    number: str | None = None


@dataclass(frozen=True)
class Result:
    """`confidence` is the probability that the whole string is right.

    `number` is the string as it is written, if it can be, and `digits` is its numerals alone.
    `groups` is the number in its parts, between which lay other speech or a long pause. A rejected
    string has a `reason`, which is one of `REASONS`.
    """

    text: str = ""
    confidence: float = 0.0
    accepted: bool = False
    words: tuple[Word, ...] = ()
    nbest: tuple[Alternative, ...] = ()
    digits: str | None = None
    number: str | None = None
    groups: tuple[str, ...] = ()
    reason: str | None = None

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
