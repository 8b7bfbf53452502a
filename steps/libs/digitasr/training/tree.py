"""Decision trees that tie triphone states (Young, Odell and Woodland, 1994).

No phonetic knowledge goes in: the questions come from clustering the phones' own statistics.

A rare context is often one speaker's, and a leaf for it would learn the voice. So the speakers
are dealt into parts, and a split is worth what it gains on each part when fitted to the others
(Shinozaki, 2006). Growth then stops by itself where the data runs out.
"""

import heapq
import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from digitasr.kernel import inner_kernel, kernel
from digitasr.models.hmm import SILENCE, HmmSet
from digitasr.models.phones import LEFT, RIGHT, Question, Tree
from digitasr.models.statistics import overall_variance, sum_by

_VARIANCE_FLOOR = 0.01  # As a part of the overall variance.
_LEAST_GAIN = 1e-6  # More than rounding can make of two equal gains.
_UNIT, _SLOT, _NEIGHBOUR, _PART = 0, 1, 2, 4  # Columns of `TreeStats.states`.
_ALL = -1  # After the parts, their sum.


@dataclass(frozen=True)
class TreeStats:
    """The moments of every state of every triphone that was seen, in each part of the speakers."""

    states: np.ndarray  # (seen, 5): phone, slot, left and right neighbours, the speaker's part
    moments: np.ndarray  # (seen, 1 + 2 dimensions)

    @staticmethod
    def of(states: np.ndarray, moments: np.ndarray) -> "TreeStats":
        """Add up the rows that belong to the same state."""
        keys = np.ravel_multi_index(tuple(states.T), tuple(states.max(axis=0) + 1))
        _, first, groups = np.unique(keys, return_index=True, return_inverse=True)
        return TreeStats(states[first], sum_by(groups, moments, len(first)))

    def __add__(self, other: "TreeStats") -> "TreeStats":
        return TreeStats.of(np.r_[self.states, other.states], np.r_[self.moments, other.moments])


class _Split(NamedTuple):
    side: int
    question: int
    yes: int  # The nodes below.
    no: int


def find_questions(stats: TreeStats, hmms: HmmSet) -> np.ndarray:
    """Sets of phones, as (questions, phones) booleans.

    Each phone is a set, and so is every cluster met while merging the phones bottom-up: once
    by their first states, once by their middle ones and once by their last.
    """
    phones, floor = len(hmms.units), _VARIANCE_FLOOR * overall_variance(stats.moments)
    last_slot = (hmms.num_states - 1)[stats.states[:, _UNIT]]
    questions = list(np.eye(phones, dtype=bool))
    for position in (0.0, 0.5, 1.0):
        rows = stats.states[:, _SLOT] == np.floor(position * last_slot)
        moments = sum_by(stats.states[rows, _UNIT], stats.moments[rows], phones)
        members = np.eye(phones, dtype=bool)
        while len(members) > 2:
            keep, drop = _closest_pair(moments, floor)
            moments[keep] += moments[drop]
            members[keep] |= members[drop]
            questions.append(members[keep].copy())
            moments, members = np.delete(moments, drop, 0), np.delete(members, drop, 0)
    return np.unique(questions, axis=0)


def grow_trees(
    stats: TreeStats, hmms: HmmSet, leaves: int, min_occupancy: float
) -> tuple[tuple[tuple[Tree, ...], ...], HmmSet]:
    """One tree for each state of each phone, and the HMM set whose pdfs are the leaves.

    The split that gains the most likelihood is always taken next. The silence is never split.
    """
    questions = _across_words(find_questions(stats, hmms))
    floor = _VARIANCE_FLOOR * overall_variance(stats.moments)
    least, parts = float(min_occupancy), int(stats.states[:, _PART].max()) + 1
    rows_of: list[np.ndarray] = []
    queue: list[tuple[float, int, int, int]] = []
    splits: dict[int, _Split] = {}

    def add_node(rows: np.ndarray) -> int:
        rows_of.append(rows)
        if len(rows) > 1 and stats.states[rows[0], _UNIT] != SILENCE:
            gain, side, question = _best_question(
                stats.states[rows], stats.moments[rows], questions, floor, least, parts
            )
            if gain > 0:
                heapq.heappush(queue, (-gain, len(rows_of) - 1, side, question))
        return len(rows_of) - 1

    roots = [(u, slot) for u, unit in enumerate(hmms.units) for slot in range(unit.num_slots)]
    for root in roots:
        add_node(np.flatnonzero((stats.states[:, :_NEIGHBOUR] == root).all(axis=1)))
    while queue and len(roots) + len(splits) < leaves:
        _, node, side, question = heapq.heappop(queue)
        rows = rows_of[node]
        yes = questions[question, stats.states[rows, _NEIGHBOUR + side]]
        splits[node] = _Split(side, question, add_node(rows[yes]), add_node(rows[~yes]))

    pdf_roots: list[tuple[int, int]] = []

    def tree_at(node: int, root: tuple[int, int]) -> Tree:
        if node not in splits:
            pdf_roots.append(root)
            return len(pdf_roots) - 1
        side, question, yes, no = splits[node]
        phones = frozenset(np.flatnonzero(questions[question]).tolist())
        return Question(side, phones, tree_at(yes, root), tree_at(no, root))

    by_unit = itertools.groupby(enumerate(roots), key=lambda item: item[1][_UNIT])
    trees = tuple(tuple(tree_at(node, root) for node, root in group) for _, group in by_unit)
    return trees, HmmSet(hmms.units, *np.array(pdf_roots).T.copy())


def _across_words(sets: np.ndarray) -> np.ndarray:
    """Each set of phones in any word, in this one alone, and in another; and any word's edge."""
    nothing, edge = 0 * sets, np.arange(2 * sets.shape[1]) >= sets.shape[1]
    edge[SILENCE] = True
    return np.block([[sets, sets], [sets, nothing], [nothing, sets], [edge]]).astype(bool)


@kernel
def _best_question(
    states: np.ndarray,
    moments: np.ndarray,
    questions: np.ndarray,
    floor: np.ndarray,
    least: float,
    parts: int,
) -> tuple[float, int, int]:
    """The gain in log likelihood, the side and the question of a node's best split.

    Of the questions that part the node's states alike, the first is asked.
    """
    shape = (parts + 1, moments.shape[1])
    whole, yes, no = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    for index, row in enumerate(moments):
        _add(whole[states[index, _PART]], row)
        _add(whole[_ALL], row)
    best, unsplit = (0.0, 0, 0), _held_out_likelihood(whole, floor)
    for side in (LEFT, RIGHT):
        by_neighbour = np.zeros((questions.shape[1], *shape))
        for index, row in enumerate(moments):
            own = by_neighbour[states[index, _NEIGHBOUR + side]]
            _add(own[states[index, _PART]], row)
            _add(own[_ALL], row)
        present = np.flatnonzero(by_neighbour[:, _ALL, 0])
        for question, answers in enumerate(questions):
            count = 0.0
            for phone in present:
                count += by_neighbour[phone, _ALL, 0] * answers[phone]
            if min(count, whole[_ALL, 0] - count) < least:
                continue
            yes[:], no[:] = 0, 0
            for phone in present:
                for part, row in enumerate(by_neighbour[phone]):
                    _add(yes[part] if answers[phone] else no[part], row)
            both = _held_out_likelihood(yes, floor) + _held_out_likelihood(no, floor)
            if both - unsplit > best[0] + _LEAST_GAIN:
                best = both - unsplit, side, question
    return best


@inner_kernel
def _add(total: np.ndarray, row: np.ndarray) -> None:
    for column in range(len(total)):
        total[column] += row[column]


@inner_kernel
def _held_out_likelihood(moments: np.ndarray, floor: np.ndarray) -> float:
    """Each part's log likelihood under the others' Gaussian, or a sole part's under its own."""
    whole, total, left_out = moments[_ALL], 0.0, 1.0 if len(moments) > 2 else 0.0
    for own in moments[:_ALL]:
        scale, product = 1 / max(whole[0] - left_out * own[0], 1e-10), 1.0
        for column, least in enumerate(floor):
            first, second = 1 + column, 1 + len(floor) + column
            mean = scale * (whole[first] - left_out * own[first])
            variance = max(scale * (whole[second] - left_out * own[second]) - mean**2, least)
            total += (own[second] - 2 * mean * own[first] + own[0] * mean**2) / variance
            product *= variance
            if not 1e-100 < product < 1e100:
                product, total = 1.0, total + own[0] * np.log(product)
        total += own[0] * np.log(product)
    return -0.5 * total


@inner_kernel
def _log_likelihood(moments: np.ndarray, floor: np.ndarray) -> float:
    """The log likelihood of frames under their own Gaussian, less a term of their number."""
    scale, product, logarithm = 1 / max(moments[0], 1e-10), 1.0, 0.0
    for column, least in enumerate(floor):
        mean, square = moments[1 + column] * scale, moments[1 + len(floor) + column] * scale
        product *= max(square - mean**2, least)
        if not 1e-100 < product < 1e100:
            product, logarithm = 1.0, logarithm + np.log(product)
    return -0.5 * moments[0] * (logarithm + np.log(product))


@kernel
def _closest_pair(moments: np.ndarray, floor: np.ndarray) -> tuple[int, int]:
    """The two clusters whose merging loses the least likelihood."""
    apart = np.empty(len(moments))
    for index, row in enumerate(moments):
        apart[index] = _log_likelihood(row, floor)
    least, pair, both = np.inf, (0, 1), np.empty(moments.shape[1])
    for one in range(len(moments)):
        for other in range(one + 1, len(moments)):
            for column in range(len(both)):
                both[column] = moments[one, column] + moments[other, column]
            loss = apart[one] + apart[other] - _log_likelihood(both, floor)
            if loss < least:
                least, pair = loss, (one, other)
    return pair
