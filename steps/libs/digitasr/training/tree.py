"""Decision trees that tie triphone states (Young, Odell and Woodland, 1994).

No phonetic knowledge goes in: the questions come from clustering the phones' own statistics.
"""

import heapq
import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from digitasr.kernel import inner_kernel, kernel
from digitasr.models.hmm import PAUSE, HmmSet
from digitasr.models.phones import LEFT, RIGHT, Question, Tree
from digitasr.training.mixtures import overall_variance, sum_by

_VARIANCE_FLOOR = 0.01  # As a part of the overall variance.
_LEAST_GAIN = 1e-6  # More than rounding can make of two equal gains.
_UNIT, _SLOT, _NEIGHBOUR = 0, 1, 2  # Columns of `TreeStats.states`.


@dataclass(frozen=True)
class TreeStats:
    """The moments of every state of every triphone that was seen."""

    states: np.ndarray  # (seen, 4): phone, slot, left neighbour, right neighbour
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
    """One tree for each state of each phone, and the HMM set whose distributions are the leaves.

    The split that gains the most likelihood is always taken next. The pause is never split.
    """
    questions = _across_words(find_questions(stats, hmms))
    floor = _VARIANCE_FLOOR * overall_variance(stats.moments)
    least = float(min_occupancy)
    rows_of: list[np.ndarray] = []
    queue: list[tuple[float, int, int, int]] = []
    splits: dict[int, _Split] = {}

    def add_node(rows: np.ndarray) -> int:
        rows_of.append(rows)
        if len(rows) > 1 and stats.states[rows[0], _UNIT] != PAUSE:
            gain, side, question = _best_question(
                stats.states[rows, _NEIGHBOUR:], stats.moments[rows], questions, floor, least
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
    edge[PAUSE] = True
    return np.block([[sets, sets], [sets, nothing], [nothing, sets], [edge]]).astype(bool)


@kernel
def _best_question(
    neighbours: np.ndarray,
    moments: np.ndarray,
    questions: np.ndarray,
    floor: np.ndarray,
    least: float,
) -> tuple[float, int, int]:
    """The gain in log likelihood, the side and the question of a node's best split.

    Of the questions that part the node's states alike, the first is asked.
    """
    width = moments.shape[1]
    whole, yes, no = np.zeros(width), np.zeros(width), np.zeros(width)
    for row in moments:
        _add(whole, row)
    best, unsplit = (0.0, 0, 0), _log_likelihood(whole, floor)
    for side in (LEFT, RIGHT):
        by_neighbour = np.zeros((questions.shape[1], width))
        for index, row in enumerate(moments):
            _add(by_neighbour[neighbours[index, side]], row)
        present = np.flatnonzero(by_neighbour[:, 0])
        for question, answers in enumerate(questions):
            count = 0.0
            for phone in present:
                count += by_neighbour[phone, 0] * answers[phone]
            if min(count, whole[0] - count) < least:
                continue
            yes[:], no[:] = 0, 0
            for phone in present:
                _add(yes if answers[phone] else no, by_neighbour[phone])
            gain = _log_likelihood(yes, floor) + _log_likelihood(no, floor) - unsplit
            if gain > best[0] + _LEAST_GAIN:
                best = gain, side, question
    return best


@inner_kernel
def _add(total: np.ndarray, row: np.ndarray) -> None:
    for column in range(len(total)):
        total[column] += row[column]


@inner_kernel
def _log_likelihood(moments: np.ndarray, floor: np.ndarray) -> float:
    """Of frames under their own Gaussian, less a term that depends on their number alone."""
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
