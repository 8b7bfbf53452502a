"""Feng and Du, sections 4 and 5.2: one threshold for all words, and one for each."""

import numpy as np


def general_threshold(scores: np.ndarray, correct: np.ndarray) -> float:
    """Where type I + type II error is least. With only one kind of word, the ratio of one."""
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
    heard, right = np.bincount(words, minlength=count), np.bincount(words, correct, count)
    average = correct.sum() / max(len(correct), 1)
    return np.where(heard, right / np.maximum(heard, 1) - average, 0) * beta
