"""The sum over all paths of a graph, and each distribution's share of each frame."""

import numpy as np

from digitasr.kernel import kernel
from digitasr.search.graph import Graph


def forward_backward(graph: Graph, scores: np.ndarray) -> tuple[float, np.ndarray]:
    """The log likelihood, and the occupancies, shaped like `scores` (frames, `graph.pdfs`).

    Nothing is pruned, so this suits a transcript's graph. With no path, the occupancies are 0.
    """
    return _forward_backward(graph, np.ascontiguousarray(scores, np.float32))


@kernel
def _forward_backward(graph: Graph, scores: np.ndarray) -> tuple[float, np.ndarray]:
    frames, nodes, junctions = len(scores), len(graph.column), len(graph.final_graph_cost)
    forward = np.full((frames + 1, nodes), -np.inf)
    forward[0, 0] = 0.0
    for frame in range(frames):
        before, now = forward[frame], forward[frame + 1]
        for node in range(nodes):
            for arc in range(graph.first_arc[node], graph.first_exit[node]):
                target = graph.arc_target[arc]
                now[target] = _log_add(now[target], before[node] - graph.arc_cost[arc])
        for node in range(junctions, nodes):
            now[node] += scores[frame, graph.column[node]]
            for arc in range(graph.first_exit[node], graph.first_arc[node + 1]):
                target = graph.arc_target[arc]
                now[target] = _log_add(now[target], now[node] - graph.arc_cost[arc])

    total = -np.inf
    backward = np.full(nodes, -np.inf)
    for node in range(junctions):
        backward[node] = -graph.lm_weight * graph.final_graph_cost[node]
        total = _log_add(total, forward[frames, node] + backward[node])
    occupancy = np.zeros(scores.shape)
    for frame in range(frames - 1 if total > -np.inf else -1, -1, -1):
        for node in range(junctions, nodes):
            for arc in range(graph.first_exit[node], graph.first_arc[node + 1]):
                onward = backward[graph.arc_target[arc]] - graph.arc_cost[arc]
                backward[node] = _log_add(backward[node], onward)
            column = graph.column[node]
            occupancy[frame, column] += np.exp(forward[frame + 1, node] + backward[node] - total)
            backward[node] += scores[frame, column]
        later, backward = backward, np.full(nodes, -np.inf)
        for node in range(nodes):
            for arc in range(graph.first_arc[node], graph.first_exit[node]):
                onward = later[graph.arc_target[arc]] - graph.arc_cost[arc]
                backward[node] = _log_add(backward[node], onward)
    return total, occupancy


@kernel
def _log_add(a: float, b: float) -> float:
    high, low = max(a, b), min(a, b)
    return high + np.log1p(np.exp(low - high)) if low > high - 30 else high
