"""How long a word lasts. An HMM hardly knows, so it can stretch one word over a doubled digit.

The logarithm of a word's length is Gaussian. Its mean is the word's own, plus the utterance's
tempo, plus a lengthening if a silence follows.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from digitasr.models.statistics import sum_by

_PRIOR_TOKENS = 2  # Of the average word, which every word gets, so that a rare one has an estimate.
_LEAST_DEVIATION = 0.05
_LEAST_SILENCE = 8  # Frames.
_ROUNDS = 4
_FARTHEST = 5.0  # In deviations. A word that is farther out is no less likely.


@dataclass(frozen=True)
class Durations:
    """Words are given as rows of (id, first frame, end)."""

    usual: np.ndarray  # (ids, 2): the mean and the deviation.
    lengthening: float = 0.0
    tempo_tokens: float = np.inf  # The prior count by which a tempo is drawn to the usual one.

    @staticmethod
    def fit(utterances: Iterable[np.ndarray], count: int) -> "Durations":
        """Fit the three parts of the mean in turn, for so many word ids."""
        spoken = [each for each in utterances if len(each)]
        ids, logs = np.concatenate(spoken)[:, 0].copy(), _log_lengths(np.concatenate(spoken))
        is_last = np.concatenate([_precedes_silence(each, each) for each in spoken])
        owner = np.arange(len(spoken)).repeat([len(each) for each in spoken])
        sizes, lengthening, tempos, tokens = np.bincount(owner), 0.0, np.zeros(len(ids)), 1.0
        for _ in range(_ROUNDS):
            means = _by_word(ids, logs - tempos - lengthening * is_last, count)
            rest = logs - means[ids] - tempos
            lengthening = (rest @ is_last) / (is_last.sum() + _PRIOR_TOKENS)
            rest = logs - means[ids] - lengthening * is_last
            totals = np.bincount(owner, rest)
            # What two words of one utterance have in common is the variance of the tempo.
            shared = max((totals @ totals - rest @ rest) / (sizes @ (sizes - 1) + 1), 1e-4)
            tokens = max(rest.var() / shared - 1, 0.5)
            tempos = (totals / (sizes + tokens))[owner]
            tempos -= tempos.mean()  # What all utterances share belongs to the words' means.
        of_others = (totals[owner] - rest) / (sizes[owner] - 1 + tokens)
        deviations = np.sqrt(_by_word(ids, (rest - of_others) ** 2, count)) + _LEAST_DEVIATION
        return Durations(np.c_[means, deviations], float(lengthening), float(tokens))

    def distances(self, words: np.ndarray, path: np.ndarray) -> np.ndarray:
        """How many deviations each word is longer than usual, or shorter.

        `path` is the utterance's best string. It shows the silences, and its words that lie
        elsewhere in time give the tempo.
        """
        if not len(path):
            return self._residuals(words, words) / self.usual[words[:, 0], 1]
        totals = np.r_[0, np.cumsum(self._residuals(path, path))]
        first, end = np.searchsorted(path[:, 1:].mean(axis=1), words[:, 1:].T)
        others = len(path) - (end - first) + self.tempo_tokens
        tempos = (totals[-1] - totals[end] + totals[first]) / others
        return (self._residuals(words, path) - tempos) / self.usual[words[:, 0], 1]

    def scores(self, words: np.ndarray, path: np.ndarray) -> np.ndarray:
        """Each word's log likelihood, less that of a typical one, so that it is no word penalty."""
        return (1 - np.minimum(abs(self.distances(words, path)), _FARTHEST) ** 2) / 2

    def to_arrays(self) -> dict[str, np.ndarray]:
        return {"durations": self.usual, "tempo": np.array([self.lengthening, self.tempo_tokens])}

    @staticmethod
    def from_arrays(arrays: Mapping[str, np.ndarray]) -> "Durations":
        return Durations(arrays["durations"], *arrays.get("tempo", np.empty(0)).tolist())

    def _residuals(self, words: np.ndarray, path: np.ndarray) -> np.ndarray:
        lengthening = self.lengthening * _precedes_silence(words, path)
        return _log_lengths(words) - self.usual[words[:, 0], 0] - lengthening


def _log_lengths(words: np.ndarray) -> np.ndarray:
    return np.log(words[:, 2] - words[:, 1])


def _precedes_silence(words: np.ndarray, path: np.ndarray) -> np.ndarray:
    """Whether each word ends where no word of the path goes on, or is about to start."""
    later = words[:, 2] + _LEAST_SILENCE
    following = np.searchsorted(path[:, 2], later)
    return np.r_[path[:, 1], np.inf][following] >= later


def _by_word(ids: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    tokens, totals = sum_by(ids, np.c_[np.ones(len(ids)), values], count).T
    return (totals + _PRIOR_TOKENS * values.mean()) / (tokens + _PRIOR_TOKENS)
