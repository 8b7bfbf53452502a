"""The beam search. It decodes and aligns, for every kind of model."""

from typing import NamedTuple

import numpy as np

from digitasr.kernel import kernel
from digitasr.search.graph import Graph

_WIDENINGS = (1, 3, 10, np.inf)

# A token is the best path that reaches one node after some number of frames.
TOKEN = np.dtype([("cost", "f8"), ("node", "i4"), ("previous", "i4"), ("arc", "i4")], align=True)


class Trellis(NamedTuple):
    """The tokens that survive `t` frames run from `first_token[t]`: states, then junctions."""

    tokens: np.ndarray
    first_token: np.ndarray
    best: int  # The token that ends the best path, or -1 if no path ends.
    cost: float


class Path(NamedTuple):
    labels: np.ndarray  # (frames,)
    words: np.ndarray  # (words, 3): the id, the first frame, and the frame after the last
    cost: float


def search(graph: Graph, scores: np.ndarray, beam: float, max_active: int) -> tuple[Trellis, bool]:
    """Search log likelihoods (frames, `graph.pdfs`), widening the beam until some path ends.

    Also says whether the beam had to be widened.
    """
    scores = np.ascontiguousarray(scores, np.float32)
    for factor in _WIDENINGS:
        limit = int(max_active * min(factor, _WIDENINGS[-2]))
        trellis = Trellis(*_forward(graph, scores, float(beam * factor), limit))
        if trellis.best >= 0:
            break
    return trellis, factor > 1


def best_path(graph: Graph, trellis: Trellis) -> Path | None:
    if trellis.best < 0:
        return None
    frames = len(trellis.first_token) - 2
    return Path(*_trace_back(graph, trellis.tokens, trellis.best, frames), trellis.cost)


@kernel
def _forward(
    graph: Graph, scores: np.ndarray, beam: float, max_active: int
) -> tuple[np.ndarray, np.ndarray, int, float]:
    nodes = len(graph.column)
    place = np.full(nodes, -1, np.int32)  # Where each node's newest token is.
    first_token = np.zeros(len(scores) + 2, np.int64)
    tokens = np.empty(2 * nodes + 64 * len(scores), TOKEN)
    tokens[0].cost, tokens[0].node, tokens[0].previous = 0.0, 0, -1
    start, end = 0, 1
    for frame in range(len(scores)):
        if end + nodes > len(tokens):
            tokens = np.concatenate((tokens[:end], np.empty(end + nodes, TOKEN)))
        reached = _pass(graph, graph.first_arc, graph.first_exit, tokens, place, start, end)
        start, end = end, _prune(graph, scores[frame], tokens, end, reached, beam, max_active)
        first_token[frame + 1] = start
        end = _pass(graph, graph.first_exit, graph.first_arc[1:], tokens, place, start, end)
    first_token[-1] = end

    best, best_cost = -1, np.inf
    for index in range(start, end):
        node = tokens[index].node
        if node < len(graph.final_graph_cost):
            cost = tokens[index].cost + graph.lm_weight * graph.final_graph_cost[node]
            if cost < best_cost:
                best, best_cost = index, cost
    return tokens[:end], first_token, best, best_cost


@kernel
def _pass(
    graph: Graph,
    first_arc: np.ndarray,
    last_arc: np.ndarray,
    tokens: np.ndarray,
    place: np.ndarray,
    start: int,
    end: int,
) -> int:
    """Pass `tokens[start:end]` along some of their arcs, to new tokens. Return the new end."""
    count = end
    for index in range(start, end):
        node, so_far = tokens[index].node, tokens[index].cost
        for arc in range(first_arc[node], last_arc[node]):
            target, cost = graph.arc_target[arc], so_far + graph.arc_cost[arc]
            if place[target] < 0:
                place[target] = count
                count += 1
            elif tokens[place[target]].cost <= cost:
                continue
            token = tokens[place[target]]
            token.cost, token.node, token.previous, token.arc = cost, target, index, arc
    for index in range(end, count):
        place[tokens[index].node] = -1
    return count


@kernel
def _prune(
    graph: Graph,
    scores: np.ndarray,
    tokens: np.ndarray,
    start: int,
    end: int,
    beam: float,
    max_active: int,
) -> int:
    """Charge `tokens[start:end]` for a frame and keep the best of them. Return the new end."""
    best = np.inf
    for token in tokens[start:end]:
        token.cost -= scores[graph.column[token.node]]
        best = min(best, token.cost)
    cutoff = best + beam
    if end - start > max_active:
        cutoff = min(cutoff, _cost_at_rank(tokens[start:end], best, cutoff, max_active))
    kept = start
    for index in range(start, end):
        if tokens[index].cost <= cutoff:
            tokens[kept] = tokens[index]
            kept += 1
    return kept


@kernel
def _cost_at_rank(tokens: np.ndarray, best: float, cutoff: float, rank: int) -> float:
    """The cost that about `rank` tokens stay under, from a histogram."""
    worst = best
    for token in tokens:
        worst = max(worst, min(token.cost, cutoff))
    counts = np.zeros(257, np.int64)
    step = (worst - best) / 256 + 1e-9
    for token in tokens:
        counts[int((min(token.cost, worst) - best) / step)] += 1
    under = 0
    for index in range(len(counts)):
        under += counts[index]
        if under >= rank:
            return best + (index + 1) * step
    return cutoff


@kernel
def _trace_back(
    graph: Graph, tokens: np.ndarray, index: int, frames: int
) -> tuple[np.ndarray, np.ndarray]:
    junctions = len(graph.final_graph_cost)
    labels, words = np.empty(frames, np.int32), np.empty((frames, 3), np.int64)
    frame = end = first_word = frames
    while frame > 0:
        node, arc, index = tokens[index].node, tokens[index].arc, tokens[index].previous
        if node < junctions:
            end = frame
            continue
        frame -= 1
        labels[frame] = graph.arc_label[arc]
        if tokens[index].node < junctions and graph.word[node]:
            first_word -= 1
            word = words[first_word]
            word[0], word[1], word[2] = graph.word[node], frame, end
    return labels, words[first_word:].copy()
