"""The beam search. It decodes and aligns, for every kind of model."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from digitasr.kernel import VECTOR_SIZE, at, inner_kernel, kernel
from digitasr.models.scoring import LazyScores, score_tile
from digitasr.search.graph import Graph
from digitasr.search.lookahead import NO_WAY, CostsToEnd, costs_to_end

Scores = np.ndarray | LazyScores  # Log likelihoods: (frames, `graph.pdfs`).

WIDENINGS = (1, 3, 10, np.inf)  # Times the beam.
_MOST_ACTIVE = 10  # Times `max_active`.
MOST_TOKENS = 8_000_000  # Of a widened search, at 24 bytes each.
_ROUNDING = 1e-4  # Of a sum in float32, at most.

# A token is the best path that reaches one node after some number of frames.
TOKEN = np.dtype([("cost", "f8"), ("node", "i4"), ("previous", "i4"), ("arc", "i4")], align=True)


class Trellis(NamedTuple):
    """The tokens that survive `t` frames run from `first_token[t]`: states, then non-emitting
    states."""

    tokens: np.ndarray
    first_token: np.ndarray
    best: int  # The token that ends the best path, or -1 if no path ends.
    cost: float


class Path(NamedTuple):
    labels: np.ndarray  # (frames,)
    words: np.ndarray  # (words, 3): the id, the first frame, and the frame after the last
    cost: float


def search(
    graph: Graph,
    scores: Scores,
    beam: float,
    max_active: int,
    widenings: Sequence[float] = WIDENINGS,
) -> tuple[Trellis, bool]:
    """Widen the beam until some path ends, and say whether that was needed."""
    scores = LazyScores.of(scores)
    affordable = MOST_TOKENS // max(len(scores.matrix), 1)
    for factor in widenings:
        limit = max(max_active, min(int(max_active * min(factor, _MOST_ACTIVE)), affordable))
        trellis = search_from(first_tokens(), graph, scores, beam * factor, limit)
        if trellis.best >= 0:
            break
    return trellis, factor > 1


def exact_search(graph: Graph, scores: Scores, beam: float) -> Trellis:
    """Search with no pruning, and keep the paths that end within `beam` of the best."""
    matrix = LazyScores.of(scores).complete()
    to_end = costs_to_end(graph, matrix)
    least = float(to_end.costs[0, to_end.place[0]])
    limit = min(least + beam + _ROUNDING * (len(matrix) + abs(least)), float(NO_WAY) / 2)
    known, every = LazyScores.of(matrix), len(graph.column)
    return Trellis(*_forward(first_tokens(), graph, known, np.inf, every, to_end, limit))


def first_tokens() -> np.ndarray:
    """The tokens before any frame: just one, at the graph's start."""
    return np.array([(0.0, 0, -1, 0)], TOKEN)


def search_from(
    tokens: np.ndarray, graph: Graph, scores: Scores, beam: float, max_active: int
) -> Trellis:
    """The trellis begins with these tokens, which may be the last of an earlier one."""
    scores = LazyScores.of(scores)
    unknown = CostsToEnd(np.empty((0, 0), np.float32), np.empty(0, np.int32))
    return Trellis(*_forward(tokens, graph, scores, float(beam), max_active, unknown, np.inf))


def best_path(graph: Graph, trellis: Trellis) -> Path | None:
    if trellis.best < 0:
        return None
    frames = len(trellis.first_token) - 2
    return Path(*_trace_back(graph, trellis.tokens, trellis.best, frames), trellis.cost)


def least_costs(trellis: Trellis) -> np.ndarray:
    """After each frame, the cost of the best token, which the beam is measured from."""
    return np.minimum.reduceat(trellis.tokens["cost"], trellis.first_token[:-1])[1:]


def path_costs(trellis: Trellis) -> np.ndarray:
    """After each frame, the cost of the best path so far."""
    return _path_costs(trellis.tokens, trellis.first_token, trellis.best)


@kernel
def _path_costs(tokens: np.ndarray, first_token: np.ndarray, index: int) -> np.ndarray:
    costs = np.empty(len(first_token) - 2)
    for frame in range(len(costs), 0, -1):
        while index >= first_token[frame]:  # A non-emitting state's token, and last the state's.
            costs[frame - 1], index = tokens[index].cost, tokens[index].previous
    return costs


@kernel
def _forward(
    initial: np.ndarray,
    graph: Graph,
    scores: LazyScores,
    beam: float,
    max_active: int,
    to_end: CostsToEnd,
    limit: float,
) -> tuple[np.ndarray, np.ndarray, int, float]:
    """If the costs `to_end` are known, a token is kept only on a path that costs under `limit`."""
    nodes, (frames, columns) = len(graph.column), scores.matrix.shape
    place = np.full(nodes, -1, np.int32)  # Where each node's newest token is.
    scored = np.full(columns, 0 if len(scores.pdfs) else frames)  # How far each column is.
    first_token = np.zeros(frames + 2, np.int64)
    tokens = np.empty(2 * nodes + frames * min(nodes, max_active, 1000), TOKEN)
    start, end = 0, len(initial)
    for index in range(end):
        tokens[index] = initial[index]
    for frame in range(frames):
        if end + nodes > len(tokens):
            tokens = np.concatenate((tokens[:end], np.empty(end + nodes, TOKEN)))
        reached, best = _enter_states(graph, scores, scored, frame, tokens, place, start, end, beam)
        cutoff = best + beam
        if len(to_end.place):
            cutoff = _drop_hopeless(tokens[end:reached], to_end, frame + 1, limit)
        if reached - end > max_active:
            cutoff = min(cutoff, _cost_at_rank(tokens[end:reached], best, cutoff, max_active))
        start, end = end, _prune(tokens, place, end, reached, cutoff)
        first_token[frame + 1] = start
        end = _enter_non_emitting(graph, tokens, place, start, end)
    first_token[-1] = end

    best, best_cost = -1, np.inf
    for index in range(start, end):
        node = tokens[index].node
        if node < len(graph.final_graph_cost):
            cost = tokens[index].cost + graph.lm_weight * graph.final_graph_cost[node]
            if cost < best_cost:
                best, best_cost = index, cost
    return tokens[:end], first_token, best, best_cost


@inner_kernel
def _enter_states(
    graph: Graph,
    scores: LazyScores,
    scored: np.ndarray,
    frame: int,
    tokens: np.ndarray,
    place: np.ndarray,
    start: int,
    end: int,
    beam: float,
) -> tuple[int, float]:
    """Pass `tokens[start:end]` through a frame. Return the new end, and the least cost."""
    count, best, row = end, np.inf, scores.matrix[frame]
    for index in range(start, end):
        node, so_far = at(tokens[at(index)].node), tokens[at(index)].cost
        for arc in range(at(graph.first_arc[node]), at(graph.first_exit[node])):
            target = at(graph.arc_target[arc])
            column = at(graph.column[target])
            if scored[column] <= frame:
                score_tile(scores, column, frame)
                scored[column] = frame + VECTOR_SIZE
            cost = so_far + graph.arc_cost[arc] - row[column]
            if cost <= best + beam:
                best = min(best, cost)
                count = _offer(tokens, place, count, cost, target, index, arc)
    return count, best


@inner_kernel
def _enter_non_emitting(
    graph: Graph, tokens: np.ndarray, place: np.ndarray, start: int, end: int
) -> int:
    """Pass `tokens[start:end]` out of their words, in no time. Return the new end."""
    count = end
    for index in range(start, end):
        node, so_far = at(tokens[at(index)].node), tokens[at(index)].cost
        for arc in range(at(graph.first_exit[node]), at(graph.first_arc[1:][node])):
            cost, target = so_far + graph.arc_cost[arc], at(graph.arc_target[arc])
            count = _offer(tokens, place, count, cost, target, index, arc)
    return _prune(tokens, place, end, count, np.inf)


@inner_kernel
def _offer(
    tokens: np.ndarray, place: np.ndarray, end: int, cost: float, node: int, previous: int, arc: int
) -> int:
    """Give a node a token, unless it has a better one. Return the new end."""
    if place[node] < 0:
        place[node] = end
        end += 1
    elif tokens[at(place[node])].cost <= cost:
        return end
    token = tokens[at(place[node])]
    token.cost, token.node, token.previous, token.arc = cost, node, previous, arc
    return end


@inner_kernel
def _prune(tokens: np.ndarray, place: np.ndarray, start: int, end: int, cutoff: float) -> int:
    """Keep those of `tokens[start:end]` within the cutoff, and free their nodes' places."""
    kept = start
    for index in range(at(start), at(end)):
        place[at(tokens[index].node)] = -1
        is_within = tokens[index].cost <= cutoff
        tokens[at(kept)] = tokens[index]
        kept += is_within
    return kept


@inner_kernel
def _drop_hopeless(tokens: np.ndarray, to_end: CostsToEnd, frames: int, limit: float) -> float:
    """Return a cutoff that all the others are within."""
    for token in tokens:
        if token.cost + to_end.costs[frames, at(to_end.place[at(token.node)])] > limit:
            token.cost = np.inf
    return float(NO_WAY)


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
    non_emitting = len(graph.final_graph_cost)
    labels, words = np.empty(frames, np.int32), np.empty((frames, 3), np.int64)
    frame = end = first_word = frames
    while frame > 0:
        node, arc, index = tokens[index].node, tokens[index].arc, tokens[index].previous
        if node < non_emitting:
            end = frame
            continue
        frame -= 1
        labels[frame] = graph.arc_label[arc]
        if tokens[index].node < non_emitting and graph.word[node]:
            first_word -= 1
            word = words[first_word]
            word[0], word[1], word[2] = graph.word[node], frame, end
    return labels, words[first_word:].copy()
