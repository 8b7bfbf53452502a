"""A set of diagonal Gaussian mixtures, one for each distribution (Kaldi's "pdf")."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import pairwise

import numpy as np

from digitasr.kernel import vector_kernel

_BLOCK = 384  # Frames, and Gaussians, in one matrix product. Its result stays in the cache.
_NEGLIGIBLE = -20.0  # A term this far below a mixture's largest is lost in float32 anyway.


@dataclass(frozen=True)
class DiagGmms:
    """Distribution `p` owns the Gaussians from `offsets[p]` up to `offsets[p + 1]`."""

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
        """Each Gaussian's distribution."""
        return np.repeat(np.arange(self.num_pdfs), np.diff(self.offsets))

    @cached_property
    def coefficients(self) -> np.ndarray:
        """Each weighted Gaussian's log density as a linear function of `powers(x)`."""
        precisions = 1 / self.variances
        spread = np.log(2 * np.pi * self.variances) + self.means**2 * precisions
        constants = np.log(self.weights) - spread.sum(axis=1) / 2
        columns = [constants, self.means * precisions, -precisions / 2]
        return np.column_stack(columns).astype(np.float32)

    def gaussians_of(self, pdfs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The Gaussians of `pdfs`, in a row, and the offsets at which each pdf's begin."""
        sizes = self.offsets[pdfs + 1] - self.offsets[pdfs]
        offsets = np.concatenate(([0], np.cumsum(sizes)))
        return np.repeat(self.offsets[pdfs] - offsets[:-1], sizes) + np.arange(offsets[-1]), offsets

    def select(self, pdfs: np.ndarray) -> "DiagGmms":
        rows, offsets = self.gaussians_of(pdfs)
        return DiagGmms(offsets, self.weights[rows], self.means[rows], self.variances[rows])

    def scores(self, features: np.ndarray, pdfs: np.ndarray | None = None) -> np.ndarray:
        """The log likelihoods (frames, pdfs) of features (frames, dimensions)."""
        coefficients, offsets = self.coefficients, self.offsets
        if pdfs is not None and not np.array_equal(pdfs, np.arange(self.num_pdfs)):
            rows, offsets = self.gaussians_of(pdfs)
            coefficients = coefficients[rows]
        if len(coefficients) == len(offsets) - 1:
            return powers(features) @ coefficients.T
        scores = np.empty((len(features), len(offsets) - 1), np.float32)
        cuts = [
            *np.unique(np.searchsorted(offsets, range(0, offsets[-1], _BLOCK))),
            len(offsets) - 1,
        ]
        for start in range(0, len(features), _BLOCK):
            frames = powers(features[start : start + _BLOCK]).T
            peaks, sums = np.empty((2, len(offsets) - 1, frames.shape[1]), np.float32)
            for first, last in pairwise(cuts):
                densities = coefficients[offsets[first] : offsets[last]] @ frames
                _add_mixtures(
                    densities, offsets[first : last + 1], peaks[first:last], sums[first:last]
                )
            np.add(np.log(sums, out=sums), peaks, out=sums)
            scores[start : start + _BLOCK] = sums.T
        return scores

    def aligned_scores(self, features: np.ndarray, pdfs: np.ndarray) -> np.ndarray:
        """The log likelihood of each frame under its own distribution: (frames,)."""
        return _aligned_scores(self.coefficients, self.offsets, powers(features), pdfs)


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


@vector_kernel
def responsibilities(coefficients: np.ndarray, frame: np.ndarray, shares: np.ndarray) -> float:
    """Put each Gaussian's share of a frame in `shares`, and return the log likelihood."""
    count = len(coefficients)
    for gaussian in range(count):
        density = np.float32(0)
        for column in range(len(frame)):
            density += coefficients[gaussian, column] * frame[column]
        shares[gaussian] = density
    peak = shares[0]
    for gaussian in range(1, count):
        peak = max(peak, shares[gaussian])
    total = 0.0
    for gaussian in range(count):
        exponent = np.float32(shares[gaussian] - peak)
        shares[gaussian] = np.exp(exponent) if exponent > _NEGLIGIBLE else 0
        total += shares[gaussian]
    for gaussian in range(count):
        shares[gaussian] /= total
    return peak + np.log(total)


@vector_kernel
def _aligned_scores(
    coefficients: np.ndarray, offsets: np.ndarray, frames: np.ndarray, pdfs: np.ndarray
) -> np.ndarray:
    scores = np.empty(len(frames))
    shares = np.empty(len(coefficients))
    for frame, pdf in enumerate(pdfs):
        mixture = coefficients[offsets[pdf] : offsets[pdf + 1]]
        scores[frame] = responsibilities(mixture, frames[frame], shares)
    return scores


@vector_kernel
def _add_mixtures(
    densities: np.ndarray, offsets: np.ndarray, peaks: np.ndarray, sums: np.ndarray
) -> None:
    """Of log densities (gaussians, frames): each mixture's largest, and its sum over that."""
    for pdf in range(len(peaks)):
        peak, total = peaks[pdf], sums[pdf]
        terms = densities[offsets[pdf] - offsets[0] : offsets[pdf + 1] - offsets[0]]
        for frame in range(len(peak)):
            peak[frame], total[frame] = terms[0, frame], 0
        for gaussian in range(1, len(terms)):
            row = terms[gaussian]
            for frame in range(len(peak)):
                peak[frame] = max(peak[frame], row[frame])
        for gaussian in range(len(terms)):
            row = terms[gaussian]
            for frame in range(len(peak)):
                total[frame] += _exp(row[frame] - peak[frame])


@vector_kernel
def _exp(value: np.float32) -> np.float32:
    """For values up to 0, as the 32nd power of a short series. Unlike np.exp, it vectorises."""
    x = max(value, np.float32(_NEGLIGIBLE)) * np.float32(1 / 32)
    series = np.float32(1 / 24) + x * np.float32(1 / 120)
    series = np.float32(1 / 2) + x * (np.float32(1 / 6) + x * series)
    result = np.float32(1) + x * (np.float32(1) + x * series)
    for _ in range(5):
        result *= result
    return result
