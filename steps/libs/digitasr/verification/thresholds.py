"""Feng and Du, sections 4 and 5.2: one threshold for all words, and one for each.

Also the one that a user chooses for whole strings.
"""

from collections.abc import Sequence

import numpy as np

from digitasr.errors import UserError

_WEIGHTS = np.r_[0, np.geomspace(0.05, 3.2, 13)]  # Of an ability, against a score of equal spread.
_SOFTNESS = 0.2  # Of the scores' spread.


def general_threshold(scores: np.ndarray, correct: np.ndarray) -> float:
    """The threshold of least type I + type II error, or with one kind of word a ratio of 1."""
    if correct.all() or not correct.any():
        return 0.0
    order = np.argsort(scores, kind="stable")
    ranked, right = scores[order], correct[order]
    errors = np.cumsum(right) / right.sum() - np.cumsum(~right) / (~right).sum()
    last = int(errors[:-1].argmin())
    return float(ranked[last : last + 2].mean())


def abilities(words: np.ndarray, correct: np.ndarray, count: int, beta: float) -> np.ndarray:
    """Equation 8, for each of `count` word ids, from the words recognised in training.

    The paper divides by β, but says that the shift stays within ±β. Multiplying gives that.
    """
    recognised, right = np.bincount(words, minlength=count), np.bincount(words, correct, count)
    average = correct.sum() / max(len(correct), 1)
    return np.where(recognised, right / np.maximum(recognised, 1) - average, 0) * beta


def ability_weight(margins: np.ndarray, correct: np.ndarray, abilities: np.ndarray) -> float:
    """What equation 7 multiplies the abilities by, given each score's margin over the general
    threshold. This is ours, since the paper gives no β: it has the least type I + type II error,
    counted softly, as the least of a few wrong words would be mostly luck."""
    if correct.all() or not correct.any() or not (margins.std() and abilities.any()):
        return 0.0
    weights = _WEIGHTS * margins.std() / np.sqrt(np.mean(abilities**2))
    shifted = (margins + weights[:, None] * abilities) / np.hypot(1, _WEIGHTS)[:, None]
    accepted = np.tanh(shifted / (_SOFTNESS * margins.std()))
    errors = accepted[:, ~correct].mean(axis=1) - accepted[:, correct].mean(axis=1)
    return float(weights[errors.argmin()])


def threshold_for(wrong: Sequence[float], false_accepts: float) -> float:
    """The lowest that accepts at most that share of the `wrong` confidences, which rise."""
    if not 0 <= false_accepts <= 1:
        raise UserError(
            f"the share of false accepts is {false_accepts}. Give one like 0.01, for 1%."
        )
    if not wrong:
        raise UserError(
            "this model keeps no wrong strings to choose a threshold by. Give a threshold, or run "
            "stage 15 again."
        )
    rejected = len(wrong) - int(false_accepts * len(wrong))
    return float(np.nextafter(wrong[rejected - 1], 2)) if rejected else 0.0
