"""From all that was said to the number as it is written: groups, decimals, amounts, corrections.

Each word becomes a letter for its role, so that the forms of a number are regular expressions.
Whatever could be read in two ways gives no number.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import islice, pairwise, product
from pathlib import Path
from typing import NamedTuple

from digitasr.errors import UserError
from digitasr.formats.text import read_table
from digitasr.recognition.numerals import Reader

PAUSE = "<pause>"  # It may stand among the words.

_ROLES = {
    "decimal": "p",
    "and": "&",
    "a": "a",
    "+": "+",
    "-": "-",
    "currency": "c",
    "cents": "e",
    "correction": "k",  # Such as sorry.
    "doubt": "q",  # Such as or.
    "unwritten": "u",  # A number that is not written here, such as half.
}
# The other letters are: d, a digit; o, "oh"; t, double; h, hundred; H, thousand; n, any other
# number word; s, a larger scale; _, a pause; and x, any other word.
_OF_MEANINGS = {"x2": "t", "x3": "t", "100": "h", "1000": "H"}
_NUMBER_WORD = "[dothHn]"
# These are plain words where they stand so, as in "double shot", "oh dear" and "a room and".
_PLAIN = re.compile(
    r"t(?!_?[do])|(?<![dthHnop])(?<![dthHnop]_)o(?=_?[xkq])|a(?![hHsc])|(?<![hHsc])(?<![Hsc]_)&|&(?![dna])"
)
_IDLE_PAUSE = re.compile(r"(?<=[Hstpc&+-])_|_(?=[hHspce&])")  # The number goes on over it.
_RUN = rf"(?:{_NUMBER_WORD}|[a&~])"  # ~ is such a pause.
_GROUP = re.compile(
    rf"(?P<sign>[+-]~?)?(?=p?~?[dothHna])(?P<whole>(?:{_RUN}+s)*{_RUN}*)"
    rf"(?P<fraction>p~?{_NUMBER_WORD}(?:[_~]?{_NUMBER_WORD})*)?(?P<scale>~?s)?"
    rf"(?:~?(?P<in_cents>e)|~?(?P<currency>c)(?:[~&]*(?P<cents>[don]+)(?:~?e)?)?)?"
)
_MOST_READINGS = 5000


class Written(NamedTuple):
    groups: tuple[str, ...]
    places: tuple[int, ...]  # Of the words that it is written from, among all that were said.

    @property
    def number(self) -> str:
        return "".join(self.groups)

    @property
    def digits(self) -> str:
        return "".join(filter(str.isdecimal, self.number))


@dataclass(frozen=True)
class Writer:
    reader: Reader
    markers: Mapping[str, str]  # The role of each word that shapes a number: see `read_markers`.

    def written(self, said: Sequence[str]) -> Written | None:
        return next(self.readings(said), None)

    def number_words(self, said: Sequence[str]) -> list[int]:
        """The places of the words that are used as number words."""
        return [found.start() for found in re.finditer(_NUMBER_WORD, self._roles(said))]

    def readings(self, said: Sequence[str]) -> Iterator[Written]:
        """The likeliest comes first. Only groups of plain numerals have others."""
        roles = self._roles(said)
        groups = list(_GROUP.finditer(roles))
        values = [next(self._values(said, group), "") for group in groups]
        if not (groups and all(values)) or (first := _standing(roles, groups, values)) is None:
            return
        groups, values = groups[first:], values[first:]
        if len(groups) > 1 and not _are_plain(groups):
            return
        places = tuple(n for each in groups for n in range(*each.span()) if roles[n] not in "_~")
        yield Written(tuple(values), places)
        every = product(*(self._values(said, group) for group in groups))
        yield from (Written(each, places) for each in islice(every, 1, _MOST_READINGS))

    def _roles(self, said: Sequence[str]) -> str:
        def role(word: str) -> str:
            if meaning := self.reader.meanings.get(word):
                digit = "o" if word == "oh" else "d"
                return _OF_MEANINGS.get(meaning, digit if len(meaning) == 1 else "n")
            marker = self.markers.get(word, "")
            return "_" if word == PAUSE else "s" if marker[:1] == "x" else _ROLES.get(marker, "x")

        return _IDLE_PAUSE.sub("~", _PLAIN.sub("x", "".join(map(role, said))))

    def _values(self, said: Sequence[str], group: re.Match[str]) -> Iterator[str]:
        def words(start: int, end: int) -> list[str]:
            return [word for word in said[start:end] if word in self.reader.meanings]

        def numeral(start: int, end: int) -> str:
            return self.reader.numeral(words(start, end)) or "1" * ("a" in group.string[start:end])

        def scale(place: int) -> int:
            return int(self.markers[said[place]][1:])

        sign, (start, end) = (group["sign"] or "")[:1], group.span("whole")
        if _is_plain(group):
            yield from (sign + each for each in self.reader.readings(words(start, end)))
            return
        total, most = 0, 0
        for place in (n for n in range(start, end) if group.string[n] == "s"):
            part = int(numeral(start, place) or 0) * scale(place)
            if not part or 0 < most <= part:
                return
            total, most, start = total + part, scale(place), place + 1
        whole = numeral(start, end) or "0"
        if most and int(whole) >= most:
            return
        value = str(total + int(whole)) if most else whole
        if group["fraction"]:
            if not (fraction := numeral(*group.span("fraction"))):
                return
            value = f"{value}.{fraction}"
        if group["scale"]:
            value = f"{(Decimal(value) * scale(group.end('scale') - 1)).normalize():f}"
        if group["cents"] or group["in_cents"]:
            units, cents = (
                (value, numeral(*group.span("cents"))) if group["cents"] else ("0", value)
            )
            if "." in value or not 1 <= len(cents) <= 2:
                return
            value = f"{units}.{cents:0>2}"
        yield sign + value


def read_markers(path: Path) -> dict[str, str]:
    """Read lines of `word role`. A role is one of `_ROLES`, a scale such as x1000000, or another
    word, as in `nought =zero`."""
    markers = read_table(path)
    for word, role in markers.items():
        if not (role in _ROLES or re.fullmatch(r"x10+|=\S+", role)):
            raise UserError(
                f"{path}: the role of {word} is {role}. Give one of {', '.join(_ROLES)}, a scale "
                "such as x1000000, or =WORD."
            )
    return markers


def _is_plain(group: re.Match[str]) -> bool:
    return not re.search("[spce]", group[0])


def _are_plain(groups: Sequence[re.Match[str]]) -> bool:
    """Whether they can be written end to end, as the parts of a telephone number can."""
    has_inner_sign = any(each["sign"] for each in groups[1:])
    return all(map(_is_plain, groups)) and not has_inner_sign


def _standing(roles: str, groups: Sequence[re.Match[str]], values: Sequence[str]) -> int | None:
    """The first group that was not withdrawn, or None if it is not clear what stands."""
    before, after = roles[: groups[0].start()], roles[groups[-1].end() :]
    gaps = [roles[one.end() : other.start()] for one, other in pairwise(groups)]
    is_hedged = re.search("[qu][_~]?.?$", before) or re.match("[_~]?.?[_~]?[kq]|.{0,3}[us]", after)
    if is_hedged or any(re.search("[qusp]", gap) for gap in gaps):
        return None
    starts = [0, *(n for n, gap in enumerate(gaps, 1) if "k" in gap)]
    attempts = ["".join(values[start:end]) for start, end in pairwise([*starts, len(values)])]
    if not all(_is_restated(*pair) for pair in pairwise(attempts)):
        return None
    for place in range(starts[-1] + 1, len(values)):  # A repeat with no word of correction.
        earlier, later = "".join(values[starts[-1] : place]), "".join(values[place:])
        if gaps[place - 1].strip("_~") and len(earlier) > 1 and _is_restated(earlier, later):
            return place if earlier == later and len(later) > 3 else None
    return starts[-1]


def _is_restated(slip: str, correction: str) -> bool:
    """Whether a correction starts from the beginning. If not, what it replaces is unknown."""
    same = sum(one == other for one, other in zip(slip, correction, strict=False))
    return len(slip) == len(correction) == 1 or (
        len(correction) >= len(slip) and 2 * same > len(slip)
    )
