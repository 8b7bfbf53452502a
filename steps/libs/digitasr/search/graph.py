"""The second half of the graph compiler: a network of HMMs to the flat arrays of the search."""

from typing import NamedTuple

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


class Graph(NamedTuple):
    """Nodes are the junctions, from the start at 0, and then the HMM states.

    Entering a state takes a frame, entering a junction none, and no arc joins two junctions.
    The arcs of node `n` begin at `first_arc[n]`, and those to junctions at `first_exit[n]`.
    """

    first_arc: np.ndarray
    first_exit: np.ndarray
    column: np.ndarray  # Each state's column of the score matrix.
    word: np.ndarray  # Each state's word, 0 in a pause.
    arc_target: np.ndarray
    arc_label: np.ndarray
    arc_cost: np.ndarray  # HMM transitions, and the weighted grammar cost.
    arc_graph_cost: np.ndarray  # The grammar's, pronunciation's and pause's part, unweighted.
    final_graph_cost: np.ndarray  # (junctions,)
    pdfs: np.ndarray  # The distribution of each column.
    lm_weight: float
    word_penalty: float


def compile_graph(grammar: Grammar, model: AcousticModel, weights: Weights) -> Graph:
    return expand(compile_network(grammar, model.contexts), model.hmms, weights)


def expand(network: Network, hmms: HmmSet, weights: Weights) -> Graph:
    """Put each instance's states and transitions in its place."""
    junctions = len(network.final_cost)
    sizes = hmms.num_states[network.unit]
    repeats = np.repeat(hmms.repeats[network.unit], sizes)
    first_node = junctions + np.cumsum(sizes) - sizes
    repeat = (junctions + np.arange(sizes.sum()) - np.repeat(first_node, sizes)) % repeats
    slot = np.cumsum(repeat == 0) - 1
    pdfs, slot_column = np.unique(network.pdfs, return_inverse=True)

    def per_node(per_state: np.ndarray) -> np.ndarray:
        return np.concatenate((np.zeros(junctions, np.int32), per_state), dtype=np.int32)

    word = per_node(np.repeat(network.word, sizes))
    label = per_node(hmms.first_label[network.pdfs[slot]] + 2 * repeat)
    costs, offsets = hmms.transition_costs
    source, target, begins, transition, graph_cost = _arcs(
        network, first_node, sizes, costs, offsets[network.unit]
    )
    lm_weight, word_penalty = map(float, weights)
    starts_word = (source < junctions) & (word[target] > 0)
    key = 2 * source + (target < junctions)
    order = np.argsort(key, kind="stable")
    bounds = np.searchsorted(key[order], np.arange(2 * len(word) + 1)).astype(np.int32)
    return Graph(
        bounds[::2].copy(),
        bounds[1::2].copy(),
        per_node(slot_column[slot]),
        word,
        target[order],
        (label[target] + begins)[order],
        (transition + lm_weight * graph_cost + word_penalty * starts_word)[order],
        graph_cost[order],
        network.final_cost,
        pdfs,
        lm_weight,
        word_penalty,
    )


@kernel
def _arcs(
    network: Network, first_node: np.ndarray, sizes: np.ndarray, costs: np.ndarray, at: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Every arc's source, target, whether it begins a unit, transition cost and graph cost.

    Instance `i` has `sizes[i]` states, and its matrix of transition costs is at `costs[at[i]:]`.
    """
    arcs = []
    entries, exits = [], []
    for instance, size in enumerate(sizes):
        matrix = costs[at[instance] : at[instance] + (size + 1) ** 2].reshape(size + 1, size + 1)
        first = first_node[instance]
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
    return (
        np.array([np.int32(arc[0]) for arc in arcs]),
        np.array([np.int32(arc[1]) for arc in arcs]),
        np.array([arc[2] for arc in arcs]),
        np.array([arc[3] for arc in arcs]),
        np.array([arc[4] for arc in arcs]),
    )
