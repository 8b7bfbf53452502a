"""From the search's trellis to an exact, word-aligned lattice.

Exact means that every word string within the lattice beam is there, with its best alignment.

1. A backward pass keeps the links between tokens that lie on a path within the beam. 2. From each
non-emitting state token, a pass over those links finds every span: a word or a silence that starts
there, with its end. 3. Most spans differ only in a boundary's frame. A best path places each
boundary where it is best for the two spans that meet there, so a span is kept only if it is the
best first half of some pair, and starts where a kept span ends.
"""

from typing import NamedTuple

import numpy as np

from digitasr.formats.lattice import Lattice
from digitasr.kernel import at, kernel
from digitasr.search.graph import Graph
from digitasr.search.viterbi import Trellis

# Step 2 is quadratic in the word ends of a frame. Noise and poor models let in very many, and then
# the beam is narrowed until this many are left.
MAX_WORD_ENDS_PER_FRAME = 12
_INDEX = np.uint32  # Unsigned, so that a kernel need not test for a negative one.


class _Links(NamedTuple):
    """The part of a trellis within the beam, its tokens renumbered in the same order."""

    forward: np.ndarray  # The best cost from the start to each token,
    backward: np.ndarray  # and from the token to the end.
    is_non_emitting: np.ndarray
    first_link: np.ndarray
    target: np.ndarray
    arc: np.ndarray
    cost: np.ndarray
    limit: float  # No path may cost more.


def make_lattice(graph: Graph, scores: np.ndarray, trellis: Trellis, beam: float) -> Lattice:
    if trellis.best < 0:
        return Lattice.empty()
    links, nodes, first_final = _links_in_beam(graph, scores, trellis, beam)
    word_of = graph.word[nodes]
    source, target, word, cost, last = _all_spans(links, word_of)

    # A final weight is one more span, to a token past the last.
    finals = first_final + np.flatnonzero(links.is_non_emitting[first_final:])
    final_cost = graph.final_graph_cost[nodes[finals]]
    end, spans = len(nodes), len(source)
    source, target = np.append(source, finals), np.append(target, np.full(len(finals), end))
    word, cost = np.append(word, 0 * finals), np.append(cost, graph.lm_weight * final_cost)
    _, kind = np.unique(target * (word.max() + 1) + word, return_inverse=True)
    first_span = np.searchsorted(source, np.arange(end + 2))
    by_word = np.lexsort((word, source))
    kept = np.flatnonzero(_best_first_halves(links, first_span, by_word, target, word, cost, kind))

    spoken, ending = kept[kept < spans], kept[kept >= spans]
    arcs, first_label = _alignments(links, source[spoken], last[spoken])
    graph_cost = np.append(graph.arc_graph_cost[arcs[first_label[:-1]]], final_cost[ending - spans])
    weighted = graph.lm_weight * graph_cost + graph.word_penalty * (word[kept] > 0)
    _, states = np.unique(np.append(source[kept], target[kept]), return_inverse=True)
    return Lattice(
        states[: len(kept)].astype(np.int32),
        states[len(kept) :].astype(np.int32),
        word[kept].astype(np.int32),
        graph_cost,
        cost[kept] - weighted,
        np.append(first_label, np.full(len(ending), len(arcs))),
        graph.arc_label[arcs],
    )


def _links_in_beam(
    graph: Graph, scores: np.ndarray, trellis: Trellis, beam: float
) -> tuple[_Links, np.ndarray, int]:
    """The links, each token's node, and the first token of the last frame."""
    scores = np.ascontiguousarray(scores, np.float32)
    limit = trellis.cost + beam + 1e-6
    backward, found, cost = _backward(graph, scores, trellis.tokens, trellis.first_token, limit)
    alive = np.flatnonzero(backward < np.inf)
    through = trellis.tokens["cost"][alive] + backward[alive]
    is_non_emitting = trellis.tokens["node"][alive] < len(graph.final_graph_cost)
    most = MAX_WORD_ENDS_PER_FRAME * len(scores)
    if is_non_emitting.sum() > most:
        limit = np.partition(through[is_non_emitting], most)[most] + 1e-6
    number = np.empty(len(backward), _INDEX)
    number[alive] = np.arange(len(alive))
    source, target = number[found[::-1, 0]], number[found[::-1, 1]]
    links = _Links(
        trellis.tokens["cost"][alive],
        backward[alive],
        is_non_emitting,
        np.searchsorted(source, np.arange(len(alive) + 1)).astype(_INDEX),
        target,
        found[::-1, 2].copy(),
        cost[::-1].copy(),
        limit,
    )
    first_final = int(np.searchsorted(alive, trellis.first_token[-2]))
    return links, trellis.tokens["node"][alive], first_final


@kernel
def _backward(
    graph: Graph, scores: np.ndarray, tokens: np.ndarray, first_token: np.ndarray, limit: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each token's best cost to the end, the links (source, target, arc), and their costs."""
    non_emitting, after_last_arc = at(len(graph.final_graph_cost)), graph.first_arc[1:]
    backward = np.full(len(tokens), np.inf)
    place = np.full(len(graph.column), -1)  # Non-emitting states of this frame, states of the next.
    links, costs = [], []
    placed, states = [0], [0]  # Numba needs an item to tell a list's type.
    least_arc, floor = graph.arc_cost.min(), -np.inf  # No way on from a token costs less.
    for frame in range(len(scores), -1, -1):
        start, end = first_token[frame], first_token[frame + 1]
        states.clear()
        for index in range(end - 1, start - 1, -1):
            node, allowed = at(tokens[at(index)].node), limit - tokens[at(index)].cost
            if allowed < floor:
                continue
            if node < non_emitting and frame == len(scores):
                ending = graph.lm_weight * graph.final_graph_cost[node]
                backward[index] = ending if ending <= allowed and ending < np.inf else np.inf
            for arc in range(at(graph.first_arc[node]), at(after_last_arc[node])):
                target = at(graph.arc_target[arc])
                if place[target] >= 0:
                    cost = graph.arc_cost[arc]
                    if target >= non_emitting:
                        cost -= scores[frame, graph.column[target]]
                    if cost + backward[place[target]] <= allowed:
                        backward[index] = min(backward[index], cost + backward[place[target]])
                        links.append((index, place[target], np.int64(arc)))
                        costs.append(cost)
            if backward[index] < np.inf and node < non_emitting:
                place[node], floor = index, min(floor, backward[index] + least_arc - 1e-6)
                placed.append(index)
            elif backward[index] < np.inf:
                states.append(index)
        for index in placed:
            place[tokens[index].node] = -1
        placed, floor = states.copy(), np.inf
        for index in states:
            node = tokens[index].node
            onward = backward[index] - scores[frame - 1, graph.column[node]]
            place[node], floor = index, min(floor, onward + least_arc - 1e-6)
    return backward, np.array(links), np.array(costs)


@kernel
def _spread(
    links: _Links, start: int, cost: np.ndarray, came_by: np.ndarray, queue: np.ndarray
) -> np.ndarray:
    """The tokens that one word can reach from the non-emitting state token `start`, in time order.

    Fills in their `cost` from it, which must be infinite beforehand, and the token and link by
    which each is best reached.
    """
    allowed = links.limit - links.forward[start]
    cost[start], queue[0] = 0.0, start
    done, count = 0, 1
    while done < count:
        token = queue[at(done)]
        done, so_far = done + 1, cost[token]
        for link in range(at(links.first_link[token]), at(links.first_link[token + 1])):
            target, total = links.target[link], so_far + links.cost[link]
            fits = total + links.backward[target] <= allowed
            if fits and total < cost[target] and not links.is_non_emitting[target]:
                if cost[target] == np.inf:
                    queue[count] = target
                    count += 1
                cost[target], came_by[target, 0], came_by[target, 1] = total, token, link
    return queue[:count]


@kernel
def _all_spans(
    links: _Links, word_of: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each span's source and target tokens, word, cost, and the token of its last frame."""
    size = len(links.forward)
    cost, queue = np.full(size, np.inf), np.empty(size, _INDEX)
    came_by = np.empty((size, 2), np.int64)
    spans, costs = [], []
    for start in range(size):
        if not links.is_non_emitting[start]:
            continue
        for token in _spread(links, start, cost, came_by, queue):
            for link in range(at(links.first_link[token]), at(links.first_link[token + 1])):
                target, total = links.target[link], cost[token] + links.cost[link]
                if not links.is_non_emitting[target]:
                    continue
                if links.forward[start] + total + links.backward[target] <= links.limit:
                    spans.append(
                        (start, np.int64(target), np.int64(word_of[token]), np.int64(token))
                    )
                    costs.append(total)
            cost[token] = np.inf
    table = np.array(spans)
    return table[:, 0], table[:, 1], table[:, 2], np.array(costs), table[:, 3]


@kernel
def _best_first_halves(
    links: _Links,
    first_span: np.ndarray,
    by_word: np.ndarray,
    target: np.ndarray,
    word: np.ndarray,
    cost: np.ndarray,
    kind: np.ndarray,
) -> np.ndarray:
    """Which spans to keep. Spans of one `kind` have the same word and the same end."""
    end = len(links.forward)
    backward = np.concatenate((links.backward, np.zeros(1)))
    kept, reached = np.zeros(len(word), np.bool_), np.zeros(end + 1, np.bool_)
    reached[0] = True
    best_cost, best_span = np.full(len(word), np.inf), np.empty(len(word), np.int64)
    for start in range(end):
        spans = by_word[first_span[start] : first_span[start + 1] if reached[start] else 0]
        seen = []
        for position, first in enumerate(spans):
            kept[first] = target[first] == end
            for second in range(first_span[target[first]], first_span[target[first] + 1]):
                total = cost[first] + cost[second]
                fits = links.forward[start] + total + backward[target[second]] <= links.limit
                if fits and total < best_cost[kind[second]]:
                    best_cost[kind[second]], best_span[kind[second]] = total, first
                    seen.append(kind[second])
            if position + 1 == len(spans) or word[spans[position + 1]] != word[first]:
                for index in seen:
                    kept[best_span[index]] = reached[target[best_span[index]]] = True
                    best_cost[index] = np.inf
                seen.clear()
    return kept


@kernel
def _alignments(
    links: _Links, sources: np.ndarray, lasts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The graph arc of every frame of the spans, and where each span's begin."""
    size = len(links.forward)
    cost, queue = np.full(size, np.inf), np.empty(size, _INDEX)
    came_by = np.empty((size, 2), np.int64)
    arcs, first_arc = [], [0]
    for span, start in enumerate(sources):
        if span == 0 or start != sources[span - 1]:
            for token in _spread(links, start, cost, came_by, queue):
                cost[token] = np.inf
        token, backwards = lasts[span], []
        while token != start:
            backwards.append(links.arc[came_by[token, 1]])
            token = came_by[token, 0]
        for arc in backwards[::-1]:
            arcs.append(arc)
        first_arc.append(len(arcs))
    return np.array(arcs), np.array(first_arc)
