"""A set of diagonal Gaussian mixtures, one for each pdf, or tied state."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from digitasr.kernel import VECTOR_SIZE, vector_kernel
from digitasr.models.scoring import LazyScores, Posteriors, score_aligned


@dataclass(frozen=True)
class DiagGmms:
    """Pdf `p` owns the Gaussians from `offsets[p]` up to `offsets[p + 1]`."""

    offsets: np.ndarray  # (pdfs + 1,)
    weights: np.ndarray  # (gaussians,)
    means: np.ndarray  # (gaussians, dimensions)
    variances: np.ndarray  # (gaussians, dimensions)

    @staticmethod
    def single(means: np.ndarray, variances: np.ndarray | float) -> "DiagGmms":
        """One Gaussian for each row of `means`."""
        count = len(means)
        return DiagGmms(np.arange(count + 1), np.ones(count), means, variances + 0 * means)

    def to_arrays(self, prefix: str = "") -> dict[str, np.ndarray]:
        return {prefix + field.name: getattr(self, field.name) for field in fields(self)}

    @staticmethod
    def from_arrays(arrays: Mapping[str, np.ndarray], prefix: str = "") -> "DiagGmms":
        return DiagGmms(*(arrays[prefix + field.name] for field in fields(DiagGmms)))

    @property
    def num_pdfs(self) -> int:
        return len(self.offsets) - 1

    @cached_property
    def owners(self) -> np.ndarray:
        """Each Gaussian's pdf."""
        return np.repeat(np.arange(self.num_pdfs), np.diff(self.offsets))

    @cached_property
    def coefficients(self) -> np.ndarray:
        """Each weighted Gaussian's log density as a linear function of `powers(x)`."""
        precisions, spreads = self._variance_terms
        count, width = self.means.shape
        rows = np.empty((count, 1 + 2 * width), np.float32)
        rows[:, 1 : 1 + width] = linear = self.means * precisions
        rows[:, 1 + width :] = -precisions / 2
        distances = np.einsum("gd,gd->g", linear, self.means)
        rows[:, 0] = np.log(self.weights) - (spreads + distances) / 2
        return rows

    def with_means(self, means: np.ndarray) -> "DiagGmms":
        """Quicker than `replace`, for adapting to each utterance."""
        moved = replace(self, means=means)
        vars(moved)["_variance_terms"] = self._variance_terms
        return moved

    def select(self, pdfs: np.ndarray) -> "DiagGmms":
        sizes = self.offsets[pdfs + 1] - self.offsets[pdfs]
        offsets = np.concatenate(([0], np.cumsum(sizes)))
        rows = np.repeat(self.offsets[pdfs] - offsets[:-1], sizes) + np.arange(offsets[-1])
        return DiagGmms(offsets, self.weights[rows], self.means[rows], self.variances[rows])

    def scores(self, features: np.ndarray, pdfs: np.ndarray | None = None) -> np.ndarray:
        """The log likelihoods (frames, pdfs) of features (frames, dimensions)."""
        pdfs = np.arange(self.num_pdfs) if pdfs is None else pdfs
        return self.lazy_scores(features, pdfs).complete()

    def lazy_scores(self, features: np.ndarray, pdfs: np.ndarray) -> LazyScores:
        """Scores that a search computes on demand. Single Gaussians are quickest all at once."""
        if self._largest == 1:
            every = len(pdfs) == self.num_pdfs and (np.diff(pdfs) == 1).all()
            rows = self.coefficients if every else self.coefficients.take(pdfs, axis=0)
            return LazyScores.of(powers(features) @ rows.T)
        frames = np.zeros((self.means.shape[1], len(features) + VECTOR_SIZE), np.float32)
        frames[:, : len(features)] = features.T
        return LazyScores(
            np.empty((len(features), len(pdfs)), np.float32),
            np.ascontiguousarray(pdfs, np.int32),
            frames,
            self.coefficients,
            np.asarray(self.offsets, int),
            np.empty((self._largest, VECTOR_SIZE), np.float32),
        )

    def aligned_scores(self, features: np.ndarray, pdfs: np.ndarray) -> np.ndarray:
        """The log likelihood of each frame under its own pdf: (frames,)."""
        return self._aligned(features, pdfs)[0]

    def posteriors(self, features: np.ndarray, pdfs: np.ndarray) -> Posteriors:
        if self._largest == 1:
            frames = np.arange(len(pdfs), dtype=np.int32)
            return Posteriors(frames, pdfs.astype(np.int32), np.ones(len(pdfs), np.float32))
        return self._aligned(features, pdfs)[1]

    def _aligned(self, features: np.ndarray, pdfs: np.ndarray) -> tuple[np.ndarray, Posteriors]:
        features, pdfs = np.ascontiguousarray(features, np.float32), np.ascontiguousarray(pdfs, int)
        return score_aligned(self.coefficients, self.offsets, features, pdfs)

    @cached_property
    def _variance_terms(self) -> tuple[np.ndarray, np.ndarray]:
        """The precisions, and each Gaussian's log determinant of 2 pi times its covariance."""
        return 1 / self.variances, np.log(2 * np.pi * self.variances).sum(axis=1)

    @cached_property
    def _largest(self) -> int:
        return int(np.diff(self.offsets).max())


def powers(features: np.ndarray) -> np.ndarray:
    """Each frame x as [1, x, x²]: (frames, 1 + 2 dimensions)."""
    return _powers(np.ascontiguousarray(features, np.float32))


@vector_kernel
def _powers(features: np.ndarray) -> np.ndarray:
    frames, width = features.shape
    result = np.empty((frames, 1 + 2 * width), np.float32)
    for frame in range(frames):
        result[frame, 0] = 1
        for column in range(width):
            result[frame, 1 + column] = features[frame, column]
        for column in range(width):
            result[frame, 1 + width + column] = features[frame, column] ** 2
    return result
