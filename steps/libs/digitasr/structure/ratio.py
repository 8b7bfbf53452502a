"""A stronger score from Suzuki et al.'s structures. All of it is ours.

- Every state of an alignment is a node, not only the middle one, and an edge's model belongs to
  the pair of tied states, so it knows the context. A rare pair leans on its monophone states'.
- All nodes have one covariance, and the features have their deltas.
- The streams of an edge move together, so they are decorrelated before they are scored.
- An edge scores its likelihood ratio against edges in general. A node's mean ratio counts by its
  duration. So a hypothesis gains nothing from the mere number of its phones, as in equation 1.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import starmap
from typing import NamedTuple

import numpy as np

from digitasr.formats.settings import Count, Positive, setting
from digitasr.kernel import vector_kernel
from digitasr.models.gmm import powers
from digitasr.models.hmm import SILENCE, HmmSet
from digitasr.models.statistics import add_by, mean_and_variance, sum_by
from digitasr.structure.edges import streams

_LONGEST = 30  # Frames that a node can count for.
_UNIT_FRAMES = 7  # A node of this length counts once.
_BLOCK = 100_000  # Edges worked on at once.

_Measure = Callable[[np.ndarray, np.ndarray], np.ndarray]  # Of some edges' rows and lengths.


@dataclass(frozen=True)
class RatioSettings:
    stream_width: Count = 2
    nodes: Count = setting(25000, "the most, of the training set")
    reach: Count = setting(60, "an edge joins nodes at most this far apart")
    smoothing: Positive = setting(40.0, "the prior count of the monophone states")
    clip: Positive = setting(4.0, "the most that an edge's log ratio counts for")


class StateNodes(NamedTuple):
    pdfs: np.ndarray
    means: np.ndarray
    frames: np.ndarray

    @staticmethod
    def of(hmms: HmmSet, features: np.ndarray, labels: np.ndarray) -> "StateNodes":
        unit, _, start, end = hmms.state_segments(labels)
        spoken, frames = unit != SILENCE, end - start
        means = np.add.reduceat(features, start)[spoken] / frames[spoken, None]
        return StateNodes(hmms.labels.pdf[labels[start[spoken]]], means, frames[spoken])


@dataclass(frozen=True)
class EdgeRatios:
    whitening: np.ndarray  # (coefficients, streams, width)
    rotation: np.ndarray  # (streams, streams): it makes edges in general N(`centre`, I).
    centre: np.ndarray
    pair_model: np.ndarray  # (pdfs, pdfs): a row of the next two.
    means: np.ndarray
    variances: np.ndarray
    limits: np.ndarray  # The settings `reach` and `clip`.

    def node_scores(self, nodes: StateNodes, against: "WrongEdges | None" = None) -> np.ndarray:
        """Each node's mean log likelihood ratio over its edges: against edges in general, and in
        a second row against any wrong ones."""
        others = [
            (self.centre[None], np.ones((1, len(self.centre)), np.float32), np.zeros(1, np.float32))
        ]
        others += [(against.means, against.variances, against.log_volumes)] if against else []
        first, second, rows, turned = self.measure(nodes)
        own = _costs(self.means, self.variances, self._log_volumes, rows, turned)
        ratios = (
            (_costs(*other, rows if number else 0 * rows, turned) - own) / 2
            for number, other in enumerate(others)
        )
        count, limit = len(nodes.pdfs), float(self.limits[1])
        return np.array([_node_means(first, second, each, limit, count) for each in ratios])

    def scores(self, nodes: StateNodes, against: "WrongEdges | None" = None) -> list[float]:
        """The score for each row of `node_scores`."""
        weights = np.minimum(nodes.frames, _LONGEST) / _UNIT_FRAMES
        return list(self.node_scores(nodes, against) @ weights)

    def measure(self, nodes: StateNodes) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Each edge's two nodes, its model, and its decorrelated lengths."""
        first, second, lengths = edges(self.whitening, nodes.means, int(self.limits[0]))
        rows = self.pair_model[nodes.pdfs[first], nodes.pdfs[second]]
        return first, second, rows, lengths @ self.rotation

    def to_arrays(self) -> dict[str, np.ndarray]:
        return {f"ratio_{field.name}": getattr(self, field.name) for field in fields(self)}

    @staticmethod
    def from_arrays(arrays: dict[str, np.ndarray]) -> "EdgeRatios":
        return EdgeRatios(*(arrays[f"ratio_{field.name}"] for field in fields(EdgeRatios)))

    @cached_property
    def _log_volumes(self) -> np.ndarray:
        return np.log(self.variances).sum(axis=1)


@dataclass(frozen=True)
class WrongEdges:
    """For each model of an `EdgeRatios`, a Gaussian of the edges that wrong hypotheses give it."""

    means: np.ndarray
    variances: np.ndarray

    @staticmethod
    def train(
        ratios: EdgeRatios,
        hmms: HmmSet,
        wrong: Iterable[tuple[StateNodes, np.ndarray]],
        smoothing: float,
    ) -> "WrongEdges":
        """Train on hypotheses' nodes, given which of them are wrong. A rare pair leans on its
        monophone states', and those on all wrong edges."""
        moments = np.zeros((len(ratios.means), 1 + 2 * len(ratios.centre)))
        for nodes, is_wrong in wrong:
            first, second, rows, turned = ratios.measure(nodes)
            touched = is_wrong[first] | is_wrong[second]
            add_by(rows[touched], powers(turned[touched]), moments)
        parent = np.arange(len(moments))
        parent[ratios.pair_model] = _number_pairs(hmms, np.empty(0, int))[0]
        prior = moments.sum(axis=0) + np.r_[1, ratios.centre, 1 + ratios.centre**2]
        above = sum_by(parent, moments, len(parent))[parent] + smoothing * prior / prior[0]
        means, variances = mean_and_variance(moments + smoothing * above / above[:, :1])
        return WrongEdges(means.astype(np.float32), variances.astype(np.float32) + 1e-4)

    @cached_property
    def log_volumes(self) -> np.ndarray:
        return np.log(self.variances).sum(axis=1)


def edges(
    whitening: np.ndarray, means: np.ndarray, reach: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The two nodes of each edge, at most `reach` apart, and its length in each stream.

    With one covariance, the root of the Bhattacharyya distance is a whitened distance.
    """
    return _edges(
        np.tensordot(means, whitening, 1).transpose(0, 2, 1).astype(np.float32, "C"), reach
    )


def train_edge_ratios(
    hmms: HmmSet, covariance: np.ndarray, structures: Sequence[StateNodes], settings: RatioSettings
) -> EdgeRatios:
    """`covariance` is that of frames within a state."""
    whitening, count = _stream_whitening(covariance, settings.stream_width), len(hmms.pdf_unit)

    def pairs_and_lengths(nodes: StateNodes) -> tuple[np.ndarray, np.ndarray]:
        first, second, lengths = edges(whitening, nodes.means, settings.reach)
        low, high = np.sort([nodes.pdfs[first], nodes.pdfs[second]], axis=0)
        return low * count + high, lengths

    pairs, lengths = map(np.concatenate, zip(*map(pairs_and_lengths, structures), strict=True))
    pair_model, parent = _number_pairs(hmms, np.unique(pairs))
    cuts = range(_BLOCK, len(pairs), _BLOCK)
    blocks = list(
        zip(np.split(pair_model.ravel()[pairs], cuts), np.split(lengths, cuts), strict=True)
    )

    def smoothed(values: _Measure, prior: np.ndarray, strength: float) -> np.ndarray:
        sums = np.zeros((len(parent), 1 + len(prior)))
        for rows, some in blocks:
            sums += sum_by(rows, np.c_[np.ones(len(rows)), values(rows, some)], len(parent))
        pooled = sum_by(parent, sums, len(parent))[parent]
        above = (pooled[:, 1:] + strength * prior) / (pooled[:, :1] + strength)
        return (sums[:, 1:] + strength * above) / (sums[:, :1] + strength)

    def scatter(values: _Measure) -> np.ndarray:
        products = sum(each.T @ each for each in starmap(values, blocks))
        return products / len(lengths) + 1e-6 * np.eye(lengths.shape[1])

    def residuals(rows: np.ndarray, some: np.ndarray) -> np.ndarray:
        return some - means[rows]

    centre = lengths.mean(axis=0, dtype=float)
    means = smoothed(lambda _, some: some, centre, settings.smoothing)
    root = np.linalg.inv(np.linalg.cholesky(scatter(lambda _, some: some - centre)))
    within, axes = np.linalg.eigh(root @ scatter(residuals) @ root.T)
    rotation = root.T @ axes
    variances = smoothed(
        lambda *block: (residuals(*block) @ rotation) ** 2, within, 3 * settings.smoothing
    )
    arrays = (whitening, rotation, centre @ rotation, means @ rotation, variances)
    whitening, rotation, centre, means, variances = (a.astype(np.float32) for a in arrays)
    limits = np.array([settings.reach, settings.clip])
    return EdgeRatios(whitening, rotation, centre, pair_model, means, variances, limits)


def _stream_whitening(covariance: np.ndarray, width: int) -> np.ndarray:
    blocks = streams(len(covariance), width)
    whitening = np.zeros((len(covariance), *blocks.shape))
    for stream, block in enumerate(blocks):
        root = np.linalg.cholesky(8 * covariance[np.ix_(block, block)])
        whitening[block, stream] = np.linalg.inv(root).T
    return whitening


def _number_pairs(hmms: HmmSet, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A row for each pair of monophone states, then one for each pair of pdfs that was `seen`.

    Returns each pair of pdfs' row, and each row's pair of monophone states.
    """
    state = np.cumsum(np.r_[0, hmms.num_states])[hmms.pdf_unit] + hmms.pdf_slot
    low, high = np.minimum.outer(state, state), np.maximum.outer(state, state)
    pair_model = (high * (high + 1) // 2 + low).astype(np.int32)
    parent = np.r_[np.arange(pair_model.max() + 1), pair_model.ravel()[seen]]
    pair_model.ravel()[seen] = np.arange(len(parent) - len(seen), len(parent))
    return np.maximum(pair_model, pair_model.T), parent


@vector_kernel
def _edges(points: np.ndarray, reach: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`points` is (nodes, width, streams)."""
    nodes, width, size = points.shape
    count = 0
    for node in range(nodes):
        count += min(node, reach)
    first, second = np.empty(count, np.int64), np.empty(count, np.int64)
    lengths, edge = np.zeros((count, size), np.float32), 0
    for node in range(nodes):
        for other in range(max(node - reach, 0), node):
            first[edge], second[edge], length = other, node, lengths[edge]
            for axis in range(width):
                for stream in range(size):
                    length[stream] += (
                        points[node, axis, stream] - points[other, axis, stream]
                    ) ** 2
            for stream in range(size):
                length[stream] = np.sqrt(length[stream])
            edge += 1
    return first, second, lengths


@vector_kernel
def _costs(
    means: np.ndarray,
    variances: np.ndarray,
    log_volumes: np.ndarray,
    rows: np.ndarray,
    lengths: np.ndarray,
) -> np.ndarray:
    """For each edge, twice the negated log density of its row's Gaussian, but for a constant."""
    costs = np.empty(len(rows), np.float32)
    for edge, row in enumerate(rows):
        cost = log_volumes[row]
        for stream in range(lengths.shape[1]):
            cost += (lengths[edge, stream] - means[row, stream]) ** 2 / variances[row, stream]
        costs[edge] = cost
    return costs


@vector_kernel
def _node_means(
    first: np.ndarray, second: np.ndarray, values: np.ndarray, limit: float, count: int
) -> np.ndarray:
    """For each node, the mean of its edges' values, each clipped to the limit."""
    sums, edges = np.zeros(count), np.zeros(count)
    for edge, value in enumerate(values):
        for node in (first[edge], second[edge]):
            sums[node] += min(max(value, -limit), limit)
            edges[node] += 1
    return sums / np.maximum(edges, 1)
