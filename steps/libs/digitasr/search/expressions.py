"""Regular expressions over words, compiled to grammars. Patterns and JSGF are read as these."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

from digitasr.errors import UserError
from digitasr.limits import MAX_ARCS
from digitasr.search.grammar import Grammar, WordArc

most_arcs = ContextVar("most_arcs", default=MAX_ARCS)  # A server allows fewer.

_STEPS_AN_ARC = 4
State = TypeVar("State", bound=Hashable)


@dataclass(frozen=True)
class Words:
    """Any one of them."""

    ids: frozenset[int]


@dataclass(frozen=True)
class Series:
    parts: tuple["Expression", ...]


@dataclass(frozen=True)
class Choice:
    parts: tuple["Expression", ...]


@dataclass(frozen=True)
class Repeat:
    part: "Expression"
    least: int
    most: int | None


@dataclass(frozen=True)
class Rule:
    name: str


Expression = Words | Series | Choice | Repeat | Rule


def compile_expression(
    expression: Expression, rules: Mapping[str, Expression] | None = None
) -> Grammar:
    """A deterministic grammar, with no costs."""
    automaton = _Automaton(rules or {})
    automaton.add(expression, 0, 1)

    def moves(states: frozenset[int]) -> Iterable[tuple[int, frozenset[int], float]]:
        targets = defaultdict(set)
        for state in states:
            for words, target in automaton.arcs[state]:
                for word in words:
                    targets[word].add(target)
        return ((word, automaton.closure(found), 0.0) for word, found in sorted(targets.items()))

    return explore(automaton.closure({0}), moves, lambda states: 0.0 if 1 in states else math.inf)


def intersect(one: Grammar, other: Grammar) -> Grammar:
    """The strings that both admit, at the sum of their costs."""
    ours, theirs = defaultdict(list), defaultdict(list)
    for arc in one.arcs:
        ours[arc.source].append(arc)
    for arc in other.arcs:
        theirs[arc.source, arc.word].append(arc)

    def moves(pair: tuple[int, int]) -> Iterable[tuple[int, tuple[int, int], float]]:
        arcs = ((a, b) for a in ours[pair[0]] for b in theirs[pair[1], a.word])
        return ((a.word, (a.target, b.target), a.cost + b.cost) for a, b in arcs)

    def ending(pair: tuple[int, int]) -> float:
        return one.finals.get(pair[0], math.inf) + other.finals.get(pair[1], math.inf)

    return explore((0, 0), moves, ending)


def explore(
    start: State,
    moves: Callable[[State], Iterable[tuple[int, State, float]]],
    ending: Callable[[State], float],
) -> Grammar:
    """The grammar of every state that can be reached from `start`, and can reach an end."""
    numbers, queue, arcs = {start: 0}, [start], []
    for state in queue:
        for word, target, cost in moves(state):
            if target not in numbers:
                numbers[target] = len(queue)
                queue.append(target)
            arcs.append(WordArc(numbers[state], numbers[target], word, cost))
        if len(arcs) > most_arcs.get():
            raise _too_large()
    finals = {
        number: cost for state, number in numbers.items() if (cost := ending(state)) < math.inf
    }
    sources = defaultdict(list)
    for arc in arcs:
        sources[arc.target].append(arc.source)
    useful = _reachable(finals, sources)
    return Grammar(tuple(arc for arc in arcs if arc.target in useful), finals)


class _Automaton:
    """Thompson's construction: arcs on words, and empty ones."""

    def __init__(self, rules: Mapping[str, Expression]):
        self.rules, self.states, self.steps = rules, 2, 0
        self.arcs: dict[int, list[tuple[frozenset[int], int]]] = defaultdict(list)
        self.empty: dict[int, list[int]] = defaultdict(list)
        self.open_rules: dict[str, tuple[int, int]] = {}

    def closure(self, states: Iterable[int]) -> frozenset[int]:
        """Only the states that matter are kept, so that equal futures make equal sets."""
        reached = _reachable(states, self.empty)
        self._count(len(reached) // 10)
        return frozenset(state for state in reached if state == 1 or self.arcs[state])

    def add(self, expression: Expression, start: int, end: int) -> None:
        """Nothing that is added leads into `start` or out of `end`."""
        self._count(1)
        match expression:
            case Words(ids):
                self.arcs[start].append((ids, end))
            case Choice(parts):
                for part in parts:
                    self.add(part, start, end)
            case Series(()):
                self.empty[start].append(end)
            case Series(parts):
                for part in parts[:-1]:
                    start = self._follow(part, start)
                self.add(parts[-1], start, end)
            case Repeat():
                self._add_repeat(expression, start, end)
            case Rule(name):
                self._add_rule(name, start, end)

    def _add_repeat(self, repeat: Repeat, start: int, end: int) -> None:
        for count in range(repeat.least if repeat.most is None else repeat.most):
            if count >= repeat.least:
                self.empty[start].append(end)
            if count + 1 == repeat.most:
                self.add(repeat.part, start, end)
                return
            start = self._follow(repeat.part, start)
        if repeat.most is None:
            start = self._follow(Series(()), start)
            self.empty[self._follow(repeat.part, start)].append(start)
        self.empty[start].append(end)

    def _add_rule(self, name: str, start: int, end: int) -> None:
        if name not in self.open_rules:
            self.open_rules[name] = (entry := self._follow(Series(()), start), end)
            self.add(self.rules[name], entry, end)
            del self.open_rules[name]
        elif self.open_rules[name][1] == end:
            self.empty[start].append(self.open_rules[name][0])
        else:
            raise UserError(f"<{name}> refers to itself before its end. Write it with + or *.")

    def _follow(self, expression: Expression, start: int) -> int:
        self.states += 1
        self.add(expression, start, end := self.states - 1)
        return end

    def _count(self, steps: int) -> None:
        self.steps += steps
        if self.steps > _STEPS_AN_ARC * most_arcs.get():
            raise _too_large()


def _reachable(states: Iterable[int], links: Mapping[int, list[int]]) -> set[int]:
    reached = set(queue := list(states))
    for state in queue:
        fresh = set(links.get(state, ())) - reached
        reached |= fresh
        queue += fresh
    return reached


def _too_large() -> UserError:
    limit = most_arcs.get()
    return UserError(f"the grammar passes the limit of {limit:,} word arcs. Make it smaller.")
