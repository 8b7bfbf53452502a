"""Keeping only the strings of some lengths in a lattice.

A length grammar copies the vocabulary for every position, so searching it costs several times what
the word loop does. Mostly the loop's best string has an allowed length, and its lattice will do.
"""

from collections import defaultdict
from collections.abc import Collection

import numpy as np

from digitasr.formats.lattice import Lattice


def of_lengths(lattice: Lattice, lengths: Collection[int]) -> Lattice:
    """Each state becomes one for every number of words on the way to it."""
    arcs = list(
        zip(
            lattice.source.tolist(),
            lattice.target.tolist(),
            (lattice.word > 0).tolist(),
            strict=True,
        )
    )
    last = lattice.num_states - 1
    counts = defaultdict(int, {0: 1})  # Bit n is set if a path of n words reaches the state,
    for source, target, is_word in arcs:
        counts[target] |= counts[source] << is_word
    wanted = defaultdict(int, {last: sum(1 << length for length in lengths)})  # and may go on.
    if not counts[last] & ~wanted[last]:
        return lattice
    for source, target, is_word in reversed(arcs):
        wanted[source] |= wanted[target] >> is_word
    kept = [
        ((source, n), (target, 0 if target == last else n + is_word), arc)
        for arc, (source, target, is_word) in enumerate(arcs)
        for n in range(max(lengths) + 1)
        if (counts[source] & wanted[target] >> is_word) >> n & 1
    ]
    if not kept:
        return Lattice.empty()
    kept.sort()
    states = sorted({state for source, target, _ in kept for state in (source, target)})
    number = {state: index for index, state in enumerate(states)}
    old = np.array([arc for _, _, arc in kept])
    sizes = np.diff(lattice.first_label)[old]
    first_label = np.r_[0, np.cumsum(sizes)]
    labels = np.repeat(lattice.first_label[old] - first_label[:-1], sizes) + np.arange(sizes.sum())
    return Lattice(
        np.array([number[source] for source, _, _ in kept], np.int32),
        np.array([number[target] for _, target, _ in kept], np.int32),
        lattice.word[old],
        lattice.graph_cost[old],
        lattice.acoustic_cost[old],
        first_label,
        lattice.labels[labels],
    )
