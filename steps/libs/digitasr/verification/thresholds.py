"""Feng and Du, sections 4 and 5.2: one threshold for all words, and one for each.

Also the one that a user chooses for whole strings.
"""

from collections.abc import Sequence

import numpy as np

from digitasr.errors import UserError
from digitasr.verification.calibration import fit_logistic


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


def per_word_thresholds(
    scores: np.ndarray, correct: np.ndarray, abilities: np.ndarray
) -> tuple[float, float]:
    """Equation 7's threshold, and what each word's ability is multiplied by: ours, since the paper
    gives no β. A logistic regression weighs the ability against the score, as the least error of a
    few wrong words would be mostly luck."""
    if correct.all() or not correct.any():
        return 0.0, 1.0
    alike = len(correct) / 2 / np.bincount(correct)[correct.astype(int)]
    of_score, of_ability, _ = fit_logistic(np.c_[scores, abilities], correct, alike, signed=(0, 1))
    multiplier = max(of_ability / of_score, 0.0) if of_score > 0 else 0.0
    return general_threshold(scores + multiplier * abilities, correct), multiplier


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
