"""Suzuki et al., section 2.2: an isolated word recognised by its structure alone.

A left-to-right HMM is fitted to the one utterance, its states become nodes, and their edges in
every stream make a structure vector. Each word is one Gaussian over such vectors.
"""

from dataclasses import dataclass

import numpy as np

from digitasr.formats.settings import Count, Positive, Probability, setting
from digitasr.structure.edges import EdgeMeter, Nodes


@dataclass(frozen=True)
class StructureVectorSettings:
    states: Count = 12
    iterations: Count = 2
    prior_frames: Positive = setting(0.5, "the prior count of the utterance's mean")
    covariance_frames: Positive = setting(10.0, "and of its covariance within states")
    slopes: bool = setting(True, "add each coefficient's delta")
    stream_width: Count = setting(2, "the widest stream")
    narrowest_stream: Count = 1
    silence_below: Positive = setting(7.0, "ends this far below the top log energy are dropped")
    shrinkage: Probability = 0.7


def structure_vector(features: np.ndarray, settings: StructureVectorSettings) -> np.ndarray:
    """Features (frames, coefficients), log energy first, to a vector (edges * streams,)."""
    from digitasr.structure.utterance_hmm import fit_by_map  # hmmlearn takes a second to import.

    spoken = np.flatnonzero(features[:, 0] >= features[:, 0].max() - settings.silence_below)
    if settings.slopes:
        padded = np.pad(features, ((1, 1), (0, 0)), "edge")
        features = np.hstack([features, (padded[2:] - padded[:-2]) / 2])
    frames = features[spoken[0] : spoken[-1] + 1].astype(float)
    frames = frames.repeat(-(-settings.states // len(frames)), axis=0)
    means, covariances = fit_by_map(
        frames,
        settings.states,
        settings.prior_frames,
        settings.covariance_frames,
        settings.iterations,
    )
    nodes = Nodes(np.arange(settings.states), means)
    widest = settings.stream_width
    widths = range(min(settings.narrowest_stream, widest), widest + 1)
    meters = (EdgeMeter(covariances, width) for width in widths)
    return np.hstack([meter.edges(nodes).lengths for meter in meters]).ravel()


@dataclass(frozen=True)
class StructureModels:
    """One Gaussian a word. Edges that share a node move together, so the covariance is full;
    there are more edges than utterances, so it is shared, and shrunk toward its diagonal.
    That makes this a linear discriminant analysis."""

    words: np.ndarray
    means: np.ndarray  # (words, dimensions)
    pulls: np.ndarray  # The means, times the inverse of the covariance.

    @staticmethod
    def train(vectors: np.ndarray, words: np.ndarray, shrinkage: float) -> "StructureModels":
        known, index = np.unique(words, return_inverse=True)
        means = np.array([vectors[index == n].mean(axis=0) for n in range(len(known))])
        residuals = vectors - means[index]
        # The Woodbury identity leaves a system with a row for each utterance, not each edge.
        diagonal = shrinkage * (residuals**2).mean(axis=0) + 1e-9
        root = residuals * np.sqrt((1 - shrinkage) / len(vectors))
        scaled, inner = root / diagonal, np.eye(len(root)) + root / diagonal @ root.T
        pulls = means / diagonal - np.linalg.solve(inner, scaled @ means.T).T @ scaled
        return StructureModels(known, means, pulls)

    def recognise(self, vectors: np.ndarray) -> np.ndarray:
        scores = vectors @ self.pulls.T - (self.pulls * self.means).sum(axis=1) / 2
        return self.words[scores.argmax(axis=1)]
