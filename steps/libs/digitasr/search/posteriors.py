"""How much of a lattice's probability agrees with each word of a hypothesis."""

from collections.abc import Sequence

import numpy as np

from digitasr.formats.lattice import Lattice
from digitasr.kernel import kernel
from digitasr.search.graph import Weights
from digitasr.search.nbest import arc_costs


def word_posteriors(
    lattice: Lattice, weights: Weights, words: Sequence[int], spans: np.ndarray
) -> np.ndarray:
    """For each word, the posterior of the arcs that say it at its middle frame.

    Costs are divided by the language-model weight, as in Kaldi. They are not calibrated.
    """
    if not len(words):
        return np.empty(0)
    lengths = np.diff(lattice.first_label)
    costs = arc_costs(lattice, weights) / weights.lm_weight
    posterior, start = _arc_posteriors(lattice.source, lattice.target, costs, lengths)
    middle = (spans.sum(axis=1) // 2)[:, None]
    agrees = (lattice.word == np.array(words)[:, None]) & (start <= middle)
    return np.minimum((agrees & (middle < start + lengths)) @ posterior, 1.0)


@kernel
def _arc_posteriors(
    source: np.ndarray, target: np.ndarray, cost: np.ndarray, length: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each arc's posterior and first frame."""
    states = target.max() + 1
    forward, backward = np.full(states, -np.inf), np.full(states, -np.inf)
    forward[0] = backward[-1] = 0.0
    frame = np.zeros(states, np.int64)
    for arc in range(len(source)):
        forward[target[arc]] = np.logaddexp(forward[target[arc]], forward[source[arc]] - cost[arc])
        frame[target[arc]] = frame[source[arc]] + length[arc]
    for arc in range(len(source) - 1, -1, -1):
        onward = backward[target[arc]] - cost[arc]
        backward[source[arc]] = np.logaddexp(backward[source[arc]], onward)
    return np.exp(forward[source] - cost + backward[target] - backward[0]), frame[source]
