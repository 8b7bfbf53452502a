"""A recording's frame scores, whichever scorer made them, and other speech as a rival in them."""

from typing import NamedTuple

import numpy as np

from digitasr.models.hmm import SILENCE, HmmSet

_SUREST = 1e-3  # The least probability of other speech, or of its absence.


class Scores(NamedTuple):
    """But for the first, each is (frames, pdfs)."""

    outside: np.ndarray  # The probability that a frame is speech outside the vocabulary.
    posteriors: np.ndarray  # The networks' log posterior.
    likelihoods: np.ndarray  # The Gaussians', if there are any.
    total: np.ndarray  # What the search adds up.


class Window(NamedTuple):
    """The frames of a stream that are scored at once, and their context on either side."""

    left: int
    block: int
    right: int


def log_odds(probabilities: np.ndarray) -> np.ndarray:
    return -np.log(1 / probabilities.clip(_SUREST, 1 - _SUREST) - 1)


def with_other_speech(
    total: np.ndarray, outside: np.ndarray, hmms: HmmSet, penalty: float | None
) -> np.ndarray:
    """Silence may also be other speech, so that any grammar lets it in between any two words.

    Other speech scores what the frame's best state does, as a loop of all phones would, plus the
    log odds that it is other speech, less the penalty. With no penalty it is no rival.
    """
    if penalty is None:
        return total
    rival = total.max(axis=1, initial=-np.inf) + log_odds(outside) - penalty
    total, silence = total.copy(), hmms.pdf_unit == SILENCE
    total[:, silence] = np.maximum(total[:, silence], rival[:, None])
    return total
