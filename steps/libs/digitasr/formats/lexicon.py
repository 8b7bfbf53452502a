"""Pronunciation lexicons, and how a transcript is read in their words."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from digitasr.formats.text import composed

SILENCE_PHONE = "SIL"
EITHER = "|"
_SPREADSHEETS_VALUE = re.compile(
    r"[-+$€£]?\d[\d,.'\u2019]*[.,]00?|\d([.,]\d+)?[eE]\+\d+|#(N/A|[A-Z]+(/0)?[!?])|#{3,}|Err:\d+"
)
_UNSPACED = re.compile("[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3005-\u9fff\uac00-\ud7af]+")
_APOSTROPHES = "'`\u00b4\u2018\u2019\u02bc"
MARK = re.compile(r"\[.*\]|<.*>")  # [noise], <unk>, <s>
# The marks that stand for speech, whose words nobody has written down.
_UNKNOWN_SPEECH = re.compile(r"[<\[](unk|unknown|oov|spn|spoken_noise|unintelligible)[>\]]", re.I)


class Pronunciation(NamedTuple):
    phones: tuple[str, ...]
    probability: float = 1.0


@dataclass(frozen=True)
class Lexicon:
    """Spoken words, and the `marks` for silence and noise, which the silence model absorbs."""

    entries: Mapping[str, tuple[Pronunciation, ...]]
    marks: frozenset[str] = frozenset()
    # How else a word is written.
    symbols: Mapping[str, Sequence[str]] = field(default_factory=dict)
    silence_probability: float = 0.5  # Between any two words, and at both ends.
    more_phones: frozenset[str] = frozenset()  # Those that a model has and no word here uses.
    left_out: frozenset[str] = frozenset()  # Words that are never recognised, but can be written.

    @cached_property
    def words(self) -> tuple[str, ...]:
        """The words by id. Id 0 is no word."""
        return ("<eps>", *sorted(self.entries))

    @cached_property
    def word_ids(self) -> dict[str, int]:
        return {word: index for index, word in enumerate(self.words)}

    @cached_property
    def phones(self) -> tuple[str, ...]:
        """The phones by id. Id 0 is silence."""
        return (SILENCE_PHONE, *sorted(self.phones_of(self.entries) | self.more_phones))

    @cached_property
    def phone_ids(self) -> dict[str, int]:
        return {phone: index for index, phone in enumerate(self.phones)}

    def phones_of(self, words: Iterable[str]) -> set[str]:
        return {phone for word in words for entry in self.entries[word] for phone in entry.phones}

    @cached_property
    def digits(self) -> dict[int, int]:
        """The value of each word id that is a digit."""
        return {
            self.word_ids[word]: int(symbol)
            for symbol, words in self._by_symbol.items()
            for word in words
            if symbol.isdecimal() and len(symbol) == 1 and word in self.entries
        }

    def spoken(self, transcript: Iterable[str]) -> tuple[str, ...]:
        """A transcript in the lexicon's own words, less its marks. Unknown words stay.

        A symbol of several words, such as 0, becomes them all, as `oh|zero`.
        """
        return tuple(word for token in transcript for word in self._read(token))

    def references(self, transcripts: Mapping[str, Sequence[str]]) -> dict[str, tuple[str, ...]]:
        """The transcripts to score. One with no word is silence, unless it is marked as speech."""
        return {
            key: said
            for key, tokens in transcripts.items()
            if (said := self.spoken(tokens)) or not any(map(_UNKNOWN_SPEECH.fullmatch, tokens))
        }

    def knows(self, word: str) -> bool:
        return all(each in self.entries for each in alternatives(word))

    def ids_of(self, words: Iterable[str]) -> tuple[tuple[int, ...], ...]:
        """For each word of `spoken`, its alternatives that the lexicon has."""
        return tuple(self._alone.get(word) or self._ids_of_alternatives(word) for word in words)

    def _ids_of_alternatives(self, word: str) -> tuple[int, ...]:
        return tuple(self.word_ids[w] for w in alternatives(word) if w in self.entries)

    @cached_property
    def _alone(self) -> dict[str, tuple[int, ...]]:
        """One tuple for each word, which all the transcripts of a corpus share."""
        return {word: self._ids_of_alternatives(word) for word in self.entries}

    def restricted(self, words: Iterable[str]) -> "Lexicon":
        """This lexicon with those words alone. Numerals are still read as before."""
        entries = {word: self.entries[word] for word in sorted(words)}
        with_symbols = {word for words in self._by_symbol.values() for word in words}
        return replace(self, entries=entries, left_out=frozenset(with_symbols - entries.keys()))

    def with_spellings(self, words: Iterable[str]) -> "Lexicon":
        """This lexicon with the words added, each letter as a phone."""
        spelt = {word.lower(): tuple(filter(_is_sounded, word.lower())) for word in words}
        added = {word: (Pronunciation(letters),) for word, letters in spelt.items() if letters}
        return replace(self, entries=dict(sorted({**added, **self.entries}.items())))

    def _read(self, token: str) -> list[str]:
        if token in self.entries:
            return [token]
        if word := self._by_folded_case.get(_folded(token)):
            return [word]
        if is_spreadsheets_value(token):
            return [token]
        if self.is_mark(token) or not any(map(_is_sounded, token)):
            return []
        if words := self._by_symbol.get(token.casefold()):
            return [EITHER.join(words)]
        if (bare := _stripped(token)) != token:
            return self._read(bare)
        digits = [
            str(int(c)) if c.isdecimal() else c.casefold() for c in token if not _is_punctuation(c)
        ]
        if any(map(str.isdecimal, digits)) and all(digit in self._by_symbol for digit in digits):
            return [EITHER.join(self._by_symbol[digit]) for digit in digits]
        return self._read_in_parts(token)

    def _read_in_parts(self, token: str) -> list[str]:
        """Words that only punctuation separates, or nothing in a script that has no spaces."""
        if len(parts := _between(token, _separates)) > 1 or (
            len(token) > 1 and all(map(_is_numeral, token))
        ):
            return [word for part in (parts if parts[1:] else token) for word in self._read(part)]
        if len(parts := _between(token, _is_punctuation)) == 1 and _UNSPACED.fullmatch(token):
            parts = self._longest_words(token)
        words = [word for part in parts for word in self._read(part)] if parts[1:] else []
        return words if words and all(map(self.knows, words)) else [token]

    def _longest_words(self, token: str) -> list[str]:
        """Split a token greedily into words. The rest stays whole from where no word fits."""
        words = []
        while token:
            fitting = (token[:n] for n in range(len(token), 0, -1) if token[:n] in self.entries)
            words.append(next(fitting, token))
            token = token[len(words[-1]) :]
        return words

    @cached_property
    def _by_symbol(self) -> dict[str, list[str]]:
        words = defaultdict(list)
        listed = {word.casefold(): symbols for word, symbols in self.symbols.items()}
        for word in sorted({*self.entries, *self.left_out}):
            for symbol in listed.get(word.casefold(), [word] * word.isdecimal()):
                words[symbol.casefold()].append(word)
        return dict(words)

    def is_mark(self, word: str) -> bool:
        return word in self.marks or bool(MARK.fullmatch(word))

    @cached_property
    def _by_folded_case(self) -> dict[str, str]:
        return {_folded(word): word for word in sorted(self.entries)}


def alternatives(word: str) -> list[str]:
    return word.split(EITHER)


def differing_words(one: Lexicon, other: Lexicon) -> list[str]:
    """The words that either lexicon lacks, or that they pronounce differently."""
    ours, theirs = (
        {(word, way.phones) for word, ways in lexicon.entries.items() for way in ways}
        for lexicon in (one, other)
    )
    return sorted({word for word, _ in ours ^ theirs})


def _is_sounded(character: str) -> bool:
    return unicodedata.category(character)[0] in "LMN" or character in "#*"


def is_spreadsheets_value(token: str) -> bool:
    """Such as 15,217.00, 1.52E+15 or #N/A, which are not what was said."""
    return bool(_SPREADSHEETS_VALUE.fullmatch(token))


def _is_punctuation(character: str) -> bool:
    """Whether it is punctuation in any script. The keys of a telephone are not."""
    is_mark = unicodedata.category(character)[0] == "P" or character in "+~`\u00b4\u2212"
    return is_mark and character not in "#*"


def _separates(character: str) -> bool:
    """Hyphens, apostrophes and the like may also lie inside a word."""
    is_inner = (
        unicodedata.category(character) in ("Pd", "Pc") or character in f"{_APOSTROPHES}.\u00b7"
    )
    return _is_punctuation(character) and not is_inner


def _is_numeral(character: str) -> bool:
    """Whether it is a Chinese or Japanese numeral, each of which is a word."""
    return bool(_UNSPACED.match(character)) and unicodedata.numeric(character, 99) < 10


def _between(token: str, is_separator: Callable[[str], bool]) -> list[str]:
    return "".join(" " if is_separator(each) else each for each in token).split()


def _stripped(token: str) -> str:
    """A mark keeps its brackets."""
    ends = "".join(
        each for each in token if _is_punctuation(each) or not (_is_sounded(each) or each in "<>")
    )
    inner = token.strip(ends.replace("[", "").replace("]", ""))
    return inner if MARK.fullmatch(inner) else token.strip(ends)


def _folded(word: str) -> str:
    return re.sub(
        f"[{_APOSTROPHES}]", "'", unicodedata.normalize("NFKC", composed(word))
    ).casefold()
