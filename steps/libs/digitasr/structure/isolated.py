"""Suzuki et al., section 2.2: an isolated word recognised by its structure alone.

A left-to-right HMM is fitted to the one utterance, its states become nodes, and their edges in
every stream make a structure vector. Each word is one Gaussian over such vectors.
"""

from dataclasses import dataclass

import numpy as np

from digitasr.formats.settings import Count, Positive, Probability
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
    from digitasr.structure.utterance_hmm import fit_by_map  # hmmlearn takes a second to import.

    spoken = np.flatnonzero(features[:, 0] >= features[:, 0].max() - settings.silence_below)
    frames = features[spoken[0] : spoken[-1] + 1].astype(float)
    frames = frames.repeat(-(-settings.states // len(frames)), axis=0)
    means, covariances = fit_by_map(
        frames, settings.states, settings.prior_frames, settings.iterations
    )
    nodes = Nodes(np.arange(settings.states), means)
    return EdgeMeter(covariances, settings.stream_width).edges(nodes).lengths.ravel()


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
