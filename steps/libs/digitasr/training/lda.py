"""Linear discriminant analysis: a projection under which every class has identity covariance."""

from dataclasses import dataclass

import numpy as np

from digitasr.models.hmm import HmmSet
from digitasr.models.statistics import sum_by

_RIDGE = 1e-6  # Of the mean variance: keeps the within-class covariance invertible.


@dataclass(frozen=True)
class LdaStats:
    sums: np.ndarray  # (classes, 1 + dimensions): each class's sum of [1, x]
    scatter: np.ndarray  # (dimensions, dimensions): the sum of x xᵀ

    @staticmethod
    def of(features: np.ndarray, classes: np.ndarray, count: int) -> "LdaStats":
        rows = np.column_stack([np.ones(len(features)), features])
        return LdaStats(sum_by(classes, rows, count), rows[:, 1:].T @ rows[:, 1:])

    @property
    def explained(self) -> np.ndarray:
        """The part of the mean of x xᵀ that is due to the classes' means."""
        counts, sums = self.sums[:, :1], self.sums[:, 1:]
        return (sums / np.maximum(counts, 1)).T @ sums / counts.sum()

    @property
    def within(self) -> np.ndarray:
        within = self.scatter / self.sums[:, 0].sum() - self.explained
        return within + _RIDGE * (np.trace(within) / len(within) + 1) * np.eye(len(within))

    def __add__(self, other: "LdaStats") -> "LdaStats":
        return LdaStats(self.sums + other.sums, self.scatter + other.scatter)


def estimate_lda(stats: LdaStats, dimensions: int) -> np.ndarray:
    """An affine map (dimensions, inputs + 1) that also takes the overall mean to zero."""
    total, within = stats.sums[:, 0].sum(), stats.within
    mean = stats.sums[:, 1:].sum(axis=0) / total
    between = stats.explained - np.outer(mean, mean)
    whitening = np.linalg.inv(np.linalg.cholesky(within))
    _, directions = np.linalg.eigh(whitening @ between @ whitening.T)
    projection = directions[:, ::-1][:, :dimensions].T @ whitening
    return np.column_stack([projection, -projection @ mean])


def lda_stats(hmms: HmmSet, features: np.ndarray, labels: np.ndarray) -> LdaStats:
    """The statistics for LDA, with each pdf as a class."""
    return LdaStats.of(features, hmms.labels.pdf[labels], len(hmms.pdf_unit))


def products_by(classes: np.ndarray, features: np.ndarray, count: int) -> np.ndarray:
    """Each class's sum of [1, x] [1, x]ᵀ."""
    order = np.argsort(classes, kind="stable")
    rows = np.column_stack([np.ones(len(order)), features[order]])
    groups = np.split(rows, np.searchsorted(classes[order], np.arange(1, count)))
    return np.array([group.T @ group for group in groups])


def smoothed_covariances(products: np.ndarray, prior: float) -> np.ndarray:
    """Each class's covariance, drawn toward the within-class one as if by `prior` frames."""
    counts, sums = products[:, :1, :1], products[:, 1:, :1]
    scatter = products[:, 1:, 1:] - sums * sums.transpose(0, 2, 1) / np.maximum(counts, 1)
    pooled = scatter.sum(axis=0) / max(counts.sum(), 1) + 1e-8 * np.eye(len(scatter[0]))
    return (scatter + prior * pooled) / (counts + prior)
