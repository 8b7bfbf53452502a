"""Sufficient statistics of diagonal Gaussians, which training and adaptation both gather.

They are moments: for each Gaussian, its frames' sum of [1, x, x²].
"""

import numpy as np

from digitasr.kernel import vector_kernel
from digitasr.models.gmm import DiagGmms
from digitasr.models.scoring import Posteriors


def accumulate(
    gmms: DiagGmms,
    features: np.ndarray,
    pdfs: np.ndarray,
    weights: np.ndarray | None = None,
    summed: np.ndarray | None = None,
) -> np.ndarray:
    """The moments (gaussians, 1 + 2 dimensions) of frames that each belong to one pdf.

    `summed` gives other features to add up in place of the frames' own.
    """
    posteriors = gmms.posteriors(features, pdfs)
    if weights is not None:
        posteriors.share[:] *= weights[posteriors.frame]
    summed = np.ascontiguousarray(features if summed is None else summed, np.float32)
    return _moments(posteriors, summed, len(gmms.weights))


def sum_by(groups: np.ndarray, rows: np.ndarray, count: int) -> np.ndarray:
    """The sum of the rows in each of `count` groups."""
    return add_by(groups, rows, np.zeros((count, rows.shape[1])))


def add_by(groups: np.ndarray, rows: np.ndarray, sums: np.ndarray) -> np.ndarray:
    """Add each row to its group's in `sums`. It is `np.add.at`, but many times faster."""
    rows = np.ascontiguousarray(rows, np.float32 if rows.dtype == np.float32 else float)
    return _add_by(groups, rows, sums)


def mean_and_variance(moments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of moments (..., 1 + 2 dimensions), or 0 with no frames."""
    mean, mean_square = np.split(moments[..., 1:] / np.maximum(moments[..., :1], 1e-10), 2, -1)
    return mean, np.maximum(mean_square - mean**2, 0)


def overall_variance(moments: np.ndarray) -> np.ndarray:
    return np.maximum(mean_and_variance(moments.sum(axis=0))[1], 1e-6)


@vector_kernel
def _moments(posteriors: Posteriors, features: np.ndarray, gaussians: int) -> np.ndarray:
    width = features.shape[1]
    moments = np.zeros((gaussians, 1 + 2 * width))
    for index, share in enumerate(posteriors.share):
        row, frame = moments[posteriors.gaussian[index]], features[posteriors.frame[index]]
        sums, squares = row[1 : 1 + width], row[1 + width :]
        row[0] += share
        for column in range(width):
            sums[column] += share * frame[column]
            squares[column] += share * frame[column] ** 2
    return moments


@vector_kernel
def _add_by(groups: np.ndarray, rows: np.ndarray, sums: np.ndarray) -> np.ndarray:
    for index, group in enumerate(groups):
        for column in range(rows.shape[1]):
            sums[group, column] += rows[index, column]
    return sums
