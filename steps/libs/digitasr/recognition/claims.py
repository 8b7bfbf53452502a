"""Verifying a text that is claimed for a recording: another recogniser's, or a number on file.

The text is decoded as a constraint, so its confidence is weighed against all other strings.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from digitasr.evaluation.alignment import align_words
from digitasr.formats.lexicon import alternatives
from digitasr.recognition.constraints import Bound, Constraints
from digitasr.recognition.model import FinalModel
from digitasr.recognition.request import Request
from digitasr.recognition.results import Result, Word
from digitasr.search.grammar import restricted
from digitasr.verification.calibration import shifted

# What a text that fits adds to the log odds. A slip of the pen would seldom have our own mistake,
# but another recogniser misses the same faint word, perhaps one time in two.
_EVIDENCE = math.log(2)
_NUMERAL = re.compile(r"[+-]?\d+(\.\d+)?")


@dataclass(frozen=True)
class Claim:
    """A text in a model's words. Of a model of numbers, only its number must be right."""

    said: tuple[str, ...]
    number: str | None = None

    @staticmethod
    def of(model: FinalModel, tokens: Sequence[str]) -> "Claim":
        said = model.acoustic.lexicon.spoken(tokens)
        if not model.numbers:
            return Claim(said)
        said = tuple(alternatives(word)[-1] for word in said)
        if _NUMERAL.fullmatch(" ".join(tokens)):
            return Claim(said, tokens[0])
        return Claim(said, written.number if (written := model.writer.written(said)) else None)

    def constraints(self, model: FinalModel) -> Constraints | None:
        """None if it is no string that the model could recognise."""
        if model.numbers:
            return Constraints(pattern=re.sub(r"\D", "", self.number)) if self.number else None
        ids = model.acoustic.lexicon.ids_of(self.said)
        return Constraints(words=ids) if ids and restricted(model.grammar, ids) else None


def verified(model: FinalModel, samples: np.ndarray, claim: Claim, threshold: float) -> Result:
    text = " ".join(alternatives(word)[-1] for word in claim.said)
    if not (constraints := claim.constraints(model)):
        return Result(text, reason="unknown_text")
    request = Request(model, Bound(model, constraints), 1, threshold)
    result = request.result(found := request.decoded(samples))
    if not (result.words and found.features) or claim.number not in (None, result.number):
        is_silent = not found.free
        return Result(
            text, number=claim.number, reason=result.reason if is_silent else "other_text"
        )
    margin = found.features.get("transcript", found.features["posterior"]).string[0]
    heard = min(result.confidence, 1 / (1 + np.exp(-margin)))
    confidence = shifted(float(heard), _EVIDENCE)
    differs = model.meaning(found.free) != model.meaning(found.words)
    return replace(
        result,
        confidence=confidence,
        accepted=confidence >= threshold,
        words=_judged(result.words, found.free if differs else None, confidence),
        reason=None if confidence >= threshold else "other_text" if differs else result.reason,
    )


def _judged(words: Sequence[Word], heard: Sequence[str] | None, most: float) -> tuple[Word, ...]:
    """A word is no surer than its string if another was `heard` in its place, or just before it."""
    confidences, place = [shifted(word.confidence, _EVIDENCE) for word in words], 0
    for claimed, other in align_words([word.word for word in words], heard) if heard else ():
        if claimed != other:
            own = min(place, len(words) - 1)
            confidences[own] = min(confidences[own], most)
        place += bool(claimed)
    pairs = zip(words, confidences, strict=True)
    return tuple(replace(word, confidence=own) for word, own in pairs)
