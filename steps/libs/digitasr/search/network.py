"""The first half of the graph compiler: a grammar and a context map to a network of HMMs.

Words meet at non-emitting states. A non-emitting state stands for a grammar state, the context
class that the word before ends with, and the one that the word after must begin with. So a path can
only join words whose contexts match. A silence may come between any two words, and at both ends.

A network holds no transition probability, so training compiles each transcript only once.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np

from digitasr.models.context import ContextMap, Spelling
from digitasr.models.hmm import SILENCE, Hmm
from digitasr.search.grammar import Grammar


class Network(NamedTuple):
    """Instances of HMMs, and links. A link's end is instance `i`, or non-emitting state `j` as
    `~j`."""

    unit: np.ndarray  # (instances,)
    word: np.ndarray  # (instances,), 0 for a silence
    pdfs: np.ndarray  # The pdfs that occur, in order.
    columns: np.ndarray  # The instances' pdfs, one after another, as indices of `pdfs`.
    link_source: np.ndarray
    link_target: np.ndarray
    link_cost: np.ndarray
    final_cost: np.ndarray  # Of each non-emitting state, of which the first is the start.


def compile_network(grammar: Grammar, contexts: ContextMap, variant: int | None = None) -> Network:
    """With no `variant`, the network holds a separate copy of the grammar for each."""
    builder = _Builder()
    for chosen in range(len(contexts.variants)) if variant is None else [variant]:
        _Copy(builder, grammar, contexts, chosen).build()
    return builder.network()


class _Builder:
    def __init__(self) -> None:
        self.instances: list[tuple[Hmm, int]] = []
        self.links: list[tuple[int, int, float]] = []
        self.final_costs = [math.inf]

    def null_state(self, final_cost: float) -> int:
        self.final_costs.append(final_cost)
        return ~(len(self.final_costs) - 1)

    def instance(self, hmm: Hmm, word: int, targets: Iterable[int]) -> int:
        index = len(self.instances)
        self.instances.append((hmm, word))
        self.links += [(index, target, 0.0) for target in targets]
        return index

    def network(self) -> Network:
        sources, targets, costs = zip(*self.links, strict=True)
        used = [pdf for hmm, _ in self.instances for pdf in hmm.pdfs]
        pdfs, columns = np.unique(used, return_inverse=True)
        return Network(
            np.array([hmm.unit for hmm, _ in self.instances], np.int32),
            np.array([word for _, word in self.instances], np.int32),
            pdfs.astype(np.int32),
            columns.astype(np.int32),
            np.array(sources, np.int32),
            np.array(targets, np.int32),
            np.array(costs),
            np.array(self.final_costs),
        )


class _Word(NamedTuple):
    """A spelling of a word that leads to one grammar state. Arcs from any state share it."""

    id: int
    spelling: Spelling
    target: int


class _Copy:
    """The grammar, spelt with one variant's models."""

    def __init__(self, builder: _Builder, grammar: Grammar, contexts: ContextMap, variant: int):
        self.builder, self.contexts, self.finals = builder, contexts, grammar.finals
        self.silence_cost = -math.log(contexts.lexicon.silence_probability)
        self.no_silence_cost = -math.log(1 - contexts.lexicon.silence_probability)
        spellings = {w: contexts.spellings(w, variant) for w in {a.word for a in grammar.arcs}}
        self.leaving: dict[int, list[tuple[_Word, float]]] = defaultdict(list)
        self.lefts: dict[int, set[int]] = defaultdict(set, {0: set()})
        self.rights: dict[int, set[int]] = defaultdict(lambda: {SILENCE})
        for source, target, word, cost in grammar.arcs:
            for spelling in spellings[word]:
                self.leaving[source].append((_Word(word, spelling, target), cost + spelling.cost))
                self.lefts[target].add(spelling.last)
                self.rights[source].add(spelling.first)
        self.non_emitting: dict[tuple[int, int, int], int] = {}
        self.instances: dict[Hashable, int] = {}
        self.chains: dict[tuple[_Word, int, int], list[int]] = {}

    def build(self) -> None:
        links, start = self.builder.links, ~0
        for state, lefts in self.lefts.items():
            after_silence = self.builder.null_state(self.finals.get(state, math.inf))
            silence = self.builder.instance(
                self.contexts.hmm(SILENCE, SILENCE, SILENCE), 0, [after_silence]
            )
            starts = [start] if state == 0 else []
            for null_state in starts + [
                self.null_state(state, left, SILENCE) for left in sorted(lefts)
            ]:
                links.append((null_state, silence, self.silence_cost))
            for word, cost in self.leaving[state]:
                ways = [
                    (after_silence, SILENCE, cost),
                    *((s, SILENCE, cost + self.no_silence_cost) for s in starts),
                ]
                for left in sorted(lefts):
                    null_state = self.null_state(state, left, word.spelling.first)
                    ways.append((null_state, left, cost + self.no_silence_cost))
                for null_state, left, total in ways:
                    links += [(null_state, head, total) for head in self.chain(word, 0, left)]

    def null_state(self, state: int, left: int, right: int) -> int:
        if (state, left, right) not in self.non_emitting:
            final = (
                self.finals.get(state, math.inf) + self.no_silence_cost
                if right == SILENCE
                else math.inf
            )
            self.non_emitting[state, left, right] = self.builder.null_state(final)
        return self.non_emitting[state, left, right]

    def chain(self, word: _Word, position: int, left: int) -> list[int]:
        """The instances with which the word can go on from `position`, coming after `left`."""
        if (word, position, left) in self.chains:
            return self.chains[word, position, left]
        units = word.spelling.units
        unit = units[position]
        targets: dict[Hmm, list[int]] = defaultdict(list)
        if position + 1 < len(units):
            hmm = self.contexts.hmm(unit, left, units[position + 1])
            targets[hmm] = self.chain(word, position + 1, unit)
        else:
            for right in sorted(self.rights[word.target]):
                null_state = self.null_state(word.target, word.spelling.last, right)
                targets[self.contexts.hmm(unit, left, right)].append(null_state)
        heads = [self.instance(hmm, word.id, tuple(ends)) for hmm, ends in targets.items()]
        self.chains[word, position, left] = heads
        return heads

    def instance(self, hmm: Hmm, word: int, targets: tuple[int, ...]) -> int:
        """Contexts that are tied to the same pdfs, and lead the same way, share one."""
        if (hmm, word, targets) not in self.instances:
            self.instances[hmm, word, targets] = self.builder.instance(hmm, word, targets)
        return self.instances[hmm, word, targets]
