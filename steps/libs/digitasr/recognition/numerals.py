"""From words to numerals, as people say them: "double five", "twenty five", "eight hundred"."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import count
from pathlib import Path
from typing import NamedTuple

from digitasr.errors import UserError
from digitasr.formats.lexicon import Lexicon
from digitasr.formats.text import read_table

_SCALES = {"100": 2, "1000": 3}  # The zeros of each.
_TIMES = {"x2": 2, "x3": 3}
_MEANINGS = {*map(str, range(10, 20)), *map(str, range(20, 100, 10)), *_SCALES, *_TIMES}
_MOST_STEPS = 5000  # Readings multiply with every "twenty five" in a string.


class _State(NamedTuple):
    numeral: str = ""
    zeros: int = 0  # They follow the numerals, unless later words take their places.
    # What came last: a `number`, which may be scaled; `odd`, after which more would be a surprise;
    # `hundreds`, a unit whose "hundred" must follow; or "x2" and the like.
    last: str = ""


@dataclass(frozen=True)
class Reader:
    meanings: Mapping[str, str]  # Of each word that has one: a digit, or one of `_MEANINGS`.

    @staticmethod
    def of(lexicon: Lexicon, numbers: Mapping[str, str]) -> "Reader":
        digits = {lexicon.words[word]: str(value) for word, value in lexicon.digits.items()}
        return Reader(digits | dict(numbers))

    def numeral(self, words: Sequence[str]) -> str | None:
        return next(self.readings(words), None)

    def may_be_filled(self, words: Sequence[str]) -> bool:
        """Whether a next word could replace a last zero, as "five" does after "twenty"."""
        meaning = self.meanings.get(words[-1], "") if words else ""
        return meaning.endswith("0") and int(meaning) > 10

    def readings(self, words: Sequence[str]) -> Iterator[str]:
        """The likeliest first: "eight hundred five" is 805, but could be 8005."""
        if not (words and all(word in self.meanings for word in words)):
            return
        order = count()
        queue = [(0, 0, next(order), _State())]
        for _ in range(_MOST_STEPS + len(words)):
            if not queue:
                return
            cost, place, _, state = heappop(queue)  # Places are negated: the farthest goes first.
            if -place < len(words):
                for after, more in _moves(state, self.meanings[words[-place]]):
                    heappush(queue, (cost + more, place - 1, next(order), after))
            elif state.last not in ("hundreds", *_TIMES):
                yield state.numeral + "0" * state.zeros


def read_numbers(path: Path, lexicon: Lexicon) -> dict[str, str]:
    """Lines of `word meaning`, such as `twenty 20`, `hundred 100` and `double x2`."""
    numbers = read_table(path)
    for word, meaning in numbers.items():
        if word not in lexicon.entries or meaning not in _MEANINGS:
            raise UserError(
                f"{path}: `{word} {meaning}` must be a word of the lexicon, and then 10 to 19, a "
                "multiple of 10, 100, 1000, x2 or x3. Correct it."
            )
    return numbers


def _moves(state: _State, meaning: str) -> Iterator[tuple[_State, int]]:
    """The ways to read one more word, each with how unusual it is."""
    numeral, zeros, last = state
    closed = numeral + "0" * zeros
    if last in _TIMES:
        if len(meaning) == 1:
            yield _State(numeral + meaning * _TIMES[last]), 0
    elif last == "hundreds":
        if meaning == "100":
            yield _State(numeral, 2, "number"), 0
    elif meaning in _SCALES:
        has_multiplier = last == "number" or (last == "odd" and meaning == "1000")
        said = closed if has_multiplier else closed + "1"  # As in "a hundred".
        yield _State(said, _SCALES[meaning], "number"), 3 * (said != closed and last == "odd")
    elif meaning in _TIMES:
        yield _State(closed, 0, meaning), 2 * (last == "odd")
    elif meaning == "0":
        yield _State(closed + "0"), 2 * (last == "odd")
    else:
        own = meaning.rstrip("0") if meaning != "10" else meaning
        spare, gap = len(meaning) - len(own), zeros - len(meaning)
        if zeros == 3 and len(meaning) == 1:
            yield _State(numeral + own, 0, "hundreds"), 0
        if gap >= 0:  # It takes the place of zeros. Past a gap, as in 805, little follows.
            is_odd = gap > 0 and len(meaning) == 1
            yield _State(numeral + "0" * gap + own, spare, "odd" if is_odd else "number"), 0
        yield _State(closed + own, spare, "number"), (gap >= 0) + 2 * (last == "odd")
