"""Kao and Netsch, section 5: two-pass adaptation of the means to one utterance, r̂ = A r + b.

The transform minimises the distance between the utterance and the means of its first
alignment. Each distribution in that alignment has the same weight however many frames it
holds, so that silence does not dominate.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from digitasr.formats.settings import Positive, setting
from digitasr.models.gmm import DiagGmms
from digitasr.models.statistics import accumulate


@dataclass(frozen=True)
class AffineSettings:
    """A few digits do not determine a transform, so it is drawn toward A = I and b = 0. Each
    prior counts as that many distributions that ask for no change."""

    matrix: Literal["identity", "diagonal", "full"] = setting("identity", "the form of A")
    matrix_prior: Positive = setting(30.0, "ours: the prior count of A = I")
    bias_prior: Positive = setting(3.0, "ours: the prior count of b = 0")
    split_by_energy: bool = setting(False, "two transforms, for loud and quiet")


def estimate_affine(means: np.ndarray, targets: np.ndarray, settings: AffineSettings) -> np.ndarray:
    """[A, b], (dimensions, dimensions + 1), that takes the rows of `means` near to `targets`."""
    size = means.shape[1]
    inputs = np.column_stack([means, np.ones(len(means))])
    power = np.mean(means**2) if len(means) else 1.0
    prior = np.r_[np.full(size, settings.matrix_prior * power), settings.bias_prior]
    gram, pull = inputs.T @ inputs + np.diag(prior), inputs.T @ (targets - means)
    change = np.zeros((size, size + 1))
    if settings.matrix == "full":
        change = np.linalg.solve(gram, pull).T
    else:
        rows = np.arange(size)[:, None]
        free = np.c_[rows, np.full(size, size)]  # Of each row: its diagonal element, and its bias.
        free = free if settings.matrix == "diagonal" else free[:, 1:]
        grams, pulls = gram[free[:, :, None], free[:, None, :]], pull[free, rows]
        change[rows, free] = np.linalg.solve(grams, pulls[:, :, None])[:, :, 0]
    return np.eye(size, size + 1) + change


def adapt_means(
    gmms: DiagGmms, features: np.ndarray, pdfs: np.ndarray, settings: AffineSettings
) -> DiagGmms:
    """`pdfs` gives each frame's distribution in the first alignment."""
    moments = accumulate(gmms, features, pdfs)
    seen = moments[:, 0] > 0.5
    targets = moments[seen, 1 : 1 + features.shape[1]] / moments[seen, :1]
    transform = estimate_affine(gmms.means[seen], targets, settings)
    return gmms.with_means(gmms.means @ transform[:, :-1].T + transform[:, -1])


def adapted_scores(
    gmms: DiagGmms,
    features: np.ndarray,
    energies: np.ndarray,
    pdfs: np.ndarray,
    settings: AffineSettings,
) -> np.ndarray:
    """The second pass's scores (frames, distributions), by one transform or by one each for the
    loud frames and the quiet ones."""
    loud = loud_frames(energies) if settings.split_by_energy else np.ones(len(features), bool)
    if loud.all():
        return adapt_means(gmms, features, pdfs, settings).scores(features)
    scores = np.empty((len(features), gmms.num_pdfs), np.float32)
    for part in (loud, ~loud):
        if part.any():
            adapted = adapt_means(gmms, features[part], pdfs[part], settings)
            scores[part] = adapted.scores(features[part])
    return scores


def loud_frames(energies: np.ndarray) -> np.ndarray:
    """Frame energies have two modes. The threshold settles halfway between their means."""
    loud = energies > energies.mean()
    for _ in range(10):
        if loud.any() and not loud.all():
            loud = energies > (energies[loud].mean() + energies[~loud].mean()) / 2
    return loud
