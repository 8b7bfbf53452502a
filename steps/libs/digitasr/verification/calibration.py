"""Calibration: from confidence features to the probability of being right, by logistic regression.

A string can fail in two ways, and each has its model: the speech may hold none of the
vocabulary, or hold it and be misrecognised. A probability is the product of the two.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

_RIDGE = 1.0  # On features of unit variance.
_NEWTON_STEPS = 25
_MODELS = ("in_vocabulary", "word", "string")


class FeatureGroup(NamedTuple):
    """The confidence features that one source of evidence gives a hypothesis. More is better."""

    words: np.ndarray  # (words, features)
    string: np.ndarray  # (features,): anything that belongs to no word.


ConfidenceFeatures = Mapping[str, FeatureGroup]


class Outcome(NamedTuple):
    """A hypothesis of one word or more, and the truth about it."""

    features: ConfidenceFeatures
    right_words: np.ndarray
    right: bool
    in_vocabulary: bool
    weight: float


@dataclass(frozen=True)
class Calibration:
    """Each of the three models is its features' weights, then an offset."""

    groups: tuple[str, ...]
    in_vocabulary: np.ndarray
    word: np.ndarray
    string: np.ndarray

    @staticmethod
    def fit(names: Sequence[str], outcomes: Sequence[Outcome], wordless: float) -> "Calibration":
        """`wordless` is the share of strings that are expected, in use, to hold no known word."""
        words = [_word_features(names, outcome.features) for outcome in outcomes]
        strings = np.array([_string_features(names, outcome.features) for outcome in outcomes])
        _, right_words, right, known, weights = zip(*outcomes, strict=True)
        known_weights = np.multiply(weights, known)
        word_weights = known_weights.repeat([len(each) for each in words])
        in_vocabulary = fit_logistic(strings, np.array(known), np.array(weights))
        odds = (known_weights.sum() + 0.5) / (sum(weights) - known_weights.sum() + 0.5)
        in_vocabulary[-1] += np.log((1 - wordless) / wordless / odds)
        return Calibration(
            tuple(names),
            in_vocabulary,
            fit_logistic(np.concatenate(words), np.concatenate(right_words), word_weights),
            fit_logistic(strings, np.array(right), known_weights),
        )

    def probabilities(self, features: ConfidenceFeatures) -> tuple[np.ndarray, float]:
        """That each word is right, and that the string is, which no word's can fall below."""
        string = _string_features(self.groups, features)
        known = _logistic(self.in_vocabulary, string)
        words = known * _logistic(self.word, _word_features(self.groups, features))
        return words, float(min(known * _logistic(self.string, string), words.min()))

    def to_fields(self) -> dict[str, object]:
        models = {name: getattr(self, name).tolist() for name in _MODELS}
        return {"cues": list(self.groups), **models}

    @staticmethod
    def from_fields(stored: Mapping[str, Sequence[str]]) -> "Calibration":
        return Calibration(tuple(stored["cues"]), *(np.array(stored[name]) for name in _MODELS))


def fit_logistic(features: np.ndarray, truth: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Newton's method. Half a trial of each kind at the mean keeps the offset finite."""
    mean, scale = features.mean(axis=0), features.std(axis=0) + 1e-6
    inputs = np.pad((features - mean) / scale, ((0, 2), (0, 1)))
    inputs[:, -1] = 1
    truth, weights = np.r_[truth, 0, 1], np.r_[weights, 0.5, 0.5]
    model, ridge = np.zeros(inputs.shape[1]), np.diag([_RIDGE] * features.shape[1] + [1e-6])
    for _ in range(_NEWTON_STEPS):
        given = _logistic(model, inputs[:, :-1])
        curvature = (inputs.T * weights * given * (1 - given)) @ inputs + ridge
        step = np.linalg.solve(curvature, inputs.T @ (weights * (truth - given)) - ridge @ model)
        model += step / max(np.abs(step).max(), 1)
    return np.r_[model[:-1] / scale, model[-1] - model[:-1] @ (mean / scale)]


def _logistic(model: np.ndarray, features: np.ndarray) -> np.ndarray:
    return (1 + np.tanh((features @ model[:-1] + model[-1]) / 2)) / 2


def _word_features(names: Sequence[str], features: ConfidenceFeatures) -> np.ndarray:
    return np.hstack([features[name].words for name in names])


def _string_features(names: Sequence[str], features: ConfidenceFeatures) -> np.ndarray:
    words = _word_features(names, features)
    own = (features[name].string for name in names)
    return np.concatenate([words.mean(axis=0), words.min(axis=0), [np.log(len(words))], *own])
