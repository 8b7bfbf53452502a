"""Searches that know something of the transcript, by which a decode is examined afterwards."""

import math
from collections.abc import Callable, Sequence

from digitasr.models.acoustic import AcousticModel
from digitasr.search.grammar import Grammar, restricted
from digitasr.search.graph import Graph, Weights, compile_graph
from digitasr.search.viterbi import Scores, search

_TOLERANCE = 0.05  # Lattices round their costs, and scores are float32.
_EVERY_STATE = 1 << 24


def is_search_error(
    model: AcousticModel,
    grammar: Grammar,
    words: Sequence[Sequence[int]],
    scores: Callable[[Graph], Scores],
    weights: Weights,
    found: float,
) -> bool:
    """Whether the transcript's best path, searched with no pruning, costs less than was `found`."""
    if not (transcript := restricted(grammar, words)):
        return False
    graph = compile_graph(transcript, model, weights)
    trellis, _ = search(graph, scores(graph), math.inf, _EVERY_STATE, widenings=[1])
    return trellis.cost < found - _TOLERANCE
