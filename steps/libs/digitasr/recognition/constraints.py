"""What an application knows of the string, as a grammar for the search."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from pathlib import Path

from digitasr.errors import UserError, suggestion
from digitasr.formats.lexicon import Lexicon
from digitasr.search.expressions import Choice, Repeat, Words, compile_expression, intersect
from digitasr.search.grammar import Grammar
from digitasr.search.jsgf import read_jsgf
from digitasr.search.patterns import luhn_grammar, pattern_grammar

CHECKSUMS = {"luhn": luhn_grammar}


@dataclass(frozen=True)
class Constraints:
    lengths: tuple[int, ...] = ()
    pattern: str | None = None
    grammar: tuple[Path, int] | None = None  # With its time of change, so that an edit is noticed.
    checksum: str | None = None

    @staticmethod
    def of(
        length: int | Iterable[int] | None,
        pattern: str | None,
        grammar: str | Path | None,
        checksum: str | None,
    ) -> "Constraints":
        lengths = (
            () if length is None else tuple(length) if isinstance(length, Iterable) else (length,)
        )
        if length is not None and not (lengths and all(n == int(n) > 0 for n in lengths)):
            raise UserError(f"the length is {length}. Give one or more whole numbers from 1.")
        if checksum is not None and checksum not in CHECKSUMS:
            raise UserError(f"there is no checksum {checksum}. {suggestion(checksum, CHECKSUMS)}")
        path = None if grammar is None else Path(grammar).absolute()
        stamped = (path, path.stat().st_mtime_ns if path.exists() else 0) if path else None
        return Constraints(tuple(map(int, lengths)), pattern, stamped, checksum)

    def __bool__(self) -> bool:
        return self != Constraints()

    def restrict(self, grammar: Grammar, lexicon: Lexicon) -> Grammar:
        """The strings of `grammar` that meet them all."""
        if (self.pattern is not None or self.checksum) and not lexicon.digits:
            raise UserError(
                "the model does not know which of its words are digits. List them as `word digit` "
                "in symbols.txt beside the lexicon and run the recipe again, or use a grammar."
            )
        parts = []
        if self.lengths:
            word = Words(frozenset(range(1, len(lexicon.words))))
            parts.append(
                compile_expression(Choice(tuple(Repeat(word, n, n) for n in self.lengths)))
            )
        if self.pattern is not None:
            parts.append(pattern_grammar(self.pattern, lexicon.digits))
        if self.grammar:
            parts.append(read_jsgf(self.grammar[0], lexicon))
        if self.checksum:
            parts.append(CHECKSUMS[self.checksum](lexicon.digits))
        restricted = reduce(intersect, [*parts, grammar])
        if not restricted.arcs:
            raise UserError("no string of the model's words meets all the constraints. Loosen one.")
        return restricted
