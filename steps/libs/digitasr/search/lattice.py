"""From the search's trellis to an exact, word-aligned lattice.

Exact means that every word string within the lattice beam is there, with its best alignment.

1. A backward pass keeps the links between tokens that lie on a path within the beam.
2. Another gives each token its cost to every word end that it can reach. At a non-emitting state's
   token those are the spans: each a word or a silence that starts there, with its end.
3. Most spans differ only in a boundary's frame. A best path places each boundary where it is best
   for the two spans that meet there, so a span is kept only if it is the best first half of some
   pair, and starts where a kept span ends.
"""

from typing import NamedTuple

import numpy as np

from digitasr.formats.lattice import Lattice
from digitasr.kernel import at, inner_kernel, kernel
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
    first_token: np.ndarray  # Of each frame.
    first_link: np.ndarray
    source: np.ndarray
    target: np.ndarray
    arc: np.ndarray
    cost: np.ndarray
    limit: float  # No path may cost more.


class _WordEnds(NamedTuple):
    """Each is a word or a silence, and the non-emitting state's token that it leads to."""

    token: np.ndarray
    word: np.ndarray
    first_exit: np.ndarray  # Where its links begin
    exits: np.ndarray  # among these.
    of_link: np.ndarray

    @staticmethod
    def of(links: _Links, word_of: np.ndarray) -> "_WordEnds":
        exits = np.flatnonzero(links.is_non_emitting[links.target])
        exits = exits[np.lexsort((word_of[links.source[exits]], links.target[exits]))]
        token, word = links.target[exits].astype(int), word_of[links.source[exits]].astype(int)
        is_new = np.r_[True, (token[1:] != token[:-1]) | (word[1:] != word[:-1])]
        of_link = np.empty(len(links.target), int)
        of_link[exits] = np.cumsum(is_new) - 1
        first_exit = np.append(np.flatnonzero(is_new), len(exits))
        return _WordEnds(token[is_new], word[is_new], first_exit, exits, of_link)


def make_lattice(graph: Graph, scores: np.ndarray, trellis: Trellis, beam: float) -> Lattice:
    if trellis.best < 0:
        return Lattice.empty()
    links, nodes = _links_in_beam(graph, scores, trellis, beam)
    ends = _WordEnds.of(links, graph.word[nodes])
    source, kind, cost = (each[::-1] for each in _all_spans(links, ends))

    # A final weight is one more span, to a token past the last.
    first_final, spans = links.first_token[-2], len(source)
    finals = first_final + np.flatnonzero(links.is_non_emitting[first_final:])
    final_cost = graph.final_graph_cost[nodes[finals]]
    source, kind = np.append(source, finals), np.append(kind, np.full(len(finals), len(ends.word)))
    target, word = np.append(ends.token, len(nodes))[kind], np.append(ends.word, 0)[kind]
    cost = np.append(cost, graph.lm_weight * final_cost)
    first_span = np.append(0, np.bincount(source, minlength=len(nodes) + 1).cumsum())
    onward = cost + np.append(links.backward, 0)[target]
    kept = np.flatnonzero(_best_first_halves(links, first_span, target, word, cost, onward, kind))

    spoken, ending = kept[kept < spans], kept[kept >= spans]
    frames = np.searchsorted(links.first_token, [source[spoken], target[spoken]], side="right")
    first_label = np.append(0, np.cumsum(frames[1] - frames[0]))
    arcs = _alignments(links, ends, source[spoken], kind[spoken], first_label)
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
) -> tuple[_Links, np.ndarray]:
    """The links, and each token's node."""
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
        np.searchsorted(alive, trellis.first_token),
        np.append(0, np.bincount(source, minlength=len(alive)).cumsum()).astype(_INDEX),
        source,
        target,
        found[::-1, 2].copy(),
        cost[::-1].copy(),
        limit,
    )
    return links, trellis.tokens["node"][alive]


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
    least_arc, floor = min(graph.arc_cost), -np.inf  # No way on from a token costs less.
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
def _all_spans(links: _Links, ends: _WordEnds) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each span's source token, word end and cost, from the last to the first.

    A token's row has, for a range of word ends, the cost of the best way through that one to the
    utterance's end. Only the rows of two frames are held.
    """
    ranges = np.zeros((len(links.forward), 3), np.int64)  # From, to, and the place of end 0.
    rows, later_rows = np.empty(4096), np.empty(4096)
    sources, kinds, costs = [], [], []
    for frame in range(len(links.first_token) - 2, -1, -1):
        rows, later_rows, used = later_rows, rows, 0
        for token in range(links.first_token[frame + 1] - 1, links.first_token[frame] - 1, -1):
            low, high = _reach(links, ends, ranges, token)
            if used + high - low > len(rows):
                rows = np.concatenate((rows, np.empty(used + high - low)))
            place, allowed = used - low, links.limit - links.forward[token]
            rows[used : place + high] = np.inf
            _fill_row(links, ends, ranges, token, later_rows, rows, place)
            while low < high and rows[place + low] > allowed:
                low += 1
            while low < high and rows[place + high - 1] > allowed:
                high -= 1
            ranges[token, 0], ranges[token, 1], ranges[token, 2] = low, high, place
            used = place + high
            for end in range(high - 1, low - 1 if links.is_non_emitting[token] else high, -1):
                if rows[place + end] <= allowed:
                    sources.append(token)
                    kinds.append(end)
                    costs.append(rows[place + end] - links.backward[ends.token[end]])
    return np.array(sources), np.array(kinds), np.array(costs)


@inner_kernel
def _reach(links: _Links, ends: _WordEnds, ranges: np.ndarray, token: int) -> tuple[int, int]:
    """The range of the word ends that a token's links lead to."""
    low, high = len(ends.word), 0
    for link in range(at(links.first_link[token]), at(links.first_link[token + 1])):
        target = links.target[link]
        if links.is_non_emitting[target]:
            low, high = min(low, ends.of_link[link]), max(high, ends.of_link[link] + 1)
        elif ranges[target, 0] < ranges[target, 1]:
            low, high = min(low, ranges[target, 0]), max(high, ranges[target, 1])
    return min(low, high), high


@inner_kernel
def _fill_row(
    links: _Links,
    ends: _WordEnds,
    ranges: np.ndarray,
    token: int,
    later_rows: np.ndarray,
    rows: np.ndarray,
    place: int,
) -> None:
    for link in range(at(links.first_link[token]), at(links.first_link[token + 1])):
        target, cost = links.target[link], links.cost[link]
        if links.is_non_emitting[target]:
            own = place + ends.of_link[link]
            rows[own] = min(rows[own], cost + links.backward[target])
            continue
        low, high, their_place = ranges[target, 0], ranges[target, 1], ranges[target, 2]
        ours, theirs = at(place + low), at(their_place + low)
        for end in range(at(high - low)):
            rows[ours + end] = min(rows[ours + end], cost + later_rows[theirs + end])


@kernel
def _best_first_halves(
    links: _Links,
    first_span: np.ndarray,
    target: np.ndarray,
    word: np.ndarray,
    cost: np.ndarray,
    onward: np.ndarray,
    kind: np.ndarray,
) -> np.ndarray:
    """Which spans to keep. Spans of one `kind` have the same word and the same end. `onward` is the
    cost of each with the best way on from it."""
    end = len(links.forward)
    kept, reached = np.zeros(len(word), np.bool_), np.zeros(end + 1, np.bool_)
    reached[0], is_done = True, np.zeros(len(word), np.bool_)
    best_cost, best_span = np.full(kind[-1] + 1, np.inf), np.empty(kind[-1] + 1, np.int64)
    seen, count = np.empty(kind[-1] + 2, np.int64), 0
    for start in range(end):
        after, allowed = first_span[start + 1], links.limit - links.forward[start]
        for leader in range(first_span[start], after if reached[start] else 0):
            for first in range(leader, 0 if is_done[leader] else after):
                if word[first] != word[leader]:
                    continue
                is_done[first], kept[first] = True, target[first] == end
                seconds = first_span[target[first]], first_span[target[first] + 1]
                for second in range(at(seconds[0]), at(seconds[1])):
                    total, own = cost[first] + onward[second], at(kind[second])
                    if total <= allowed and total < best_cost[own]:
                        seen[count] = own
                        count += best_cost[own] == np.inf
                        best_cost[own], best_span[own] = total, first
            for index in range(count):
                best = best_span[seen[index]]
                kept[best] = reached[target[best]] = True
                best_cost[seen[index]] = np.inf
            count = 0
    return kept


@kernel
def _alignments(
    links: _Links, ends: _WordEnds, sources: np.ndarray, kinds: np.ndarray, first_arc: np.ndarray
) -> np.ndarray:
    """The graph arc of every frame of the spans. Each span's begin at its `first_arc`."""
    size = len(links.forward)
    cost, queue, came_by = np.full(size, np.inf), np.empty(size, _INDEX), np.empty(size, _INDEX)
    arcs, reached = np.empty(first_arc[-1], np.int64), 0
    for span, start in enumerate(sources):
        if span == 0 or start != sources[span - 1]:
            for index in range(reached):
                cost[queue[index]] = np.inf
            reached = _spread(links, start, cost, came_by, queue)
        token, least = links.source[0], np.inf
        for link in ends.exits[ends.first_exit[kinds[span]] : ends.first_exit[kinds[span] + 1]]:
            if cost[links.source[link]] + links.cost[link] < least:
                token, least = links.source[link], cost[links.source[link]] + links.cost[link]
        for place in range(first_arc[span + 1] - 1, first_arc[span] - 1, -1):
            arcs[place], token = links.arc[came_by[token]], links.source[came_by[token]]
    return arcs


@inner_kernel
def _spread(
    links: _Links, start: int, cost: np.ndarray, came_by: np.ndarray, queue: np.ndarray
) -> int:
    """Queue the tokens that one word can reach from `start`, and say how many they are.

    Fills in their `cost` from it, which must be infinite beforehand, and the link by which each is
    best reached.
    """
    allowed = links.limit - links.forward[start] + 1e-6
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
                cost[target], came_by[target] = total, link
    return count
