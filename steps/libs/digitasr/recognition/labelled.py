"""How a recogniser does on labelled calls: its errors, and its verdicts at any threshold."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from digitasr.errors import UserError, raise_faults
from digitasr.evaluation.alignment import align_words
from digitasr.evaluation.errors import percent, word_errors
from digitasr.evaluation.intervals import rate_interval
from digitasr.formats.audio import FULL_SCALE
from digitasr.formats.datadir import Utterance
from digitasr.formats.lexicon import alternatives
from digitasr.parallel import Workers
from digitasr.recognition.claims import Claim
from digitasr.recognition.model import FinalModel
from digitasr.recognition.recognizer import Recognizer
from digitasr.verification.thresholds import threshold_for

_THRESHOLDS = (0.0, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.98, 0.99)
_LISTED = 10  # Speakers, and confusions.


class Call(NamedTuple):
    """A string is the characters of its number, or its words if it is no number."""

    speaker: str
    said: tuple[str, ...]
    heard: tuple[str, ...]
    confidence: float  # Below zero if no threshold would accept it.

    @property
    def errors(self) -> int:
        return word_errors(self.said, self.heard)


def as_string(model: FinalModel, tokens: Sequence[str]) -> tuple[str, ...]:
    claim = Claim.of(model, tokens)
    if model.numbers:
        return tuple(claim.number or "")
    words = (alternatives(word)[-1] for word in claim.said)
    return tuple(model.reader.meanings.get(word, word) for word in words)


def recognised(
    model: FinalModel, utterances: Sequence[Utterance], options: Mapping[str, Any], workers: Workers
) -> list[Call]:
    recognizer = Recognizer(model)
    recognizer.listener(model.rate, **options)  # A bad option is one error, not one a call.
    found = list(workers.each(partial(_call, model, recognizer, options), utterances))
    raise_faults([each for each in found if isinstance(each, str)])
    return [each for each in found if isinstance(each, Call)]


def _call(
    model: FinalModel, recognizer: Recognizer, options: Mapping[str, Any], utterance: Utterance
) -> Call | str:
    try:
        samples = utterance.samples(model.rate) / FULL_SCALE
        result = recognizer.recognize(samples, model.rate, threshold=0, **options)
    except UserError as error:
        return f"{utterance.id}: {error}"
    heard = tuple(result.number or "") if model.numbers else as_string(model, result.text.split())
    confidence = result.confidence if result.accepted and heard else -1.0
    return Call(utterance.speaker, as_string(model, utterance.words or ()), heard, confidence)


@dataclass(frozen=True)
class Evaluation:
    """Each share has its count, its total, its percent and a 95% interval over the speakers."""

    calls: Sequence[Call]
    threshold: float  # The model's own.

    def to_dict(self, false_accepts: float) -> dict[str, Any]:
        wrong = np.sort(self._confidences[self._errors > 0]).tolist()
        threshold_for([0.0], false_accepts)  # It checks the share.
        chosen = max(threshold_for(wrong, false_accepts), 0.0) if wrong else None
        return {
            "strings": len(self.calls),
            "speakers": len(set(self._speakers)),
            "digit_errors": self.digit_errors,
            "string_errors": self.share(self._errors > 0),
            "threshold": self.threshold,
            "thresholds": [self.verdicts(each) for each in sorted({*_THRESHOLDS, self.threshold})],
            "false_accepts": {
                "share": false_accepts,
                "wrong_strings": len(wrong),
                **(self.verdicts(chosen) if chosen is not None else {"threshold": None}),
            },
            "worst_speakers": self._worst_speakers(),
            "confusions": self._confusions(),
        }

    @property
    def digit_errors(self) -> dict[str, Any]:
        return self.share(self._errors, np.array([len(call.said) for call in self.calls]))

    def verdicts(self, threshold: float) -> dict[str, Any]:
        """The shares of all strings that are accepted, rightly and wrongly."""
        is_accepted = self._confidences >= threshold
        return {
            "threshold": threshold,
            "right_accepted": self.share(is_accepted & (self._errors == 0)),
            "wrong_accepted": self.share(is_accepted & (self._errors > 0)),
        }

    def share(self, counts: np.ndarray, totals: np.ndarray | None = None) -> dict[str, Any]:
        _, speakers = np.unique(self._speakers, return_inverse=True)
        parts, wholes = np.bincount(speakers, counts), np.bincount(speakers, totals)
        count, total = int(parts.sum()), int(wholes.sum())
        low, high = (
            (round(end, 2) for end in ends)
            if (ends := rate_interval(parts, wholes))
            else (None, None)
        )
        value = round(percent(count, total), 2)
        return {"count": count, "total": total, "percent": value, "low": low, "high": high}

    def _worst_speakers(self) -> list[dict[str, Any]]:
        errors, digits = Counter[str](), Counter[str]()
        for call in self.calls:
            errors[call.speaker] += call.errors
            digits[call.speaker] += len(call.said)
        rates = {name: round(percent(errors[name], digits[name]), 2) for name in +errors}
        return [
            {"speaker": name, "count": errors[name], "total": digits[name], "percent": rates[name]}
            for name in sorted(rates, key=lambda name: -rates[name])[:_LISTED]
        ]

    def _confusions(self) -> list[dict[str, Any]]:
        pairs = (pair for call in self.calls for pair in align_words(call.said, call.heard))
        counts = Counter((said, heard) for said, heard in pairs if said != heard)
        return [
            {"said": said or None, "heard": heard or None, "count": count}
            for (said, heard), count in counts.most_common(_LISTED)
        ]

    @cached_property
    def _errors(self) -> np.ndarray:
        return np.array([call.errors for call in self.calls])

    @cached_property
    def _confidences(self) -> np.ndarray:
        return np.array([call.confidence for call in self.calls])

    @cached_property
    def _speakers(self) -> list[str]:
        return [call.speaker for call in self.calls]
