"""Pronunciation lexicons and Kaldi's dict dirs."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from digitasr.errors import UserError, raise_faults
from digitasr.formats.text import (
    composed,
    numbered_lines,
    read_text,
    read_transcripts,
    write_lines,
    write_transcripts,
)

SILENCE_PHONE = "SIL"
EITHER = "|"
_PUNCTUATION = '-.,;:!?()+/"\u2010\u2011\u2013\u3001\u3002'
_USUAL_SILENCE_PHONES = {"SIL", "sil", "SPN", "spn", "NSN", "nsn"}
_MARK = re.compile(r"\[.*\]|<.*>")  # [noise], <unk>, <s>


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

    def knows(self, word: str) -> bool:
        return all(each in self.entries for each in alternatives(word))

    def ids_of(self, words: Iterable[str]) -> tuple[tuple[int, ...], ...]:
        """For each word of `spoken`, its alternatives that the lexicon has."""
        return tuple(
            tuple(self.word_ids[w] for w in alternatives(word) if w in self.entries)
            for word in words
        )

    def restricted(self, words: Iterable[str]) -> "Lexicon":
        """With those words alone. Figures in a transcript are still read as before."""
        entries = {word: self.entries[word] for word in sorted(words)}
        with_symbols = {word for words in self._by_symbol.values() for word in words}
        return replace(self, entries=entries, left_out=frozenset(with_symbols - entries.keys()))

    def with_spellings(self, words: Iterable[str]) -> "Lexicon":
        """With the words added, each letter as a phone."""
        spelt = {word.lower(): tuple(filter(_is_sounded, word.lower())) for word in words}
        added = {word: (Pronunciation(letters),) for word, letters in spelt.items() if letters}
        return replace(self, entries=dict(sorted({**added, **self.entries}.items())))

    def _read(self, token: str) -> list[str]:
        if token in self.entries:
            return [token]
        if word := self._by_folded_case.get(token.casefold()):
            return [word]
        if self._is_mark(token) or not any(map(_is_sounded, token)):
            return []
        if words := self._by_symbol.get(token.casefold()):
            return [EITHER.join(words)]
        if (bare := token.strip(_PUNCTUATION)) != token:
            return self._read(bare)
        digits = [
            str(int(c)) if c.isdecimal() else c.casefold() for c in token if c not in _PUNCTUATION
        ]
        if any(map(str.isdecimal, digits)) and all(digit in self._by_symbol for digit in digits):
            return [EITHER.join(self._by_symbol[digit]) for digit in digits]
        parts = (
            [word for part in token.split("-") for word in self._read(part)] if "-" in token else []
        )
        return parts if parts and all(map(self.knows, parts)) else [token]

    @cached_property
    def _by_symbol(self) -> dict[str, list[str]]:
        words = defaultdict(list)
        listed = {word.casefold(): symbols for word, symbols in self.symbols.items()}
        for word in sorted({*self.entries, *self.left_out}):
            for symbol in listed.get(word.casefold(), [word] * word.isdecimal()):
                words[symbol.casefold()].append(word)
        return dict(words)

    def _is_mark(self, word: str) -> bool:
        return word in self.marks or bool(_MARK.fullmatch(word))

    @cached_property
    def _by_folded_case(self) -> dict[str, str]:
        return {word.casefold(): word for word in sorted(self.entries)}


def alternatives(word: str) -> list[str]:
    return word.split(EITHER)


def read_symbols(path: Path) -> dict[str, tuple[str, ...]]:
    """Lines of `word symbol ...`, such as `zero 0 z`."""
    return read_transcripts(path) if path.exists() else {}


def read_dict_dir(directory: Path) -> Lexicon:
    names = [name for name in ("lexiconp.txt", "lexicon.txt") if (directory / name).exists()]
    if not names:
        raise UserError(f"{directory} has no lexicon.txt. Write one, as `word phone phone ...`.")
    listed = directory / "silence_phones.txt"
    silences = set(composed(read_text(listed)).split()) if listed.exists() else None
    lexicon = read_lexicon(directory / names[0], silences)
    left_out = frozenset(read_symbols(directory / "left_out.txt"))
    return replace(lexicon, symbols=read_symbols(directory / "symbols.txt"), left_out=left_out)


def read_lexicon(path: Path, silence_phones: set[str] | None = None) -> Lexicon:
    """Read `word phone ...` lines, or `word probability phone ...` from a lexiconp.txt."""
    silences = {SILENCE_PHONE} | (
        _USUAL_SILENCE_PHONES if silence_phones is None else silence_phones
    )
    entries: dict[str, dict[tuple[str, ...], float]] = defaultdict(dict)
    marks, faults = set(), []
    for number, line in numbered_lines(path):
        word, *phones = composed(line).split()
        word = re.sub(r"(?<=.)\(\d+\)$", "", word)  # CMU's variants: ONE(2)
        probability = _probability(phones.pop(0)) if path.stem == "lexiconp" and phones else 1.0
        if not phones:
            faults.append(f"{path}:{number}: {word} has no phones. Add them after the word.")
        elif EITHER in word:
            faults.append(f"{path}:{number}: a word cannot hold {EITHER}. Rename {word}.")
        elif probability is None:
            faults.append(f"{path}:{number}: put a probability in (0, 1] after {word}.")
        elif (spoken := tuple(p for p in phones if p not in silences)) and not _MARK.fullmatch(
            word
        ):
            entries[word].setdefault(spoken, probability)
        else:
            marks.add(word)
    if not entries and not faults:
        faults.append(f"{path} has no spoken word. Write one a line, as `word phone phone ...`.")
    raise_faults(faults)
    return Lexicon(
        {word: tuple(map(Pronunciation._make, entries[word].items())) for word in sorted(entries)},
        frozenset(marks - entries.keys()),
    )


def write_dict_dir(directory: Path, lexicon: Lexicon) -> None:
    rows = [(mark, Pronunciation((SILENCE_PHONE,))) for mark in sorted(lexicon.marks)]
    rows += [(word, entry) for word in lexicon.words[1:] for entry in lexicon.entries[word]]
    write_lines(
        directory / "lexiconp.txt",
        (f"{word} {entry.probability!r} {' '.join(entry.phones)}" for word, entry in rows),
    )
    write_transcripts(directory / "symbols.txt", lexicon.symbols)
    write_lines(directory / "silence_phones.txt", [SILENCE_PHONE])
    write_lines(directory / "optional_silence.txt", [SILENCE_PHONE])
    write_lines(directory / "nonsilence_phones.txt", lexicon.phones[1:])
    if lexicon.left_out:
        write_lines(directory / "left_out.txt", sorted(lexicon.left_out))


def write_words(directory: Path, lexicon: Lexicon) -> None:
    """Write the symbol table words.txt."""
    write_lines(directory / "words.txt", (f"{w} {i}" for w, i in lexicon.word_ids.items()))


def _is_sounded(character: str) -> bool:
    return unicodedata.category(character)[0] in "LMN" or character in "#*"


def _probability(text: str) -> float | None:
    try:
        return value if 0 < (value := float(text)) <= 1 else None
    except ValueError:
        return None
