"""What an application knows of a number: its pattern, or its checksum."""

import math
import re
from collections import deque
from collections.abc import Collection, Iterable, Mapping

from digitasr.errors import UserError
from digitasr.search.expressions import (
    Choice,
    Expression,
    Repeat,
    Series,
    Words,
    compile_expression,
    explore,
)
from digitasr.search.grammar import Grammar

Digits = Mapping[int, int]  # The value of each word id that is a digit.

_TOKEN = re.compile(r"\[\^?[\d-]+\]|\{\d{1,9}(?:,\d{0,9})?\}|\\d|\(\?:|.", re.DOTALL)
_ANY_DIGIT = ("\\d", "d", "D", "x", "X", "#", ".")
_REPEATS = {"?": (0, 1), "*": (0, None), "+": (1, None)}


def pattern_grammar(pattern: str, digits: Digits) -> Grammar:
    """A regular expression over digits. Spaces and dashes are there to be read, and not said."""
    tokens = deque(token for token in _TOKEN.findall(pattern) if token not in " -^$")

    def fault(cause: str) -> UserError:
        return UserError(f"the pattern {pattern} {cause}. Write it like 555dddd or 0[1-9]d{{7,8}}.")

    def choice() -> Expression:
        branches: list[list[Expression]] = [[]]
        while tokens and tokens[0] != ")":
            token, parts = tokens.popleft(), branches[-1]
            if token == "|":
                branches.append([])
            elif parts and (token in _REPEATS or (token[0], token[-1]) == ("{", "}")):
                least, most = _REPEATS.get(token) or _bounds(token)
                if most is not None and most < least:
                    raise fault(f"has {token} backwards")
                parts[-1] = Repeat(parts[-1], least, most)
            else:
                parts.append(atom(token))
        return Choice(tuple(Series(tuple(parts)) for parts in branches))

    def atom(token: str) -> Expression:
        if token[0] == "(":
            inner = choice()
            if not tokens:
                raise fault("lacks a )")
            tokens.popleft()
            return inner
        if not (token in _ANY_DIGIT or token.isdecimal() or (token[0], token[-1]) == ("[", "]")):
            raise fault(f"has a {token} that means nothing here")
        matches = re.compile("." if token in _ANY_DIGIT else token).fullmatch
        return Words(frozenset(word for word, value in digits.items() if matches(str(value))))

    try:
        expression = choice()
        if tokens:
            raise fault("has a ) too many")
        return compile_expression(expression)
    except (re.error, RecursionError):
        raise fault("has a backward range, or is nested too deeply") from None


def of_lengths_grammar(words: Collection[int], lengths: Collection[int]) -> Grammar:
    """Every string of those words that has one of those lengths."""
    longest, allowed = max(lengths), set(lengths)

    def moves(count: int) -> Iterable[tuple[int, int, float]]:
        return ((word, count + 1, 0.0) for word in sorted(words) if count < longest)

    return explore(0, moves, lambda count: 0.0 if count in allowed else math.inf)


def luhn_grammar(digits: Digits) -> Grammar:
    """Every string whose Luhn sum is a multiple of ten.

    Every other digit is doubled, counting from the right, where the end is not yet known. So the
    first digit goes both ways. A state is the sum so far, and whether the next digit is doubled.
    """
    Sum = tuple[int, bool] | None

    def moves(state: Sum) -> Iterable[tuple[int, Sum, float]]:
        for total, doubled in [state] if state else [(0, False), (0, True)]:
            for word, value in digits.items():
                added = sum(divmod(2 * value, 10)) if doubled else value
                yield word, ((total + added) % 10, not doubled), 0.0

    return explore(None, moves, lambda state: 0.0 if state == (0, True) else math.inf)


def _bounds(token: str) -> tuple[int, int | None]:
    least, comma, most = token[1:-1].partition(",")
    return int(least), int(most) if most else None if comma else int(least)
