"""Paths through a lattice: the N best word strings, and the one closest to the truth."""

from collections.abc import Sequence

import numpy as np

from digitasr.formats.lattice import Lattice
from digitasr.kernel import kernel
from digitasr.search.graph import Weights
from digitasr.search.hypothesis import Hypothesis

_MOST_ENTRIES = 1_000_000  # A lattice's states times the strings wanted. Past it, it is pruned.
_FIRST_BEAM = 1.0
_HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)


def arc_costs(lattice: Lattice, weights: Weights) -> np.ndarray:
    penalties = weights.word_penalty * (lattice.word > 0)
    return lattice.acoustic_cost + weights.lm_weight * lattice.graph_cost + penalties


def best_paths(lattice: Lattice, weights: Weights, count: int) -> list[np.ndarray]:
    """The arcs of the best paths that have distinct word strings, best first."""
    if not len(lattice.source):
        return []
    costs = arc_costs(lattice, weights)
    if lattice.num_states * count <= _MOST_ENTRIES:
        return _best_paths(lattice.source, lattice.target, lattice.word, costs, count)
    # In a long recording the best strings lie close together, on a small part of the lattice.
    through = _least_cost_through(lattice.source, lattice.target, costs)
    best, beam = through.min(), _FIRST_BEAM
    while True:
        kept = np.flatnonzero(through <= best + beam)
        ends = np.unique([lattice.source[kept], lattice.target[kept]], return_inverse=True)[1]
        source, target = ends.reshape(2, -1).astype(lattice.source.dtype)
        found = _best_paths(source, target, lattice.word[kept], costs[kept], count)
        is_sure = len(found) == count and costs[kept[found[-1]]].sum() < best + beam
        if is_sure or len(kept) == np.isfinite(through).sum():
            return [kept[arcs] for arcs in found]
        beam *= 1.5


def nbest(lattice: Lattice, names: Sequence[str], weights: Weights, count: int) -> list[Hypothesis]:
    """`names` gives the word for each id."""
    return [hypothesis_of(lattice, arcs, names) for arcs in best_paths(lattice, weights, count)]


def winners(lattice: Lattice, names: Sequence[str], weights: Sequence[Weights]) -> list[Hypothesis]:
    """Every path that is the best under one of the `weights`."""
    if not len(lattice.source):
        return []
    fields = lattice.source, lattice.target, lattice.word, lattice.graph_cost, lattice.acoustic_cost
    found = _best_path_under_each(*fields, np.array(weights, float))
    paths = {arcs.tobytes(): arcs for arcs in found}
    return [hypothesis_of(lattice, arcs, names) for arcs in paths.values()]


def hypothesis_of(lattice: Lattice, arcs: np.ndarray, names: Sequence[str]) -> Hypothesis:
    first, lengths = lattice.first_label[arcs], np.diff(lattice.first_label)[arcs]
    ends = np.cumsum(lengths)
    words = lattice.word[arcs]
    return Hypothesis(
        tuple(names[word] for word in words if word),
        np.column_stack([ends - lengths, ends])[words > 0],
        lattice.labels[np.repeat(first + lengths - ends, lengths) + np.arange(ends[-1])],
        {
            "acoustic": -float(lattice.acoustic_cost[arcs].sum()),
            "graph": -float(lattice.graph_cost[arcs].sum()),
            "words": -float(np.count_nonzero(words)),
        },
    )


def oracle(lattice: Lattice, reference: Sequence[int]) -> list[int]:
    """The lattice's word string with the fewest errors against the reference."""
    if not len(lattice.source):
        return []
    arcs = _closest_path(lattice.source, lattice.target, lattice.word, np.array(reference, int))
    return [int(word) for word in lattice.word[arcs] if word]


@kernel
def _best_paths(
    source: np.ndarray, target: np.ndarray, word: np.ndarray, arc_cost: np.ndarray, count: int
) -> list[np.ndarray]:
    """Each state keeps its `count` best distinct strings, in order: no other can start a winner.

    Strings are told apart by a 64-bit hash.
    """
    states = max(target) + 1
    size = np.zeros(states, np.int64)
    cost, hashes = np.zeros((states, count)), np.ones((states, count), np.uint64)
    came_by = np.zeros((states, count, 2), np.int32)  # The arc, and the rank at its source.
    size[0] = 1
    for arc in range(len(source)):
        here, there = source[arc], target[arc]
        for rank in range(size[here]):
            total, string = cost[here, rank] + arc_cost[arc], hashes[here, rank]
            if size[there] == count and total >= cost[there, -1]:
                break
            if word[arc]:
                string = (string ^ (string >> np.uint64(29))) * _HASH_FACTOR + np.uint64(word[arc])
            slot = 0  # The entry that this one displaces: its twin, a free one, or the last.
            while slot < min(size[there], count - 1) and hashes[there, slot] != string:
                slot += 1
            if slot < size[there] and cost[there, slot] <= total:
                continue
            size[there] = max(size[there], slot + 1)
            while slot > 0 and cost[there, slot - 1] > total:
                cost[there, slot] = cost[there, slot - 1]
                hashes[there, slot] = hashes[there, slot - 1]
                came_by[there, slot, 0] = came_by[there, slot - 1, 0]
                came_by[there, slot, 1] = came_by[there, slot - 1, 1]
                slot -= 1
            cost[there, slot], hashes[there, slot] = total, string
            came_by[there, slot, 0], came_by[there, slot, 1] = arc, rank

    paths = []
    for final_rank in range(size[-1]):
        state, rank, arcs = states - 1, final_rank, []
        while state != 0:
            arc, rank = came_by[state, rank, 0], came_by[state, rank, 1]
            arcs.append(arc)
            state = source[arc]
        paths.append(np.array(arcs[::-1]))
    return paths


@kernel
def _least_cost_through(source: np.ndarray, target: np.ndarray, cost: np.ndarray) -> np.ndarray:
    """For each arc, the cost of the best whole path that takes it."""
    before, after = np.full(max(target) + 1, np.inf), np.full(max(target) + 1, np.inf)
    before[0] = after[-1] = 0
    for arc in range(len(source)):
        before[target[arc]] = min(before[target[arc]], before[source[arc]] + cost[arc])
    for arc in range(len(source) - 1, -1, -1):
        after[source[arc]] = min(after[source[arc]], after[target[arc]] + cost[arc])
    return before[source] + cost + after[target]


@kernel
def _best_path_under_each(
    source: np.ndarray,
    target: np.ndarray,
    word: np.ndarray,
    graph_cost: np.ndarray,
    acoustic_cost: np.ndarray,
    weights: np.ndarray,
) -> list[np.ndarray]:
    paths = []
    for lm_weight, word_penalty in weights:
        costs = acoustic_cost + lm_weight * graph_cost + word_penalty * (word > 0)
        paths.append(_best_paths(source, target, word, costs, 1)[0])
    return paths


@kernel
def _closest_path(
    source: np.ndarray, target: np.ndarray, word: np.ndarray, reference: np.ndarray
) -> np.ndarray:
    """Edit distance over a lattice: `errors[s, n]` for state `s` and `n` reference words."""
    states, length = max(target) + 1, len(reference)
    errors = np.full((states, length + 1), np.inf)
    came_by = np.zeros((states, length + 1, 2), np.int64)  # The arc, and `n` at its source.
    for position in range(length + 1):
        errors[0, position] = position
    for arc in range(len(source)):
        here, there = source[arc], target[arc]
        best, origin = np.inf, 0
        for position in range(length + 1):
            best += 1  # A deletion.
            inserted = errors[here, position] + (word[arc] > 0)
            if inserted < best:
                best, origin = inserted, position
            if position and word[arc]:
                matched = errors[here, position - 1] + (word[arc] != reference[position - 1])
                if matched < best:
                    best, origin = matched, position - 1
            if best < errors[there, position]:
                errors[there, position] = best
                came_by[there, position, 0], came_by[there, position, 1] = arc, origin

    state, position, arcs = states - 1, length, []
    while state != 0:
        arc, position = came_by[state, position, 0], came_by[state, position, 1]
        arcs.append(arc)
        state = source[arc]
    return np.array(arcs[::-1])
