"""How much of a lattice's probability agrees with each word of a hypothesis."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from digitasr.formats.lattice import Lattice
from digitasr.kernel import kernel
from digitasr.search.graph import Weights
from digitasr.search.nbest import arc_costs


@dataclass(frozen=True)
class WordPosteriors:
    """The word arcs of a lattice, with their posteriors, which are not calibrated."""

    word: np.ndarray
    start: np.ndarray
    end: np.ndarray
    posterior: np.ndarray

    @staticmethod
    def of(lattice: Lattice, weights: Weights, scale: float | None = None) -> "WordPosteriors":
        """Costs are divided by `scale`, or else by the language-model weight, as in Kaldi."""
        if not len(lattice.source):
            return WordPosteriors(*np.zeros((4, 0), int))
        lengths = np.diff(lattice.first_label)
        costs = arc_costs(lattice, weights) / (scale or weights.lm_weight)
        posterior, start = (
            _arc_posteriors(lattice.source, lattice.target, costs),
            first_frames(lattice),
        )
        arcs = (lattice.word, start, start + lengths, posterior)
        return WordPosteriors(*(field[lattice.word > 0] for field in arcs))

    def at(self, words: Sequence[int], spans: np.ndarray) -> np.ndarray:
        """For each word, the posterior of the arcs that say it at its middle frame."""
        ids, middle, found = np.array(words), spans.sum(axis=1) // 2, np.zeros(len(words))
        for word in set(words):
            own, frames = self.word == word, middle.max() + 1
            rises, falls = (
                np.bincount(edge[own], self.posterior[own], frames)[:frames]
                for edge in (self.start, self.end)
            )
            found[ids == word] = np.cumsum(rises - falls)[middle[ids == word]]
        return found.clip(0, 1)


def first_frames(lattice: Lattice) -> np.ndarray:
    """The first frame of each arc."""
    return _first_frames(lattice.source, lattice.target, np.diff(lattice.first_label))


@kernel
def _first_frames(source: np.ndarray, target: np.ndarray, length: np.ndarray) -> np.ndarray:
    frame = np.zeros(max(target) + 1, np.int64)
    for arc in range(len(source)):
        frame[target[arc]] = frame[source[arc]] + length[arc]
    return frame[source]


@kernel
def _arc_posteriors(source: np.ndarray, target: np.ndarray, cost: np.ndarray) -> np.ndarray:
    states = max(target) + 1
    forward, backward = np.full(states, -np.inf), np.full(states, -np.inf)
    forward[0] = backward[-1] = 0.0
    for arc in range(len(source)):
        forward[target[arc]] = np.logaddexp(forward[target[arc]], forward[source[arc]] - cost[arc])
    for arc in range(len(source) - 1, -1, -1):
        onward = backward[target[arc]] - cost[arc]
        backward[source[arc]] = np.logaddexp(backward[source[arc]], onward)
    return np.exp(forward[source] - cost + backward[target] - backward[0])
