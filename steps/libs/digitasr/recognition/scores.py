"""A recording's frame scores, whichever scorer made them, and OOV speech as a competitor in
them."""

from typing import NamedTuple

import numpy as np

from digitasr.models.hmm import SILENCE, HmmSet

_SUREST = 1e-3  # The least probability of OOV speech, or of its absence.


class Identities(NamedTuple):
    """Which word of the vocabulary each frame belongs to, if any."""

    log_posteriors: np.ndarray  # (frames, 1 + words). The first column is for no word.
    columns: np.ndarray  # Of each word id.

    def sums(self, words: np.ndarray) -> np.ndarray:
        """The total over each row of (word id, first frame, end). The id 0 is a silence."""
        totals = np.pad(np.cumsum(self.log_posteriors, axis=0, dtype=float), ((1, 0), (0, 0)))
        columns = self.columns[words[:, 0]]
        return totals[words[:, 2], columns] - totals[words[:, 1], columns]


class Scores(NamedTuple):
    """An utterance's scores. The first has a value a frame, and the next three are (frames, pdfs).
    Only a pretrained encoder gives the last."""

    oov_posteriors: np.ndarray  # The probability that a frame is speech outside the vocabulary.
    posteriors: np.ndarray  # The networks' log posterior.
    likelihoods: np.ndarray  # The Gaussians', if there are any.
    total: np.ndarray  # What the search adds up.
    identities: Identities | None = None


class Window(NamedTuple):
    """The frames of a stream that are scored at once, and their context on either side."""

    left: int
    block: int
    right: int


class Windows(NamedTuple):
    """A long block costs less, and a short one lets a string end sooner."""

    usual: Window
    near_the_end: Window


def log_odds(probabilities: np.ndarray) -> np.ndarray:
    return -np.log(1 / probabilities.clip(_SUREST, 1 - _SUREST) - 1)


def with_garbage_model(
    total: np.ndarray, oov_posteriors: np.ndarray, hmms: HmmSet, penalty: float | None
) -> np.ndarray:
    """Silence may also be OOV speech, so that any grammar lets it in between any two words.

    OOV speech scores what the frame's best state does, as a loop of all phones would, plus the
    log odds that it is OOV speech, less the penalty. With no penalty it is no competitor.
    """
    if penalty is None:
        return total
    competitor = total.max(axis=1, initial=-np.inf) + log_odds(oov_posteriors) - penalty
    total, silence = total.copy(), hmms.pdf_unit == SILENCE
    total[:, silence] = np.maximum(total[:, silence], competitor[:, None])
    return total
