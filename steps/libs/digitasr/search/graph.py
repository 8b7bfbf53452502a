"""The second half of the graph compiler: a network of HMMs to the flat arrays of the search."""

import math
from typing import Any, NamedTuple

import numpy as np

from digitasr.kernel import kernel
from digitasr.models.acoustic import AcousticModel
from digitasr.models.hmm import HmmSet
from digitasr.search.grammar import Grammar
from digitasr.search.network import Network, compile_network


class Weights(NamedTuple):
    """A path costs `acoustic + lm_weight * graph + word_penalty * words`."""

    lm_weight: float = 1.0
    word_penalty: float = 0.0

    def distance(self, other: "Weights", vocabulary: int) -> float:
        """About how much more or less a word or a silence costs under the other weights."""
        scale, penalty = other.lm_weight - self.lm_weight, other.word_penalty - self.word_penalty
        return max(abs(scale * math.log(vocabulary) + penalty), abs(scale))


class Graph(NamedTuple):
    """Nodes are the non-emitting states, from the start at 0, and then the HMM states.

    Entering a state takes a frame, entering a non-emitting state none, and no arc joins two
    non-emitting states. The arcs of node `n` begin at `first_arc[n]`, and those to non-emitting
    states at `first_exit[n]`.
    """

    first_arc: np.ndarray
    first_exit: np.ndarray
    column: np.ndarray  # Each state's column of the score matrix.
    word: np.ndarray  # Each state's word, 0 in a silence.
    arc_target: np.ndarray
    arc_label: np.ndarray
    arc_cost: np.ndarray  # HMM transitions, and the weighted grammar cost.
    arc_graph_cost: np.ndarray  # The grammar's, pronunciation's and silence's part, unweighted.
    final_graph_cost: np.ndarray  # (non-emitting states,)
    pdfs: np.ndarray  # The pdf of each column.
    lm_weight: float
    word_penalty: float


def compile_graph(grammar: Grammar, model: AcousticModel, weights: Weights) -> Graph:
    return expand(compile_network(grammar, model.contexts), model.hmms, weights)


class _States(NamedTuple):
    """What `_expand` needs to know of an HMM set."""

    size: np.ndarray  # For each unit, like the next two.
    repeats: np.ndarray
    first_cost: np.ndarray
    costs: np.ndarray
    first_label: np.ndarray


def expand(network: Network, hmms: HmmSet, weights: Weights) -> Graph:
    """Put each instance's states and transitions in its place."""
    costs, first_cost = hmms.transition_costs
    states = _States(hmms.num_states, hmms.repeats, first_cost, costs, hmms.first_label)
    return _expand(network, states, float(weights.lm_weight), float(weights.word_penalty))


@kernel
def _expand(network: Network, states: _States, lm_weight: float, word_penalty: float) -> Graph:
    first_node, column, word, label = _nodes(network, states)
    arcs = _arcs(network, states, first_node)
    non_emitting = first_node[0]

    # A counting sort by source, with the arcs to non-emitting states after those to states.
    bounds = np.zeros(2 * len(word) + 2, np.int32)
    for source, target, _, _, _ in arcs:
        bounds[2 * source + (target < non_emitting) + 2] += 1
    for index in range(1, len(bounds)):
        bounds[index] += bounds[index - 1]
    arc_target, arc_label = np.empty(len(arcs), np.int32), np.empty(len(arcs), np.int32)
    arc_cost, arc_graph_cost = np.empty(len(arcs)), np.empty(len(arcs))
    for source, target, begins, transition, graph_cost in arcs:
        group = 2 * source + (target < non_emitting) + 1
        arc = bounds[group]
        bounds[group] += 1
        penalty = word_penalty if source < non_emitting and word[target] else 0.0
        arc_target[arc], arc_label[arc] = target, label[target] + begins
        arc_cost[arc] = transition + lm_weight * graph_cost + penalty
        arc_graph_cost[arc] = graph_cost
    return Graph(
        bounds[:-1:2].copy(),
        bounds[1:-1:2].copy(),
        column,
        word,
        arc_target,
        arc_label,
        arc_cost,
        arc_graph_cost,
        network.final_cost,
        network.pdfs,
        lm_weight,
        word_penalty,
    )


@kernel
def _nodes(
    network: Network, states: _States
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each instance's first node, and each node's column, word and label."""
    first_node = np.full(len(network.unit) + 1, len(network.final_cost))
    for instance, unit in enumerate(network.unit):
        first_node[instance + 1] = first_node[instance] + states.size[unit]
    table = np.zeros((3, first_node[-1]), np.int32)
    column, word, label = table[0], table[1], table[2]
    slot = -1
    for instance, unit in enumerate(network.unit):
        for state in range(states.size[unit]):
            node, repeat = first_node[instance] + state, state % states.repeats[unit]
            slot += repeat == 0
            column[node], word[node] = network.columns[slot], network.word[instance]
            label[node] = states.first_label[network.pdfs[column[node]]] + 2 * repeat
    return first_node, column, word, label


@kernel
def _arcs(
    network: Network, states: _States, first_node: np.ndarray
) -> list[tuple[int, int, bool, float, float]]:
    """Every arc's source, target, whether it begins a unit, transition cost and graph cost."""
    arcs: list[tuple[Any, Any, Any, float, float]] = []
    entries, exits = [], []
    for instance, unit in enumerate(network.unit):
        size, first = states.size[unit], first_node[instance]
        costs = states.costs[states.first_cost[unit] : states.first_cost[unit + 1]]
        matrix = costs.reshape(size + 1, size + 1)
        for row in range(size):
            for column in range(size):
                if matrix[row, column] < np.inf:
                    arcs.append((first + row, first + column, False, matrix[row, column], 0.0))
        entries.append([(first + s, matrix[-1, s]) for s in range(size) if matrix[-1, s] < np.inf])
        exits.append([(first + s, matrix[s, -1]) for s in range(size) if matrix[s, -1] < np.inf])
    for link, graph_cost in enumerate(network.link_cost):
        left, right = np.int64(network.link_source[link]), np.int64(network.link_target[link])
        for source, exit_cost in exits[left] if left >= 0 else [(~left, 0.0)]:
            for target, entry_cost in entries[right] if right >= 0 else [(~right, 0.0)]:
                arcs.append((source, target, right >= 0, exit_cost + entry_cost, graph_cost))
    return arcs
