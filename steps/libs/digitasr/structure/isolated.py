"""Suzuki et al., section 2.2: an isolated word recognised by its structure alone.

A left-to-right HMM is fitted to the one utterance, its states become nodes, and their edges in
every stream make a structure vector. Each word is one Gaussian over such vectors.
"""

from dataclasses import dataclass

import numpy as np

from digitasr.formats.settings import Count, Positive, Probability
from digitasr.search.chains import chain_shares
from digitasr.structure.edges import EdgeMeter, Nodes


@dataclass(frozen=True)
class StructureVectorSettings:
    states: Count
    iterations: Count
    prior_frames: Positive
    stream_width: Count
    silence_below: Positive
    shrinkage: Probability


def structure_vector(features: np.ndarray, settings: StructureVectorSettings) -> np.ndarray:
    """Features (frames, coefficients), log energy first, to a vector (edges * streams,)."""
    spoken = np.flatnonzero(features[:, 0] >= features[:, 0].max() - settings.silence_below)
    frames = features[spoken[0] : spoken[-1] + 1].astype(float)
    frames = frames.repeat(-(-settings.states // len(frames)), axis=0)
    means, covariances = fit_by_map(frames, settings)
    nodes = Nodes(np.arange(settings.states), means)
    return EdgeMeter(covariances, settings.stream_width).edges(nodes).lengths.ravel()


def fit_by_map(
    frames: np.ndarray, settings: StructureVectorSettings
) -> tuple[np.ndarray, np.ndarray]:
    """The states' means and covariances, by Baum-Welch from equal parts.

    The paper does not give its prior. Ours is the utterance's own mean, and its own covariance
    within states, so that an affine map of the features moves the prior along with them.
    """
    centre, prior = frames.mean(axis=0), settings.prior_frames
    frames = frames - centre
    shares = np.eye(settings.states)[np.arange(len(frames)) * settings.states // len(frames)]
    for iteration in range(settings.iterations + 1):
        counts = shares.sum(axis=0)[:, None] + prior
        means = shares.T @ frames / counts
        gaps = frames - means[:, None]
        scatter = (gaps * shares.T[:, :, None]).transpose(0, 2, 1) @ gaps
        within = scatter.sum(axis=0) / len(frames) + 1e-6 * np.eye(len(centre))
        covariances = (scatter + prior * within) / counts[:, :, None]
        if iteration < settings.iterations:
            variances = covariances.diagonal(axis1=1, axis2=2)[:, None]
            scores = -(gaps**2 / variances + np.log(variances)).sum(axis=2).T / 2
            even = np.full(settings.states, 0.5)  # The paper leaves transitions out.
            shares = chain_shares(scores.copy(), np.array([0, len(frames)]), even)
    return means + centre, covariances


@dataclass(frozen=True)
class StructureModels:
    """One Gaussian a word. Edges that share a node move together, so the covariance is full;
    there are more edges than utterances, so it is shared, and shrunk toward its diagonal."""

    words: np.ndarray
    means: np.ndarray  # (words, dimensions)
    precision: np.ndarray

    @staticmethod
    def train(vectors: np.ndarray, words: np.ndarray, shrinkage: float) -> "StructureModels":
        known, index = np.unique(words, return_inverse=True)
        means = np.array([vectors[index == n].mean(axis=0) for n in range(len(known))])
        residuals = vectors - means[index]
        covariance = residuals.T @ residuals / len(vectors)
        diagonal = np.diag(covariance.diagonal() + 1e-9)
        shrunk = (1 - shrinkage) * covariance + shrinkage * diagonal
        return StructureModels(known, means, np.linalg.inv(shrunk))

    def recognise(self, vectors: np.ndarray) -> np.ndarray:
        pulls = self.means @ self.precision
        scores = vectors @ pulls.T - (pulls * self.means).sum(axis=1) / 2
        return self.words[scores.argmax(axis=1)]
