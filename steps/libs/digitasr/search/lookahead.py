"""The least cost from every node and frame to the end, by which a search can be exact.

Whole-word models tell states apart so weakly that thousands stay within any safe beam. It is then
quicker to go backwards through all the states, which SIMD does well, and to let the search keep
only the tokens that lie on a good path.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from digitasr.kernel import VECTOR_SIZE, at, for_kernels, inner_kernel, vector_kernel
from digitasr.search.graph import Graph

every, load, minimum, store = (
    for_kernels("digitasr.simd", name) for name in ("every", "load", "minimum", "store")
)

MOST_CELLS = 25_000_000  # Nodes times frames. Each takes four bytes at most.
NO_WAY = np.float32(1e30)

_RUN = 3  # The most states in a row that share a pdf and are taken together, as a word's are.
_STAY, _NEXT, _SKIP, _FAR = range(4)  # The ways on from a state. See `_way`.
_ALIKE = 1e-5  # Of two costs.


class CostsToEnd(NamedTuple):
    """`costs[t, place[n]]` is the least cost from node `n` after `t` frames. The states of a run
    share one place, with the least of their costs, since writing them all is much slower."""

    costs: np.ndarray
    place: np.ndarray


class _Arcs(NamedTuple):
    source: np.ndarray
    target: np.ndarray
    cost: np.ndarray


class _Layout(NamedTuple):
    """A graph, as the backward pass takes it.

    The places are those of the first state of every run, then of every second and every third, then
    of the non-emitting states, and last of the hubs. A hub holds the far arcs of one state or more.
    The last states of an HMM all lead to the same others, and so need only one.
    """

    result_place: np.ndarray  # Each node's, in `CostsToEnd`.
    run_column: np.ndarray  # Padded to whole vectors.
    ways: np.ndarray  # (4, places of states): the cost of each way on.
    loops: np.ndarray  # (1, runs): the cost of the first state's self-loop.
    entries: _Arcs  # From the non-emitting states,
    hub_arcs: _Arcs  # and from the hubs.
    to_hubs: np.ndarray  # Rows of a state's place and its hub's.
    finals: np.ndarray


_laid_out: deque[tuple[Graph, _Layout]] = deque(maxlen=64)  # A graph serves many utterances.


def costs_to_end(graph: Graph, scores: np.ndarray) -> CostsToEnd:
    layout = next((layout for known, layout in tuple(_laid_out) if known is graph), None)
    if not layout:
        _laid_out.appendleft((graph, layout := _lay_out(graph)))
    return CostsToEnd(_backwards(layout, scores), layout.result_place)


def _lay_out(graph: Graph) -> _Layout:
    finals = np.minimum(graph.lm_weight * graph.final_graph_cost, NO_WAY).astype(np.float32)
    columns, first_state = graph.column[len(finals) :], len(finals)
    states = np.arange(len(columns))
    changes = np.maximum.accumulate(np.where(np.diff(columns, prepend=-1), states, 0))
    repeat = (states - changes) % _RUN
    run = np.cumsum(repeat == 0) - 1
    run_column = np.pad(columns[repeat == 0], (0, -(run[-1] + 1) % VECTOR_SIZE))
    width = len(run_column)
    place = np.r_[_RUN * width + np.arange(first_state), repeat * width + run].astype(np.int32)

    sources = np.repeat(np.arange(len(place)), np.diff(graph.first_arc))
    arcs = _Arcs(place[sources], place[graph.arc_target], graph.arc_cost.astype(np.float32))
    is_entry, way = sources < first_state, _way(arcs, width)
    is_loop = (arcs.source == arcs.target) & (arcs.source < width)
    near, far = ~is_entry & (way != _FAR), ~is_entry & (way == _FAR) & ~is_loop
    ways, loops = np.full((4, _RUN * width), NO_WAY), np.full((1, width), NO_WAY)
    np.minimum.at(ways, (way[near], arcs.source[near]), arcs.cost[near])
    np.minimum.at(loops[0], arcs.source[is_loop], arcs.cost[is_loop])
    hub_arcs, to_hubs = _hubs(_some(arcs, far), _RUN * width + first_state, ways[_FAR])
    entries, hub_arcs = _apart(_some(arcs, is_entry)), _apart(hub_arcs)
    result_place = np.r_[width + np.arange(first_state), run].astype(np.int32)
    return _Layout(result_place, run_column, ways, loops, entries, hub_arcs, to_hubs, finals)


def _way(arcs: _Arcs, width: int) -> np.ndarray:
    """Whether each arc stays in its run, or enters the next run or the one after, or goes far."""
    runs_on = np.where(arcs.target < width, arcs.target - arcs.source % width, 0)
    stays = (arcs.target == arcs.source + width) & (arcs.target < _RUN * width)
    return np.select([stays, runs_on == 1, runs_on == 2], [_STAY, _NEXT, _SKIP], _FAR)


def _hubs(far: _Arcs, first_hub: int, exit_costs: np.ndarray) -> tuple[_Arcs, np.ndarray]:
    """A state shares the hub of the one before if their arcs differ only by one cost for them all.
    That cost goes into `exit_costs`."""
    starts = np.flatnonzero(np.diff(far.source, prepend=-1))
    sizes = np.diff(starts, append=len(far.source))
    exit_costs[far.source[starts]] = far.cost[starts]
    rest = far.cost - far.cost[starts].repeat(sizes)
    before = np.arange(len(rest)) - sizes.repeat(sizes)  # The same arc of the state before.
    differs = (far.target != far.target[before]) | (abs(rest - rest[before]) > _ALIKE)
    is_new = (np.diff(sizes, prepend=0) != 0) | np.logical_or.reduceat(differs, starts)
    hub = (first_hub - 1 + np.cumsum(is_new)).astype(np.int32)
    hub_arcs = _some(_Arcs(hub.repeat(sizes), far.target, rest), is_new.repeat(sizes))
    return hub_arcs, np.column_stack([far.source[starts], hub])


def _some(arcs: _Arcs, chosen: np.ndarray) -> _Arcs:
    return _Arcs(*(field[chosen] for field in arcs))


def _apart(arcs: _Arcs) -> _Arcs:
    """The arcs reordered, since side by side each of a node's would wait for the one before."""
    return _some(arcs, np.argsort(np.arange(len(arcs.cost)) % 16, kind="stable"))


@vector_kernel
def _backwards(layout: _Layout, scores: np.ndarray) -> np.ndarray:
    _, run_column, ways, loops, entries, hub_arcs, to_hubs, finals = layout
    frames, width = len(scores), len(run_column)
    states, first_hub = _RUN * width, _RUN * width + len(finals)
    costs = np.empty((frames + 1, width + len(finals)), np.float32)
    # What it costs to go to each place: to a state, with the frame that this takes.
    ahead = np.full((1, max(to_hubs[-1, 1] + 1, states + width)), NO_WAY)
    of_hubs, onward = np.zeros((1, states), np.float32), ahead[0]
    earlier_scores = np.zeros((1, width), np.float32)
    onward[states:first_hub] = finals
    for frame in range(frames, -1, -1):
        if frame < frames:
            onward[states:] = NO_WAY
            _take(entries, onward)
        _take(hub_arcs, onward)
        for row in range(len(to_hubs)):
            of_hubs[0, at(to_hubs[row, 0])] = onward[at(to_hubs[row, 1])]
        for run in range(width if frame else 0):
            earlier_scores[0, run] = scores[at(frame - 1), at(run_column[run])]
        for first in range(0, width, VECTOR_SIZE):  # No way leads back to what is overwritten.
            following, after = load(ahead, 0, first + 1), load(ahead, 0, first + 2)
            least, of_run = load(loops, 0, first) + load(ahead, 0, first), every(NO_WAY)
            for place in range(first, states, width):
                least = minimum(least, load(ways, _STAY, place) + load(ahead, 0, place + width))
                least = minimum(least, load(ways, _NEXT, place) + following)
                least = minimum(least, load(ways, _SKIP, place) + after)
                least = minimum(least, load(ways, _FAR, place) + load(of_hubs, 0, place))
                least = minimum(least, every(NO_WAY))
                store(ahead, 0, place, least - load(earlier_scores, 0, first))
                least, of_run = every(NO_WAY), minimum(of_run, least)
            store(costs, frame, first, of_run)
        for node in range(len(finals)):
            costs[frame, at(width + node)] = onward[at(states + node)]
    return costs


@inner_kernel
def _take(arcs: _Arcs, onward: np.ndarray) -> None:
    for arc in range(len(arcs.cost)):
        source = at(arcs.source[arc])
        onward[source] = min(onward[source], arcs.cost[arc] + onward[at(arcs.target[arc])])
