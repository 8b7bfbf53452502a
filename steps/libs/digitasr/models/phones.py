"""Phone models: monophones, and cross-word triphones tied by decision trees."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from digitasr.formats.lexicon import Lexicon
from digitasr.models.context import Spelling
from digitasr.models.hmm import SILENCE, Hmm, HmmSet

LEFT, RIGHT = 0, 1


class Question(NamedTuple):
    """A node of a tree: is the neighbour on this side one of these phones?"""

    side: int
    phones: frozenset[int]
    yes: "Tree"
    no: "Tree"


Tree = Question | int  # A leaf is a pdf.


@dataclass(frozen=True)
class PhoneContexts:
    """Unit `p` is the lexicon's phone `p`, and `trees[p][s]` ties its state `s`.

    As a neighbour in another word, phone `p` is `p` + the number of phones. So a tree can ask
    whether a word begins or ends here.
    """

    lexicon: Lexicon
    trees: tuple[tuple[Tree, ...], ...]
    cross_word: bool
    variants = ("any",)
    _known: dict[tuple[int, int, int], Hmm] = field(default_factory=dict, compare=False)

    @staticmethod
    def monophones(lexicon: Lexicon, hmms: HmmSet) -> "PhoneContexts":
        pdfs = [(hmms.pdf_unit == unit).nonzero()[0].tolist() for unit in range(len(hmms.units))]
        return PhoneContexts(lexicon, tuple(map(tuple, pdfs)), cross_word=False)

    def spellings(self, word: int, variant: int) -> list[Spelling]:
        spellings = []
        for phones, probability in self.lexicon.entries[self.lexicon.words[word]]:
            units = tuple(self.lexicon.phone_ids[phone] for phone in phones)
            beyond = len(self.trees)
            ends = (units[0] + beyond, units[-1] + beyond)
            first, last = ends if self.cross_word else (SILENCE, SILENCE)
            spellings.append(Spelling(units, first, last, -math.log(probability)))
        return spellings

    def hmm(self, unit: int, left: int, right: int) -> Hmm:
        if (unit, left, right) not in self._known:
            pdfs = tuple(_leaf(tree, (left, right)) for tree in self.trees[unit])
            self._known[unit, left, right] = Hmm(unit, pdfs)
        return self._known[unit, left, right]

    def to_fields(self) -> dict[str, Any]:
        trees = [[_to_lists(tree) for tree in states] for states in self.trees]
        return {"kind": "phones", "cross_word": self.cross_word, "trees": trees}

    @staticmethod
    def from_fields(fields: dict[str, Any], lexicon: Lexicon) -> "PhoneContexts":
        trees = tuple(tuple(map(_from_lists, states)) for states in fields["trees"])
        return PhoneContexts(lexicon, trees, fields["cross_word"])


def triphones_of(hmms: HmmSet, labels: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """Each phone of an alignment with its left and right neighbours: (phones, 3). `spans` are the
    words' first frames and ends."""
    phones, _, starts, _ = hmms.unit_segments(labels)
    at_edge = np.zeros(len(labels) + 1, bool)
    at_edge[spans] = True
    beyond, triphones = at_edge[starts[1:]] * len(hmms.units), np.full((len(phones), 3), SILENCE)
    triphones[:, 0] = phones
    triphones[1:, 1], triphones[:-1, 2] = (
        np.where(side == SILENCE, SILENCE, side + beyond) for side in (phones[:-1], phones[1:])
    )
    return triphones


def _leaf(tree: Tree, neighbours: tuple[int, int]) -> int:
    while isinstance(tree, Question):
        tree = tree.yes if neighbours[tree.side] in tree.phones else tree.no
    return tree


def _to_lists(tree: Tree) -> Any:
    if isinstance(tree, Question):
        return [tree.side, sorted(tree.phones), _to_lists(tree.yes), _to_lists(tree.no)]
    return tree


def _from_lists(tree: Any) -> Tree:
    if isinstance(tree, list):
        return Question(tree[0], frozenset(tree[1]), _from_lists(tree[2]), _from_lists(tree[3]))
    return tree
