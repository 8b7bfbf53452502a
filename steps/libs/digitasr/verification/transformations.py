"""Markov and Nakamura, section 2: frame-level likelihood transformations.

Each takes log likelihoods (frames, states) to log scores of the same shape, so the search that
follows is the usual one, for any model.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from digitasr.formats.settings import Count, Positive, setting
from digitasr.models.acoustic import AcousticModel
from digitasr.models.hmm import SILENCE
from digitasr.models.statistics import sum_by
from digitasr.training.alignments import Alignments

ScoreName = Literal["likelihood", "all", "cohort", "wmr"]

_COHORT_UTTERANCES = 2000
_FARTHEST = -700.0  # Below the frame's best, where a likelihood would underflow.


@dataclass(frozen=True)
class TransformationSettings:
    cohort_size: Count | Literal["auto"] = setting("auto", "ours: auto is a third of the states")
    first_weight: Positive | Literal["states"] = setting("states", "WMR's, for the best state")
    last_weight: Positive = 1.0


@dataclass(frozen=True)
class Transformations:
    cohorts: np.ndarray  # (states, K)
    settings: TransformationSettings
    # Ours: these states, silence's, are set against all the others. Their closest are all far from
    # speech, so against a cohort silence would win inside words.
    without_cohort: Sequence[int] = ()

    def apply(self, name: ScoreName, scores: np.ndarray) -> np.ndarray:
        first, last = self.settings.first_weight, self.settings.last_weight
        match name:
            case "all":
                return against_all(scores)
            case "cohort":
                return against_cohort(scores, self.cohorts, self.without_cohort)
            case "wmr":
                return by_rank(scores, scores.shape[1] if first == "states" else first, last)
        return scores


def against_all(scores: np.ndarray) -> np.ndarray:
    """Equation 3, with all the other states as the background."""
    logs, likelihoods = _relative(scores)
    others = likelihoods.sum(axis=1, keepdims=True) - likelihoods
    best = np.arange(len(scores)), scores.argmax(axis=1)
    likelihoods[best] = 0  # The subtraction would lose all of the best state's small background.
    others[best] = likelihoods.sum(axis=1)
    return (logs - np.log(others / (scores.shape[1] - 1))).astype(np.float32)


def against_cohort(
    scores: np.ndarray, cohorts: np.ndarray, without_cohort: Sequence[int] = ()
) -> np.ndarray:
    """Equation 3, with each state's K closest as the background."""
    members = np.zeros((len(cohorts), len(cohorts)))
    np.put_along_axis(members, cohorts, 1, axis=1)
    members[list(without_cohort)] = 1
    np.fill_diagonal(members, 0)
    logs, likelihoods = _relative(scores)
    return (logs - np.log(likelihoods @ members.T / members.sum(axis=1))).astype(np.float32)


def by_rank(scores: np.ndarray, first: float, last: float) -> np.ndarray:
    """Equations 5 and 6: exp(A - B rank), with A and B such that it runs from `first` to `last`."""
    weights = np.geomspace(first, last, scores.shape[1], dtype=np.float32)
    result = np.empty(scores.shape, np.float32)
    np.put_along_axis(result, np.argsort(-scores, axis=1), weights[None], axis=1)
    return result


def fit_transformations(
    model: AcousticModel, alignments: Alignments, settings: TransformationSettings
) -> Transformations:
    sample = alignments.sample(_COHORT_UTTERANCES)
    silence = np.flatnonzero(model.hmms.pdf_unit == SILENCE).tolist()
    size = model.gmms.num_pdfs // 3 if settings.cohort_size == "auto" else settings.cohort_size
    return Transformations(find_cohorts(model, sample, max(size, 1)), settings, silence)


def find_cohorts(model: AcousticModel, alignments: Alignments, size: int) -> np.ndarray:
    """For each state, the others that are likeliest on its training frames."""
    closeness = alignments.total(model.frontend, partial(_summed_scores, model))
    np.fill_diagonal(closeness, -np.inf)
    return np.argsort(-closeness, axis=1, kind="stable")[:, : min(size, len(closeness) - 1)]


def _summed_scores(model: AcousticModel, features: np.ndarray, labels: np.ndarray) -> np.ndarray:
    return sum_by(model.hmms.labels.pdf[labels], model.gmms.scores(features), model.gmms.num_pdfs)


def _relative(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    logs = np.maximum(scores - scores.max(axis=1, keepdims=True), _FARTHEST, dtype=float)
    return logs, np.exp(logs)
