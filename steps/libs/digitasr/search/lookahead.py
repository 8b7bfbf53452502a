"""The least cost from every node and frame to the end, by which a search can be exact.

Whole-word models tell states apart so weakly that thousands stay within any safe beam. It is then
quicker to go backwards through all the states, which SIMD does well, and to let the search keep
only the tokens that lie on a good path.
"""

from collections import deque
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
_RUN = 3  # States in a row that share a pdf, as a word's do, get its score at once.


class _Arcs(NamedTuple):
    source: np.ndarray
    target: np.ndarray
    cost: np.ndarray


class _Layout(NamedTuple):
    """A graph, as the backward pass takes it."""

    band: np.ndarray  # The costs (`_BAND`, nodes) of the arcs to nearby states,
    far: _Arcs  # the other arcs to states,
    exits: _Arcs  # and those to non-emitting states.
    run_start: np.ndarray
    run_column: np.ndarray
    finals: np.ndarray


_laid_out: deque[tuple[Graph, _Layout]] = deque(maxlen=4)  # A graph serves many utterances.


def costs_to_end(graph: Graph, scores: np.ndarray) -> np.ndarray:
    """Row `t` has each node's after `t` frames, and then some padding."""
    layout = next((layout for known, layout in tuple(_laid_out) if known is graph), None)
    if not layout:
        finals = np.minimum(graph.lm_weight * graph.final_graph_cost, NO_WAY).astype(np.float32)
        starts = _run_starts(graph.column, len(finals))
        layout = _Layout(*_sorted_arcs(graph), starts, graph.column[starts], finals)
        _laid_out.append((graph, layout))
    return _backwards(layout, scores)


@kernel
def _run_starts(column: np.ndarray, first_state: int) -> np.ndarray:
    starts = [first_state]
    for node in range(first_state + 1, len(column)):
        if column[node] != column[starts[-1]] or node == starts[-1] + _RUN:
            starts.append(node)
    return np.array(starts, np.int32)


@kernel
def _sorted_arcs(graph: Graph) -> tuple[np.ndarray, _Arcs, _Arcs]:
    nodes, non_emitting = len(graph.column), len(graph.final_graph_cost)
    band = np.full((_BAND, -(-nodes // VECTOR_SIZE) * VECTOR_SIZE), NO_WAY)
    sources = np.empty(len(graph.arc_target), np.int32)
    is_far = graph.arc_target >= non_emitting
    for node in range(nodes):
        for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
            sources[arc], step = node, graph.arc_target[arc] - node
            if is_far[arc] and 0 <= step < _BAND:
                band[step, node], is_far[arc] = min(band[step, node], graph.arc_cost[arc]), False
    far, exits = (
        _apart(np.flatnonzero(is_far)),
        _apart(np.flatnonzero(graph.arc_target < non_emitting)),
    )
    costs = graph.arc_cost.astype(np.float32)
    return (
        band,
        _Arcs(sources[far], graph.arc_target[far], costs[far]),
        _Arcs(sources[exits], graph.arc_target[exits], costs[exits]),
    )


@kernel
def _apart(arcs: np.ndarray) -> np.ndarray:
    """The arcs reordered, since side by side each of a node's would wait for the one before."""
    return np.array([arcs[n] for first in range(16) for n in range(first, len(arcs), 16)])


@vector_kernel
def _backwards(layout: _Layout, scores: np.ndarray) -> np.ndarray:
    band, far, exits, run_start, run_column, finals = layout
    (frames, _), (_, width) = scores.shape, band.shape
    costs, ahead = np.empty((frames + 1, width), np.float32), np.full((1, width + _BAND), NO_WAY)
    node_scores = np.zeros(width + _RUN, np.float32)
    costs[frames] = NO_WAY
    costs[frames, : len(finals)] = finals
    for frame in range(frames, -1, -1):
        now, onward = costs[frame], ahead[0]
        if frame < frames:
            later, row = costs[frame + 1], scores[frame]
            for run in range(len(run_start)):  # The next run mends what a short one oversteps.
                start, score = run_start[run], row[at(run_column[run])]
                for repeat in range(_RUN):
                    node_scores[at(start + repeat)] = score
            for node in range(at(len(finals)), at(width)):
                onward[node] = later[node] - node_scores[node]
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
