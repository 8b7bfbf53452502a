"""What an application knows of the string, and the best strings that agree with it."""

import importlib
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property, reduce
from itertools import islice
from numbers import Real
from pathlib import Path
from typing import Any

from digitasr.errors import UserError, suggestion
from digitasr.formats.lexicon import Lexicon
from digitasr.formats.sources import stamp
from digitasr.limits import MAX_ARCS
from digitasr.recognition.model import Candidate, DecoderInput, FinalModel
from digitasr.recognition.rescoring import ScoredLattice
from digitasr.recognition.written import Written
from digitasr.search.expressions import intersect
from digitasr.search.grammar import Grammar, restricted, transcript_grammar
from digitasr.search.graph import Graph, compile_graph
from digitasr.search.jsgf import parse_jsgf, read_jsgf
from digitasr.search.patterns import luhn_grammar, of_lengths_grammar, pattern_grammar
from digitasr.search.viterbi import MOST_TOKENS

# Each one's module in python-stdnum. Luhn's is also compiled into the search.
CHECKSUMS = {"luhn": "luhn", "verhoeff": "verhoeff", "damm": "damm", "mod97": "iso7064.mod_97_10"}
Check = Callable[[str], object]  # Of a string's numerals.

_LIKE = {"pattern": "'d{4}|d{6}'", "grammar_text": "'public <pin> = 1 2 3;'"}
_LISTED = (12, 200)  # Strings of the lattice that are tried, first and at most.
_WIDER = 3  # Times the usual beam.


@dataclass(frozen=True)
class Constraints:
    lengths: tuple[int, ...] = ()
    pattern: str | None = None
    grammar: tuple[Path, object] | None = None  # With its stamp, so that an edit is noticed.
    checksum: str | Check | None = None
    grammar_text: str | None = None
    words: tuple[tuple[int, ...], ...] = ()  # One string alone, with a choice of ids at each place.

    @staticmethod
    def of(
        length: int | Iterable[int] | None = None,
        pattern: str | None = None,
        grammar: str | Path | None = None,
        checksum: str | Check | None = None,
        grammar_text: str | None = None,
    ) -> "Constraints":
        lengths = () if length is None else _checked_lengths(length)
        for name, text in (("pattern", pattern), ("grammar_text", grammar_text)):
            if not isinstance(text, str | None):
                raise UserError(f"the {name} is {text!r}. Give one string, such as {_LIKE[name]}.")
        if not isinstance(grammar, str | os.PathLike | None):
            raise UserError(f"the grammar is {grammar!r}. Give the path of a JSGF file.")
        if not (callable(checksum) or isinstance(checksum, str | None)):
            raise UserError(f"the checksum is {checksum!r}. Give one string, such as 'luhn'.")
        if isinstance(checksum, str) and checksum not in CHECKSUMS:
            raise UserError(f"there is no checksum {checksum}. {suggestion(checksum, CHECKSUMS)}")
        path = None if grammar is None else Path(grammar).absolute()
        stamped = (path, stamp(path)) if path else None
        return Constraints(lengths, pattern, stamped, checksum, grammar_text)

    @property
    def check(self) -> Check | None:
        if not isinstance(self.checksum, str):
            return self.checksum
        return importlib.import_module(f"stdnum.{CHECKSUMS[self.checksum]}").is_valid

    def __bool__(self) -> bool:
        return self != Constraints()


class Progress(Enum):
    """How far the first words of a string have come."""

    UNFINISHED = auto()
    MAY_END = auto()
    COMPLETE = auto()  # No more can follow.


class Bound:
    """A model under some constraints. They are checked here, and searched only when need be.

    For a model of numbers, all but a JSGF grammar apply to the numerals.
    """

    def __init__(self, model: FinalModel, constraints: Constraints):
        lexicon = model.acoustic.lexicon
        self._model, self._spelling = model, {str(v): word for word, v in lexicon.digits.items()}
        countable = lexicon.digits if model.numbers else range(1, len(lexicon.words))
        self._of_numeral = _numeral_grammars(constraints, lexicon, frozenset(countable))
        self._of_words = [read_jsgf(constraints.grammar[0], lexicon)] if constraints.grammar else []
        if constraints.grammar_text is not None:
            self._of_words.append(parse_jsgf(constraints.grammar_text, lexicon))
        self._check = constraints.check
        self._of_words += [transcript_grammar(constraints.words)] if constraints.words else []
        self._grammar = reduce(intersect, [*self._of_numeral, *self._of_words, model.grammar])
        if not (self.is_searchable or (model.numbers and self._of_numeral and self._of_words)):
            raise UserError("no string of the model's words meets all the constraints. Loosen one.")

    def written(self, candidate: Candidate) -> Written | None:
        """The likeliest reading that meets the constraints."""
        for reading in self._model.readings(candidate):
            spelt = [[self._spelling[digit]] for digit in reading.digits if self._model.numbers]
            fits = not spelt or all(restricted(each, spelt) for each in self._of_numeral)
            if fits and (not self._check or self._check(reading.digits)):
                return reading
        return None

    def admits(self, candidate: Candidate) -> bool:
        model, words = self._model, candidate.hypothesis.words
        if not model.numbers:
            fits = restricted(self._grammar, model.acoustic.lexicon.ids_of(words))
            return bool(fits and (not self._check or self.written(candidate)))
        if written := self.written(candidate):
            standing = (candidate.said[place] for place in written.places)
            words = tuple(word for word in standing if word in model.reader.meanings)
        elif self._of_numeral or self._check:
            return False
        return all(
            restricted(each, model.acoustic.lexicon.ids_of(words)) for each in self._of_words
        )

    def best(self, prepared: DecoderInput, lattice: ScoredLattice, count: int) -> list[Candidate]:
        """Mostly they are in the free search's lattice. If not, the constraints are compiled into a
        search, of plain digits only, where a string that meets them can lie far behind the best."""
        model, usual = self._model, self._model.decode
        found = self._admitted(prepared, lattice, count)
        if len(found) == count or (found and model.numbers) or not self.is_searchable:
            return found
        active = min(_WIDER * usual.max_active, MOST_TOKENS // max(len(prepared.scores.total), 1))
        lattice = model.search(prepared, self.graph, beam=_WIDER * usual.beam, max_active=active)
        if self._check:
            return self._admitted(prepared, lattice, count)
        return [model.candidate(prepared, each) for each in lattice.strings(count)]

    def _admitted(
        self, prepared: DecoderInput, lattice: ScoredLattice, count: int
    ) -> list[Candidate]:
        for depth in (count, *(each for each in _LISTED if each > count)):
            listed = (self._model.candidate(prepared, each) for each in lattice.strings(depth))
            if len(found := list(islice(filter(self.admits, listed), count))) == count:
                break
        return found

    def progress(self, words: Sequence[str]) -> Progress | None:
        """How far some words have come, or None if no string that fits begins so."""
        ids = self._model.acoustic.lexicon.ids_of(words)
        if not self._model.numbers:
            return _progress([(self._grammar, ids)])
        of_words = [(each, ids) for each in self._of_words]
        for reading in list(self._model.reader.readings(words)) or [""]:
            spelt = [[self._spelling[digit]] for digit in reading]
            if found := _progress([*of_words, *((each, spelt) for each in self._of_numeral)]):
                is_open = found is Progress.COMPLETE and self._model.reader.may_be_filled(words)
                return Progress.MAY_END if is_open else found
        return None

    @property
    def is_searchable(self) -> bool:
        """Whether some string of plain digits meets them, so that there is a graph."""
        return bool(self._grammar.arcs)

    @cached_property
    def graph(self) -> Graph:
        return compile_graph(self._grammar, self._model.acoustic, self._model.decode.weights)


def _checked_lengths(length: object) -> tuple[int, ...]:
    given: list[Any] = list(islice(length, MAX_ARCS)) if isinstance(length, Iterable) else [length]
    if not (given and all(isinstance(n, Real) and float(n) % 1 == 0 < float(n) for n in given)):
        raise UserError(f"the length is {length!r}. Give one or more whole numbers from 1.")
    return tuple(int(float(n)) for n in given)


def _progress(parts: Sequence[tuple[Grammar, Sequence[Sequence[int]]]]) -> Progress | None:
    """How far some words have come through several grammars, all of which must hold."""
    reached = [(grammar, grammar.after(words)) for grammar, words in parts]
    if not all(states for _, states in reached):
        return None
    if not all(states & grammar.finals.keys() for grammar, states in reached):
        return Progress.UNFINISHED
    may_go_on = all(states & grammar.leaving.keys() for grammar, states in reached)
    return Progress.MAY_END if may_go_on else Progress.COMPLETE


def _numeral_grammars(
    constraints: Constraints, lexicon: Lexicon, countable: frozenset[int]
) -> list[Grammar]:
    if (constraints.pattern is not None or constraints.checksum) and not lexicon.digits:
        raise UserError(
            "the model does not know which of its words are digits. List them as `word digit` "
            "in symbols.txt beside the lexicon and run the recipe again, or use a grammar."
        )
    parts = []
    if constraints.lengths:
        parts.append(of_lengths_grammar(countable, constraints.lengths))
    if constraints.pattern is not None:
        parts.append(pattern_grammar(constraints.pattern, lexicon.digits))
    if constraints.checksum == "luhn":
        parts.append(luhn_grammar(lexicon.digits))
    return parts
