"""The sum over all paths of a graph, and each pdf's share of each frame."""

import numpy as np

from digitasr.kernel import at, inner_kernel, kernel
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


@inner_kernel
def _positive(values: np.ndarray, places: np.ndarray) -> int:
    """Fill in the places of the positive values, and say how many there are."""
    count = 0
    for place in range(len(values)):
        places[at(count)] = place
        count += values[place] > 0
    return count


@kernel
def _forward_backward(
    graph: Graph, probability: np.ndarray, emissions: np.ndarray, least: float
) -> tuple[float, np.ndarray, np.ndarray]:
    frames, nodes, non_emitting = len(emissions), len(graph.column), len(graph.final_graph_cost)
    first_arc, first_exit, after_last_arc = graph.first_arc, graph.first_exit, graph.first_arc[1:]
    forward, scale = np.zeros((frames + 1, nodes)), np.zeros(frames)
    forward[0, 0] = 1.0
    # The nodes that have any probability after each frame, in order. Most have none.
    alive, count = np.zeros((frames + 1, nodes), np.uint32), np.ones(frames + 1, np.int64)
    for frame in range(frames):
        before, now, emission = forward[frame], forward[frame + 1], emissions[frame]
        for node in alive[frame, : count[frame]]:
            for arc in range(at(first_arc[node]), at(first_exit[node])):
                now[at(graph.arc_target[arc])] += before[node] * probability[arc]
        total, found = 0.0, alive[frame + 1]
        reached = found[: _positive(now, found)]
        for node in reached:
            now[node] *= emission[at(graph.column[node])]
            total += now[node]
        for node in reached:
            now[node] = now[node] / total if now[node] > least * total else 0.0
            for arc in range(at(first_exit[node]), at(after_last_arc[node])):
                now[at(graph.arc_target[arc])] += now[node] * probability[arc]
        scale[frame], count[frame + 1] = total, _positive(now, found)

    backward, later = np.zeros(nodes), np.zeros(nodes)
    ending = 0.0
    for node in range(non_emitting):
        backward[node] = np.exp(-graph.lm_weight * graph.final_graph_cost[node])
        ending += forward[frames, node] * backward[node]
    occupancy, stays = np.zeros(emissions.shape), np.zeros(emissions.shape[1])
    if ending == 0:
        return -np.inf, occupancy, stays
    for frame in range(frames - 1, -1, -1):
        before, now = forward[frame], forward[frame + 1]
        later[:] = 0.0
        for node in alive[frame + 1, : count[frame + 1]]:
            if node >= non_emitting:
                for arc in range(at(first_exit[node]), at(after_last_arc[node])):
                    backward[node] += probability[arc] * backward[at(graph.arc_target[arc])]
                column = at(graph.column[node])
                occupancy[frame, column] += now[node] * backward[node] / ending
                later[node] = backward[node] * emissions[frame, column] / scale[frame]
        backward[:] = 0.0
        for node in alive[frame, : count[frame]]:
            for arc in range(at(first_arc[node]), at(first_exit[node])):
                onward = probability[arc] * later[at(graph.arc_target[arc])]
                backward[node] += onward
                if graph.arc_target[arc] == node:
                    stays[at(graph.column[node])] += before[node] * onward / ending
    return sum(np.log(scale)) + np.log(ending), occupancy, stays
