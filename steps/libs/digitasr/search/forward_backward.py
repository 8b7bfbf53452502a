"""The sum over all paths of a graph, and each pdf's share of each frame."""

import numpy as np

from digitasr.kernel import kernel
from digitasr.search.graph import Graph

# Probabilities are scaled to sum to 1 in each frame. Less than this is dropped before it
# underflows, which amounts to a beam of 570.
_LEAST = 1e-250


def forward_backward(
    graph: Graph, scores: np.ndarray, least: float = _LEAST
) -> tuple[float, np.ndarray, np.ndarray]:
    """The log likelihood; the occupancies, shaped like `scores` (frames, `graph.pdfs`); and the
    expected number of self-loops in each column.

    Every node is visited in every frame, so this suits a small graph. A node with less than
    `least` of a frame's probability is dropped. With no path, the occupancies are 0.
    """
    peaks = scores.max(axis=1, keepdims=True).astype(float)
    emissions = np.ascontiguousarray(np.exp(np.maximum(scores - peaks, -500)))
    total, occupancy, stays = _forward_backward(graph, np.exp(-graph.arc_cost), emissions, least)
    return total + peaks.sum(), occupancy, stays


@kernel
def _forward_backward(
    graph: Graph, probability: np.ndarray, emissions: np.ndarray, least: float
) -> tuple[float, np.ndarray, np.ndarray]:
    frames, nodes, junctions = len(emissions), len(graph.column), len(graph.final_graph_cost)
    first_arc, first_exit, target = graph.first_arc, graph.first_exit, graph.arc_target
    forward, scale = np.zeros((frames + 1, nodes)), np.zeros(frames)
    forward[0, 0] = 1.0
    for frame in range(frames):
        before, now = forward[frame], forward[frame + 1]
        for node in range(nodes):
            if before[node] > 0:
                for arc in range(first_arc[node], first_exit[node]):
                    now[target[arc]] += before[node] * probability[arc]
        for node in range(junctions, nodes):
            now[node] *= emissions[frame, graph.column[node]]
            scale[frame] += now[node]
        for node in range(junctions, nodes):
            now[node] = now[node] / scale[frame] if now[node] > least * scale[frame] else 0.0
            for arc in range(first_exit[node], first_arc[node + 1]):
                now[target[arc]] += now[node] * probability[arc]

    backward, later = np.zeros(nodes), np.zeros(nodes)
    ending = 0.0
    for node in range(junctions):
        backward[node] = np.exp(-graph.lm_weight * graph.final_graph_cost[node])
        ending += forward[frames, node] * backward[node]
    occupancy, stays = np.zeros(emissions.shape), np.zeros(emissions.shape[1])
    if ending == 0:
        return -np.inf, occupancy, stays
    for frame in range(frames - 1, -1, -1):
        for node in range(junctions, nodes):
            later[node] = 0.0
            if forward[frame + 1, node] > 0:
                for arc in range(first_exit[node], first_arc[node + 1]):
                    backward[node] += probability[arc] * backward[target[arc]]
                column = graph.column[node]
                occupancy[frame, column] += forward[frame + 1, node] * backward[node] / ending
                later[node] = backward[node] * emissions[frame, column] / scale[frame]
        for node in range(nodes):
            backward[node] = 0.0
            if forward[frame, node] > 0:
                for arc in range(first_arc[node], first_exit[node]):
                    onward = probability[arc] * later[target[arc]]
                    backward[node] += onward
                    if target[arc] == node:
                        stays[graph.column[node]] += forward[frame, node] * onward / ending
    return np.log(scale).sum() + np.log(ending), occupancy, stays
