"""What a recognition gives back."""

from dataclasses import asdict, dataclass
from typing import Any

# Why a string may be rejected.
REASONS = {
    "no_speech": "no word was heard",
    "no_input": "nothing was said or keyed before the timeout",
    "other_speech": "other speech was heard",
    "ambiguous": "its words make no one number",
    "constraint": "what was heard does not fit the constraints",
    "other_text": "another string was heard than the one that is claimed",
    "unknown_text": "the text that is claimed is no string that the model knows",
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
    string has a `reason`, which is one of `REASONS`. One that is `keyed` came from the keypad.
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
    keyed: bool = False

    def to_dict(self) -> dict[str, Any]:
        """Its fields, `start` and `end` as plain values, ready for JSON."""
        return _plain(asdict(self) | {"start": self.start, "end": self.end})

    @property
    def doubtful(self) -> int | None:
        """Of a rejected string, the place in `words` of the least sure."""
        places = () if self.accepted else range(len(self.words))
        return min(places, key=lambda place: self.words[place].confidence, default=None)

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
    """`score` is the mean, over its frames, of its state's log posterior less the best state's.
    So it is 0 for a perfect fit, and falls from there."""

    label: str
    start: float
    end: float
    score: float = 0.0


@dataclass(frozen=True)
class Alignment:
    """Silences are left out."""

    words: tuple[Interval, ...]
    phones: tuple[Interval, ...]
    duration: float


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, tuple):
        return [_plain(each) for each in value]
    return round(float(value), 4) if isinstance(value, float) else value
