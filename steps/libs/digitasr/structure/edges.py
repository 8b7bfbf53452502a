"""Suzuki et al., section 3.2: the invariant structure of an alignment.

A node is a Gaussian for one phone token. Its mean comes from the frames of the phone's middle
state, and its covariance is that phone's, from all the training data. An edge is the square
root of the Bhattacharyya distance between two nodes, in each stream of adjacent coefficients.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from digitasr.models.hmm import SILENCE, HmmSet
from digitasr.models.statistics import sum_by

_REACH = 100  # Phones. In a recording of minutes, those farther apart get no edge.


class Nodes(NamedTuple):
    phones: np.ndarray  # (nodes,)
    means: np.ndarray  # (nodes, coefficients)


class Edges(NamedTuple):
    phones: np.ndarray  # (edges, 2), the lower id first
    lengths: np.ndarray  # (edges, streams)


def middle_frames(hmms: HmmSet, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The frames in a phone's middle state, the node of each, and each node's phone."""
    unit = hmms.labels.unit[labels]
    middle = hmms.labels.slot[labels] == hmms.num_states[unit] // 2
    frames = np.flatnonzero(middle & (unit != SILENCE))
    token = np.cumsum(hmms.labels.begins[labels])[frames]
    _, first, node = np.unique(token, return_index=True, return_inverse=True)
    return frames, node, unit[frames[first]]


def find_nodes(hmms: HmmSet, features: np.ndarray, labels: np.ndarray) -> Nodes:
    frames, node, phones = middle_frames(hmms, labels)
    return Nodes(phones, sum_by(node, features[frames], len(phones)) / np.bincount(node)[:, None])


def count_edges(hmms: HmmSet, labels: np.ndarray) -> int:
    return len(_pairs(len(middle_frames(hmms, labels)[2]))[0])


def streams(coefficients: int, width: int) -> np.ndarray:
    """The coefficients of each stream, (streams, width): 13 in pairs give the paper's 12."""
    return np.arange(coefficients - width + 1)[:, None] + np.arange(width)


@dataclass(frozen=True)
class EdgeMeter:
    """Measures edges between nodes that have their phones' common covariances."""

    covariances: np.ndarray  # (phones, coefficients, coefficients)
    stream_width: int

    def edges(self, nodes: Nodes) -> Edges:
        """Every pair of nodes, in the order of the distance matrix's upper triangle."""
        first, second = _pairs(len(nodes.phones))
        pair = (nodes.phones[first], nodes.phones[second])
        precisions, shape_terms = self._pair_terms
        gaps = (nodes.means[first] - nodes.means[second])[:, self._streams]
        distances = np.einsum("esi,esij,esj->es", gaps, precisions[pair], gaps) / 8
        lengths = np.sqrt(np.maximum(distances + shape_terms[pair], 0))
        return Edges(np.sort(np.column_stack(pair), axis=1), lengths)

    @cached_property
    def _streams(self) -> np.ndarray:
        return streams(self.covariances.shape[1], self.stream_width)

    @cached_property
    def _pair_terms(self) -> tuple[np.ndarray, np.ndarray]:
        """With S the mean of two covariances, BD = gapᵀ S⁻¹ gap / 8 + ln(|S| / √|S₁S₂|) / 2."""
        blocks = self.covariances[:, self._streams[:, :, None], self._streams[:, None, :]]
        own, (first, second) = np.linalg.slogdet(blocks)[1], np.triu_indices(len(blocks))
        means = (blocks[first] + blocks[second]) / 2
        shapes = (np.linalg.slogdet(means)[1] - (own[first] + own[second]) / 2) / 2
        place = np.empty((len(blocks), len(blocks)), int)  # A pair is worked out in one order only.
        place[first, second] = place[second, first] = np.arange(len(first))
        return np.linalg.inv(means)[place], shapes[place]


@lru_cache(maxsize=100)
def _pairs(count: int) -> tuple[np.ndarray, np.ndarray]:
    first, step = np.nonzero(np.arange(count)[:, None] + np.arange(1, _REACH + 1) < count)
    return first, first + step + 1
