"""A second opinion from Whisper's own decoder, which also knows the words around a number."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from digitasr.encoders.encoder import Encoder
from digitasr.encoders.whisper_decoder import TOKENIZER, Reading, WhisperDecoder
from digitasr.formats.settings import Positive, Probability, setting
from digitasr.verification.calibration import Calibration

TRANSCRIPT = "transcript"  # The name of the second pass's score, and of its group of features.

# What it costs to fit a hypothesis's word into a transcript.
_FOR_A_NUMBER_WORD, _FOR_ANOTHER_WORD, _INSERTED, _DROPPED = 1.0, 1.2, 1.3, 1.0
_IF_SPELT_ALIKE = 0.5  # At most so much less.


@dataclass(frozen=True)
class TranscriberSettings:
    prompt: str = setting(
        "my number is four oh seven double two nine zero zero fifteen eighty six",
        "it sets the decoder's style",
    )
    weight: Positive = setting(10.0, "of the decoder's log probability")
    sure: Probability = setting(0.93, "the confidence at which it is not asked")


@dataclass(frozen=True)
class Transcriber:
    encoder: Encoder
    settings: TranscriberSettings
    markers: Mapping[str, str]  # See written.py.
    calibration: Calibration | None = None  # Of the strings that it was asked about.

    @property
    def weight(self) -> float:
        return self.settings.weight

    def reading(self, samples: np.ndarray, rate: int, quick: bool) -> Reading:
        return self._decoder.reading(samples, rate, quick)

    def words_of(self, text: str) -> list[str]:
        """A transcript's words, with each that stands for a number word replaced by it."""
        words = re.findall("[a-z']+", text.lower())
        roles = (self.markers.get(word, "") for word in words)
        return [
            role[1:] if role[:1] == "=" else word for word, role in zip(words, roles, strict=True)
        ]

    def to_fields(self) -> dict[str, Any]:
        calibration = self.calibration and self.calibration.to_fields()
        return {
            "settings": vars(self.settings),
            "markers": self.markers,
            "calibration": calibration,
        }

    @staticmethod
    def restore(encoder: Encoder, fields: Mapping[str, Any]) -> "Transcriber":
        encoder.checkpoint.file(TOKENIZER)  # Fetched now, and not in the middle of some call.
        calibration = Calibration.from_fields(fields["calibration"])
        settings = TranscriberSettings(**fields["settings"])
        return Transcriber(encoder, settings, fields["markers"], calibration)

    @cached_property
    def _decoder(self) -> WhisperDecoder:
        return WhisperDecoder(self.encoder, self.settings.prompt)


def fitted(
    words: Sequence[str], transcript: Sequence[str], number_words: Mapping[str, str]
) -> tuple[str, ...]:
    """The transcript with these number words in place of its own. Its other words stay, unless a
    number word fits best in the place of one, as "four" does in that of "for"."""
    Way = tuple[float, tuple[str, ...]]
    row: list[Way] = [(_INSERTED * n, tuple(words[:n])) for n in range(len(words) + 1)]
    for theirs in transcript:
        is_number = theirs in number_words
        skipped = [
            (cost + _DROPPED, said) if is_number else (cost, (*said, theirs)) for cost, said in row
        ]
        replacing = _FOR_A_NUMBER_WORD if is_number else _FOR_ANOTHER_WORD
        before, row = row, skipped[:1]
        for place, ours in enumerate(words):
            own = 0 if ours == theirs else replacing - _IF_SPELT_ALIKE * _likeness(ours, theirs)
            replaced = before[place][0] + own, (*before[place][1], ours)
            inserted = row[place][0] + _INSERTED, (*row[place][1], ours)
            row.append(min(replaced, inserted, skipped[place + 1]))
    return row[-1][1]


@lru_cache(4096)
def _likeness(one: str, other: str) -> float:
    return SequenceMatcher(None, one, other).ratio()
