"""Feature-space MLLR (Gales, 1998): one affine map of a speaker's features.

A few digits cannot determine a full matrix. So a speaker's statistics are added to those of
some frames drawn from the model itself, whose best map is the identity: the transform then grows
smoothly out of the identity as speech comes in.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from digitasr.formats.settings import Count, NonNegative, Positive, setting
from digitasr.frontend.pipeline import transformed
from digitasr.kernel import vector_kernel
from digitasr.models.gmm import DiagGmms
from digitasr.models.hmm import SILENCE, HmmSet
from digitasr.models.scoring import Posteriors

_SWEEPS = 15
_BLOCK = 10_000  # Frames that are scored together,
_OUTER_PRODUCTS = 256  # and those whose outer products are held at once.


@dataclass(frozen=True)
class FmllrSettings:
    per: Literal["speaker", "utterance"] = setting("speaker", "or utterance")
    prior_frames: Positive = setting(100.0, "the prior count of the identity")
    silence_weight: NonNegative = setting(0.0, "the weight of silence in fMLLR")
    passes: Count = 3


@dataclass(frozen=True)
class FmllrStats:
    """Row i of W = [A, b] maximises count · log|A| + w kᵢ - w Gᵢ wᵀ / 2."""

    count: float
    linear: np.ndarray  # k: (dimensions, dimensions + 1)
    quadratic: np.ndarray  # G: (dimensions, dimensions + 1, dimensions + 1)

    def __add__(self, other: "FmllrStats") -> "FmllrStats":
        return FmllrStats(
            self.count + other.count, self.linear + other.linear, self.quadratic + other.quadratic
        )


@dataclass(frozen=True)
class Fmllr:
    gmms: DiagGmms
    hmms: HmmSet
    settings: FmllrSettings

    def estimate(
        self, utterances: Iterable[tuple[np.ndarray, np.ndarray]], start: np.ndarray | None = None
    ) -> np.ndarray:
        """[A, b] from each utterance's features and labels. `start` is an earlier estimate."""
        stats = sum((self._stats(*each, start) for each in _blocks(utterances)), self._prior)
        size = len(stats.linear)
        return maximise_by_rows(stats, np.eye(size, size + 1) if start is None else start)

    @cached_property
    def _pdf_weights(self) -> np.ndarray:
        return np.where(self.hmms.pdf_unit == SILENCE, self.settings.silence_weight, 1.0)

    @cached_property
    def _terms(self) -> np.ndarray:
        """For each Gaussian, its precisions, then its means times them."""
        gmms = self.gmms
        return np.hstack([1 / gmms.variances, gmms.means / gmms.variances], dtype=np.float32)

    @cached_property
    def _prior(self) -> FmllrStats:
        gmms = self.gmms
        weights = gmms.weights * self._pdf_weights[gmms.owners]
        weights *= self.settings.prior_frames / weights.sum()
        terms = weights[:, None] * self._terms
        stats = _gather(gmms.means, terms, weights.sum())
        size = gmms.means.shape[1]
        stats.quadratic[:, range(size), range(size)] += terms[:, :size].T @ gmms.variances
        return stats

    def _stats(
        self, features: np.ndarray, labels: np.ndarray, start: np.ndarray | None
    ) -> FmllrStats:
        pdfs = self.hmms.labels.pdf[labels]
        counted = self._pdf_weights[pdfs] > 0
        features, pdfs = features[counted], pdfs[counted]
        seen = features if start is None else transformed(features, start)
        terms = _expected(self.gmms.posteriors(seen, pdfs), self._terms, len(pdfs))
        weights = self._pdf_weights[pdfs].astype(np.float32)
        return _gather(features, terms * weights[:, None], float(weights.sum()))


def maximise_by_rows(stats: FmllrStats, start: np.ndarray) -> np.ndarray:
    """Update each row in turn, again and again. With no column for b and k = 0, this is MLLT."""
    transform, inverse = start.astype(float), np.linalg.inv(start[:, : len(start)].astype(float))
    _sweep(transform, inverse, np.linalg.inv(stats.quadratic), stats.linear, float(stats.count))
    return transform


def _blocks(
    utterances: Iterable[tuple[np.ndarray, np.ndarray]],
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Short utterances go end to end, as each block has a cost of its own."""
    waiting, frames = [], 0
    for features, labels in utterances:
        waiting.append((features, labels))
        if (frames := frames + len(labels)) >= _BLOCK:
            yield _end_to_end(waiting)
            waiting, frames = [], 0
    if frames:
        yield _end_to_end(waiting)


def _end_to_end(pairs: Sequence[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    features, labels = map(np.concatenate, zip(*pairs, strict=True))
    return features, labels


def _gather(points: np.ndarray, terms: np.ndarray, count: float) -> FmllrStats:
    """`terms` holds each point's weighted precisions, then its weighted means times them.

    Each G is symmetric, so only a triangle of it is summed.
    """
    size = points.shape[1]
    extended = np.hstack([points, np.ones((len(points), 1))], dtype=np.float32)
    terms, (rows, columns) = terms.astype(np.float32, copy=False), np.tril_indices(size + 1)
    triangles = np.zeros((len(rows), size))
    for first in range(0, len(points), _OUTER_PRODUCTS):
        some = slice(first, first + _OUTER_PRODUCTS)
        triangles += _products(np.ascontiguousarray(extended[some].T)) @ terms[some, :size]
    quadratic = np.empty((size, size + 1, size + 1))
    quadratic[:, rows, columns] = quadratic[:, columns, rows] = triangles.T
    return FmllrStats(count, (terms[:, size:].T @ extended).astype(float), quadratic)


@vector_kernel
def _products(values: np.ndarray) -> np.ndarray:
    """The products of each row with itself and with each row before it."""
    products = np.empty((len(values) * (len(values) + 1) // 2, values.shape[1]), np.float32)
    for row in range(len(values)):
        for other in range(row + 1):
            product = products[row * (row + 1) // 2 + other]
            for index in range(len(product)):
                product[index] = values[row, index] * values[other, index]
    return products


@vector_kernel
def _expected(posteriors: Posteriors, terms: np.ndarray, frames: int) -> np.ndarray:
    """The Gaussians' `terms`, averaged by their shares of each frame."""
    result = np.zeros((frames, terms.shape[1]), np.float32)
    for index, share in enumerate(posteriors.share):
        row, own = result[posteriors.frame[index]], terms[posteriors.gaussian[index]]
        for column in range(len(row)):
            row[column] += share * own[column]
    return result


@vector_kernel
def _sweep(
    transform: np.ndarray,
    inverse: np.ndarray,
    covariances: np.ndarray,
    linear: np.ndarray,
    count: float,
) -> None:
    """The row update. The `inverse` of A gives the cofactors, and follows each new row."""
    size, width = transform.shape
    along, change, all_fixed = np.empty(width), np.empty(size), np.zeros((size, width))
    for row in range(size):
        for i in range(width):
            for j in range(width):
                all_fixed[row, i] += covariances[row, i, j] * linear[row, j]
    for step in range(_SWEEPS * size):
        row = step % size
        cofactors, fixed = inverse[:, row].copy(), all_fixed[row]
        first = second = 0.0
        for i in range(width):
            total = 0.0
            for j in range(size):
                total += covariances[row, i, j] * cofactors[j]
            along[i] = total
        for i in range(size):
            first += along[i] * cofactors[i]
            second += fixed[i] * cofactors[i]
        scale = (np.sqrt(second**2 + 4 * first * count) - second) / (2 * first)
        change[:] = 0.0
        for i in range(width):
            difference = scale * along[i] + fixed[i] - transform[row, i]
            transform[row, i] += difference
            for j in range(size if i < size else 0):
                change[j] += difference * inverse[i, j]
        for i in range(size):
            factor = cofactors[i] / (1 + change[row])
            for j in range(size):
                inverse[i, j] -= factor * change[j]
