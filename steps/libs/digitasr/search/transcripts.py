"""Searches that know something of the transcript, by which a decode is examined afterwards."""

from collections.abc import Callable, Sequence

from digitasr.models.acoustic import AcousticModel
from digitasr.search.grammar import Grammar, restricted
from digitasr.search.graph import Graph, Weights, compile_graph
from digitasr.search.viterbi import Scores, exact_search

_TOLERANCE = 0.05  # Lattices round their costs, and scores are float32.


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
    return exact_search(graph, scores(graph), 0).cost < found - _TOLERANCE
