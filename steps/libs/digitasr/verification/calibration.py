"""Calibration: from confidence features to the probability of being right, by logistic regression.

A string can fail in two ways, and each has its model: the speech may hold none of the
vocabulary, or hold it and be misrecognised. A probability is the product of the two.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

_RIDGE = 1.0  # On features of unit variance.
_LEAST_SCALE = 0.1  # Or a feature that hardly varies could get any weight from a few trials.
_USUAL_SHIFT = 0.5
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
    is_ordinary: bool  # Neither very harsh, nor with more said than the recogniser is to hear.


@dataclass(frozen=True)
class Calibration:
    """Each of the three models is its features' weights, then an offset."""

    groups: tuple[str, ...]
    in_vocabulary: np.ndarray
    word: np.ndarray
    string: np.ndarray
    word_prior: float = 0.0  # What a word adds to the offset of `in_vocabulary`.

    @staticmethod
    def fit(
        names: Sequence[str], outcomes: Sequence[Outcome], wordless: float, heard: float = 1.0
    ) -> "Calibration":
        """`wordless` is the share of recordings that are expected, in use, to hold no known word.
        Words are `heard` in only some share of those, so a word that is heard is that much more
        likely to be one. A string does without this, since real speech misleads more than trials.

        The words' model learns only from ordinary speech. The rest is the string's to notice, and
        would make every word seem doubtful.
        """
        words = [_word_features(names, outcome.features) for outcome in outcomes]
        strings = np.array([_string_features(names, outcome.features) for outcome in outcomes])
        _, right_words, right, known, weights, ordinary = zip(*outcomes, strict=True)
        known_weights = np.multiply(weights, known)
        word_weights = (known_weights * ordinary).repeat([len(each) for each in words])
        length = [2 * words[0].shape[1]]  # The one feature of which more may be worse.
        in_vocabulary = fit_logistic(strings, np.array(known), np.array(weights), length)
        odds = (known_weights.sum() + 0.5) / (sum(weights) - known_weights.sum() + 0.5)
        in_vocabulary[-1] += np.log((1 - wordless) / wordless / odds)
        return Calibration(
            tuple(names),
            in_vocabulary,
            fit_logistic(np.concatenate(words), np.concatenate(right_words), word_weights),
            fit_logistic(strings, np.array(right), known_weights, length),
            -float(np.log(heard)),
        )

    def probabilities(self, features: ConfidenceFeatures) -> tuple[np.ndarray, float]:
        """The chance that each word is right, and that the string is, which no word's can fall
        below."""
        string = _string_features(self.groups, features)
        known = _logistic(self.in_vocabulary, string)
        words = _logistic(self.word, _word_features(self.groups, features))
        words *= _logistic(self.in_vocabulary, string, self.word_prior)
        return words, float(min(known * _logistic(self.string, string), words.min()))

    def to_fields(self) -> dict[str, object]:
        models = {name: getattr(self, name).tolist() for name in _MODELS}
        return {"cues": list(self.groups), **models, "word_prior": self.word_prior}

    @staticmethod
    def from_fields(stored: Mapping[str, Any]) -> "Calibration":
        known, word, string = (np.array(stored[name]) for name in _MODELS)
        return Calibration(tuple(stored["cues"]), known, word, string, stored.get("word_prior", 0))


def fit_logistic(
    features: np.ndarray, truth: np.ndarray, weights: np.ndarray, signed: Collection[int] = ()
) -> np.ndarray:
    """Only the `signed` features may get a weight below zero: one that merely offsets another
    feature misleads on speech unlike the trials. Half a trial of each kind at the mean keeps the
    offset finite."""
    from scipy.optimize import minimize  # Slow to import, and recognition does without.

    mean, scale = features.mean(axis=0), np.maximum(features.std(axis=0), _LEAST_SCALE)
    inputs = np.pad((features - mean) / scale, ((0, 2), (0, 1)))
    inputs[:, -1] = 1
    truth, weights = np.r_[truth, 0, 1], np.r_[weights, 0.5, 0.5]
    ridge = np.r_[np.full(len(mean), _RIDGE), 0]

    def loss_and_gradient(model: np.ndarray) -> tuple[float, np.ndarray]:
        odds = inputs @ model
        loss = weights @ (np.logaddexp(0, odds) - truth * odds) + ridge @ model**2 / 2
        misses = _logistic(model, inputs[:, :-1]) - truth
        return loss, inputs.T @ (weights * misses) + ridge * model

    bounds = [(None if n in signed else 0, None) for n in range(len(mean))] + [(None, None)]
    model = minimize(loss_and_gradient, np.zeros(len(ridge)), jac=True, bounds=bounds).x
    return np.r_[model[:-1] / scale, model[-1] - model[:-1] @ (mean / scale)]


def shifted(probability: float, shift: float) -> float:
    """A probability with so much added to its log odds. 0 stays 0, and what is below stays."""
    odds = math.exp(shift) * probability
    return odds / (odds + 1 - probability) if probability > 0 else probability


def shift_of(probabilities: np.ndarray, truth: np.ndarray) -> float:
    """What must be added to the log odds to fit the truth best, under a narrow prior. A few calls
    can tell no more than that, and hold few of the faults that the confidence must still catch."""
    shifts, own = np.linspace(-4, 4, 801), probabilities.clip(1e-4, 1 - 1e-4)
    odds = np.log(own / (1 - own)) + shifts[:, None]
    losses = (np.logaddexp(0, odds) - truth * odds).sum(axis=1) + (shifts / _USUAL_SHIFT) ** 2 / 2
    return round(float(shifts[losses.argmin()]), 2)


def _logistic(model: np.ndarray, features: np.ndarray, offset: float = 0.0) -> np.ndarray:
    return (1 + np.tanh((features @ model[:-1] + model[-1] + offset) / 2)) / 2


def _word_features(names: Sequence[str], features: ConfidenceFeatures) -> np.ndarray:
    return np.hstack([features[name].words for name in names])


def _string_features(names: Sequence[str], features: ConfidenceFeatures) -> np.ndarray:
    words = _word_features(names, features)
    own = (features[name].string for name in names)
    return np.concatenate([words.mean(axis=0), words.min(axis=0), [np.log(len(words))], *own])
