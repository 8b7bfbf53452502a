"""The least cost from every node and frame to the end, by which a search can be exact.

Whole-word models tell states apart so weakly that thousands stay within any safe beam. It is then
quicker to go backwards through all the states, which SIMD does well, and to let the search keep
only the tokens that lie on a good path.
"""

from typing import NamedTuple

import numpy as np

from digitasr.kernel import VECTOR_SIZE, at, for_kernels, kernel, vector_kernel
from digitasr.search.graph import Graph

every, load, minimum, store = (
    for_kernels("digitasr.simd", name) for name in ("every", "load", "minimum", "store")
)

MOST_CELLS = 25_000_000  # Nodes times frames. Each takes four bytes.
NO_WAY = np.float32(1e30)

_BAND = 7  # Nearly every arc within an HMM leads fewer nodes on than this.


class _Arcs(NamedTuple):
    source: np.ndarray
    target: np.ndarray
    cost: np.ndarray


def costs_to_end(graph: Graph, scores: np.ndarray) -> np.ndarray:
    """Row `t` has each node's after `t` frames, and then some padding."""
    finals = np.minimum(graph.lm_weight * graph.final_graph_cost, NO_WAY).astype(np.float32)
    return _backwards(*_sorted_arcs(graph), finals, graph.column, scores)


@kernel
def _sorted_arcs(graph: Graph) -> tuple[np.ndarray, _Arcs, _Arcs]:
    """The costs (`_BAND`, nodes) of the arcs to nearby states, the other arcs to states, and
    those to junctions."""
    nodes, junctions = len(graph.column), len(graph.final_graph_cost)
    band = np.full((_BAND, -(-nodes // VECTOR_SIZE) * VECTOR_SIZE), NO_WAY)
    sources = np.empty(len(graph.arc_target), np.int32)
    is_far = graph.arc_target >= junctions
    for node in range(nodes):
        for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
            sources[arc], step = node, graph.arc_target[arc] - node
            if is_far[arc] and 0 <= step < _BAND:
                band[step, node], is_far[arc] = min(band[step, node], graph.arc_cost[arc]), False
    far, exits = (
        _apart(np.flatnonzero(is_far)),
        _apart(np.flatnonzero(graph.arc_target < junctions)),
    )
    costs = graph.arc_cost.astype(np.float32)
    return (
        band,
        _Arcs(sources[far], graph.arc_target[far], costs[far]),
        _Arcs(sources[exits], graph.arc_target[exits], costs[exits]),
    )


@kernel
def _apart(arcs: np.ndarray) -> np.ndarray:
    """In another order. Side by side, each arc of a node would have to wait for the one before."""
    return np.array([arcs[n] for first in range(16) for n in range(first, len(arcs), 16)])


@vector_kernel
def _backwards(
    band: np.ndarray,
    far: _Arcs,
    exits: _Arcs,
    finals: np.ndarray,
    column: np.ndarray,
    scores: np.ndarray,
) -> np.ndarray:
    (frames, _), (_, width) = scores.shape, band.shape
    costs, ahead = np.empty((frames + 1, width), np.float32), np.full((1, width + _BAND), NO_WAY)
    costs[frames] = NO_WAY
    costs[frames, : len(finals)] = finals
    for frame in range(frames, -1, -1):
        now, onward = costs[frame], ahead[0]
        if frame < frames:
            later, row = costs[frame + 1], scores[frame]
            for node in range(at(len(finals)), at(len(column))):
                onward[node] = later[node] - row[at(column[node])]
            for first in range(0, width, VECTOR_SIZE):
                least = every(NO_WAY)
                for step in range(_BAND):
                    least = minimum(least, load(band, step, first) + load(ahead, 0, first + step))
                store(costs, frame, first, least)
            for arc in range(len(far.cost)):
                source = at(far.source[arc])
                now[source] = min(now[source], far.cost[arc] + onward[at(far.target[arc])])
        for arc in range(len(exits.cost)):
            source = at(exits.source[arc])
            now[source] = min(now[source], exits.cost[arc] + now[at(exits.target[arc])])
    return costs
