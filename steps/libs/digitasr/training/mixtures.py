"""Updates and splitting of diagonal Gaussian mixtures, from their moments."""

import heapq
from dataclasses import dataclass

import numpy as np

from digitasr.draws import generator
from digitasr.formats.settings import Natural, NonNegative, Positive, setting
from digitasr.models.gmm import DiagGmms
from digitasr.models.statistics import mean_and_variance, overall_variance

_SPLIT_DISTANCE = 0.2  # Standard deviations from a parent's mean to its two halves'.
_SHARE_POWER = 0.25  # Gaussians go by occupancy to this power, or silence would take them all.


@dataclass(frozen=True)
class MixtureSettings:
    min_occupancy: Positive = setting(20.0, "frames for each Gaussian")
    variance_floor: Positive = setting(0.1, "of all frames. At 0.01, noise costs far more errors")
    variance_smoothing: NonNegative = setting(20.0, "the prior count of the average variance")
    seed: Natural = setting(0, "of the directions in which Gaussians split")


def flat_gmms(moments: np.ndarray, count: int) -> DiagGmms:
    """`count` pdfs, each the one Gaussian of all the frames."""
    mean = mean_and_variance(moments.sum(axis=0))[0]
    return DiagGmms.single(np.tile(mean, (count, 1)), overall_variance(moments))


def update(gmms: DiagGmms, moments: np.ndarray, settings: MixtureSettings) -> DiagGmms:
    """Maximum likelihood, but with each variance drawn toward the average of all of them.

    A Gaussian with too few frames keeps its mean and variance.
    """
    counts = moments[:, :1]
    means, variances = mean_and_variance(moments)
    average = (counts * variances).sum(axis=0) / counts.sum()
    prior = settings.variance_smoothing
    variances = (counts * variances + prior * average) / np.maximum(counts + prior, 1e-10)
    variances = np.maximum(variances, settings.variance_floor * overall_variance(moments))
    trained = counts >= min(3, settings.min_occupancy)
    weights = counts[:, 0] + 0.01
    return DiagGmms(
        gmms.offsets,
        weights / np.bincount(gmms.owners, weights)[gmms.owners],
        np.where(trained, means, gmms.means),
        np.where(trained, variances, gmms.variances),
    )


def share_out(gmms: DiagGmms, moments: np.ndarray, total: int, min_occupancy: float) -> np.ndarray:
    """How many of `total` Gaussians each pdf should have. None loses any."""
    occupancy = np.bincount(gmms.owners, moments[:, 0])
    sizes, demand = np.diff(gmms.offsets), occupancy**_SHARE_POWER
    queue = [(-demand[pdf] / sizes[pdf], pdf) for pdf in range(gmms.num_pdfs)]
    heapq.heapify(queue)
    spare = total - sizes.sum()
    while queue and spare > 0:
        _, pdf = heapq.heappop(queue)
        if occupancy[pdf] >= (sizes[pdf] + 1) * min_occupancy:
            sizes[pdf] += 1
            spare -= 1
            heapq.heappush(queue, (-demand[pdf] / sizes[pdf], pdf))
    return sizes


def split(gmms: DiagGmms, sizes: np.ndarray, seed: int = 0) -> DiagGmms:
    """Grow each mixture to its size, by halving its heaviest Gaussian again and again."""
    offsets = np.r_[0, np.cumsum(sizes)]
    old_sizes = np.diff(gmms.offsets)
    rows = np.arange(len(gmms.weights)) + (offsets - gmms.offsets)[gmms.owners]
    weights = np.zeros(offsets[-1])
    means, variances = np.zeros((2, offsets[-1], gmms.means.shape[1]))
    weights[rows], means[rows], variances[rows] = gmms.weights, gmms.means, gmms.variances
    random = generator(seed, int(offsets[-1]))
    for pdf in np.flatnonzero(sizes > old_sizes):
        for new in range(offsets[pdf] + old_sizes[pdf], offsets[pdf + 1]):
            old = offsets[pdf] + weights[offsets[pdf] : new].argmax()
            step = _SPLIT_DISTANCE * np.sqrt(variances[old]) * random.normal(size=means.shape[1])
            weights[old] = weights[new] = weights[old] / 2
            means[old], means[new] = means[old] - step, means[old] + step
            variances[new] = variances[old]
    return DiagGmms(offsets, weights, means, variances)
