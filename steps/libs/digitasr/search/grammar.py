"""Grammars: weighted word acceptors with no empty arcs. Costs are negated log probabilities."""

import logging
import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from digitasr.errors import UserError, some
from digitasr.formats.arpa import BEGIN, END, BackoffModel, read_arpa
from digitasr.formats.lexicon import Lexicon
from digitasr.formats.text import numbered_lines, write_lines

log = logging.getLogger(__name__)


class WordArc(NamedTuple):
    source: int
    target: int
    word: int
    cost: float


@dataclass(frozen=True)
class Grammar:
    """Strings run from state 0 to a state in `finals`, which gives the cost of ending there."""

    arcs: tuple[WordArc, ...]
    finals: Mapping[int, float]

    @property
    def is_finite(self) -> bool:
        """Whether its arcs all lead onward, which bounds the length of a string."""
        return all(arc.source < arc.target for arc in self.arcs)

    @cached_property
    def leaving(self) -> dict[int, list[WordArc]]:
        arcs: dict[int, list[WordArc]] = {}
        for arc in self.arcs:
            arcs.setdefault(arc.source, []).append(arc)
        return arcs

    def after(self, words: Sequence[Collection[int]]) -> set[int]:
        """The states that some words lead to, with a choice at each place."""
        states = {0}
        for choice in words:
            arcs = (arc for state in states for arc in self.leaving.get(state, ()))
            states = {arc.target for arc in arcs if arc.word in choice}
        return states

    def as_loop(self) -> "Grammar | None":
        """The loop that gives its strings the same costs, if it only restricts their length."""
        words = sorted({arc.word for arc in self.arcs})
        if not (words and self.is_finite) or self != length_grammar(words, self.finals.keys()):
            return None
        arcs = tuple(arc._replace(target=0) for arc in self.leaving[0])
        return Grammar(arcs, {0: next(iter(self.finals.values()))})

    def save(self, path: Path) -> None:
        """Write it in OpenFst's text form, for `fstcompile`."""
        arcs = [f"{a.source} {a.target} {a.word} {a.word} {a.cost!r}" for a in sorted(self.arcs)]
        write_lines(path, arcs + [f"{state} {cost!r}" for state, cost in self.finals.items()])

    @staticmethod
    def load(path: Path) -> "Grammar":
        rows = [line.split() for _, line in numbered_lines(path)]
        arcs = (WordArc(int(r[0]), int(r[1]), int(r[2]), float(r[4])) for r in rows if len(r) > 2)
        return Grammar(tuple(arcs), {int(r[0]): float(r[1]) for r in rows if len(r) == 2})


def transcript_grammar(words: Sequence[int | Sequence[int]]) -> Grammar:
    """One string alone, perhaps with a choice of words at some places. Decoding with it is forced
    alignment."""
    choices = ([each] if isinstance(each, int) else each for each in words)
    arcs = (WordArc(n, n + 1, word, 0.0) for n, choice in enumerate(choices) for word in choice)
    return Grammar(tuple(arcs), {len(words): 0.0})


def loop_grammar(words: Sequence[int]) -> Grammar:
    """Suzuki et al., section 4.1: every word, and the end of the string, equally likely."""
    cost = math.log(len(words) + 1)
    return Grammar(tuple(WordArc(0, 0, word, cost) for word in words), {0: cost})


def length_grammar(words: Sequence[int], lengths: Collection[int]) -> Grammar:
    """Kao and Netsch, section 3: any words, so long as their number is one of `lengths`."""
    cost = math.log(len(words))
    arcs = (WordArc(n, n + 1, word, cost) for n in range(max(lengths)) for word in words)
    return Grammar(tuple(arcs), dict.fromkeys(sorted(lengths), math.log(len(set(lengths)))))


def bigram_grammar(words: Sequence[int], strings: Iterable[Sequence[int]]) -> Grammar:
    """Counted from some strings, with half a count added to every pair. State `w` follows `w`."""
    pairs = Counter(pair for string in strings for pair in pairwise([0, *string, 0]))
    arcs, finals = [], {}
    for past in (0, *words):
        counts = {word: pairs[past, word] + 0.5 for word in (0, *words)}
        costs = {word: math.log(sum(counts.values()) / count) for word, count in counts.items()}
        finals[past] = costs[0]
        arcs += [WordArc(past, word, word, costs[word]) for word in words]
    return Grammar(tuple(arcs), finals)


def ngram_grammar(model: BackoffModel, word_ids: Mapping[str, Sequence[int]]) -> Grammar:
    """A unigram or bigram over the words of `word_ids`, which the model must know. One that has
    several ids, as 0 does, shares its probability among them.

    Backing off is multiplied out, so that it can never undercut a listed bigram. Words that
    predict nothing of their own share one state.
    """
    predictive = {previous for previous, _ in model.bigrams}
    predictive |= {word for word, weight in model.backoffs.items() if weight}
    history = {word: word if word in predictive else None for word in (BEGIN, *word_ids)}
    states = {past: state for state, past in enumerate(dict.fromkeys(history.values()))}
    arcs = (
        WordArc(
            state,
            states[history[word]],
            index,
            math.log(len(ids)) - model.log_probability(past, word),
        )
        for past, state in states.items()
        for word, ids in word_ids.items()
        for index in ids
    )
    finals = {state: -model.log_probability(past, END) for past, state in states.items()}
    return Grammar(
        tuple(arc for arc in arcs if arc.cost < math.inf),
        {state: cost for state, cost in finals.items() if cost < math.inf},
    )


def arpa_grammar(path: Path, lexicon: Lexicon) -> Grammar:
    """The ARPA file's unigram or bigram, over those of its words that the lexicon has."""
    model = read_arpa(path)
    spellings = {word: lexicon.spoken([word]) for word in model.unigrams}
    if several := [
        w for w, spelt in spellings.items() if spelt[1:] and all(map(lexicon.knows, spelt))
    ]:
        raise UserError(
            f"{path} has words that are read as several: {some(several)}. Spell them out."
        )
    word_ids = {
        word: lexicon.ids_of(spelt)[0] for word, spelt in spellings.items() if len(spelt) == 1
    }
    word_ids = {word: ids for word, ids in word_ids.items() if ids}
    if not word_ids:
        raise UserError(f"{path} shares no word with the lexicon. Spell their words alike.")
    if absent := sorted(
        set(lexicon.entries) - {lexicon.words[i] for ids in word_ids.values() for i in ids}
    ):
        log.info("%s lacks, and so will never recognise: %s", path, some(absent, 20))
    return ngram_grammar(model, word_ids)


def restricted(grammar: Grammar, words: Sequence[Sequence[int]]) -> Grammar | None:
    """One transcript alone, at the cost that the grammar gives it. None if it does not admit it."""
    numbers, arcs, reached = {(0, 0): 0}, [], {0}
    for place, choice in enumerate(words):
        taken = [
            arc for state in reached for arc in grammar.leaving.get(state, ()) if arc.word in choice
        ]
        for arc in taken:
            target = numbers.setdefault((place + 1, arc.target), len(numbers))
            arcs.append(arc._replace(source=numbers[place, arc.source], target=target))
        reached = {arc.target for arc in taken}
    finals = {numbers[len(words), s]: grammar.finals[s] for s in reached if s in grammar.finals}
    return Grammar(tuple(arcs), finals) if finals else None
