"""A model with the options of one call, and how it turns a whole string's samples into a result."""

import math
from dataclasses import dataclass

import numpy as np

from digitasr.formats.audio import check_length
from digitasr.recognition.constraints import Bound
from digitasr.recognition.model import FinalModel
from digitasr.recognition.results import Alternative, Result, Word
from digitasr.search.decoder import PIECE_FRAMES


@dataclass(frozen=True)
class Request:
    model: FinalModel
    bound: Bound | None
    nbest: int
    threshold: float

    def result(self, samples: np.ndarray) -> tuple[Result, bool]:
        """The result, and whether the constraints changed the number of words.

        Under constraints, a first search without them finds whether any word is said at all.
        """
        model, bound, count, settings = self.model, self.bound, self.nbest, self.model.decode
        (prepared,) = model.prepare([samples])
        wider = min(settings.beam, settings.lattice_beam + 10 * math.log(count))
        lattice = model.lattice(prepared, wider if count > 1 else None)
        chosen = model.strings(lattice, count)
        free = chosen[0].words if chosen else ()
        if bound and free:
            longest = PIECE_FRAMES * model.frame_seconds
            check_length("audio under constraints", len(prepared.samples) / model.rate, longest)
            chosen = bound.best(prepared, lattice, count)
        decoded, numeral = model.judged(prepared, lattice, chosen), (bound or model.reader).numeral
        of_words, confidence = model.confidences(decoded)
        spans = decoded.hypotheses[0].spans.tolist() if decoded.words else []
        result = Result(
            " ".join(decoded.words),
            confidence,
            bool(decoded.words) and confidence >= self.threshold,
            tuple(
                Word(word, *model.seconds(span), given)
                for word, span, given in zip(decoded.words, spans, of_words.tolist(), strict=True)
            ),
            tuple(
                Alternative(
                    " ".join(each.words),
                    model.cost(chosen[0]) - model.cost(each),
                    numeral(each.words),
                )
                for each in chosen
            ),
            numeral(decoded.words),
        )
        return result, len(free) != len(decoded.words)
