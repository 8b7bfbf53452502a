"""Pronunciation lexicons and Kaldi's dict dirs."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from digitasr.errors import UserError, raise_faults
from digitasr.formats.text import composed, numbered_lines, read_text, write_lines

SILENCE = "SIL"
_USUAL_SILENCE_PHONES = {"SIL", "sil", "SPN", "spn", "NSN", "nsn"}
_MARK = re.compile(r"\[.*\]|<.*>")  # [noise], <unk>, <s>


class Pronunciation(NamedTuple):
    phones: tuple[str, ...]
    probability: float = 1.0


@dataclass(frozen=True)
class Lexicon:
    """Spoken words, and the `marks` for silence and noise, which the pause model absorbs."""

    entries: Mapping[str, tuple[Pronunciation, ...]]
    marks: frozenset[str] = frozenset()

    @cached_property
    def words(self) -> tuple[str, ...]:
        """The words by id. Id 0 is no word."""
        return ("<eps>", *sorted(self.entries))

    @cached_property
    def word_ids(self) -> dict[str, int]:
        return {word: index for index, word in enumerate(self.words)}

    @cached_property
    def phones(self) -> tuple[str, ...]:
        """The phones by id. Id 0 is the pause."""
        return (SILENCE, *sorted(self.phones_of(self.entries)))

    @cached_property
    def phone_ids(self) -> dict[str, int]:
        return {phone: index for index, phone in enumerate(self.phones)}

    def phones_of(self, words: Iterable[str]) -> set[str]:
        return {phone for word in words for entry in self.entries[word] for phone in entry.phones}

    def spoken(self, transcript: Iterable[str]) -> tuple[str, ...]:
        """A transcript in the lexicon's own letter case, less its marks. Unknown words stay."""
        words = (
            word if word in self.entries else self._by_folded_case.get(word.casefold(), word)
            for word in transcript
        )
        return tuple(word for word in words if word in self.entries or not self._is_mark(word))

    def restricted(self, words: Iterable[str]) -> "Lexicon":
        return Lexicon({word: self.entries[word] for word in sorted(words)}, self.marks)

    def _is_mark(self, word: str) -> bool:
        return word in self.marks or bool(_MARK.fullmatch(word))

    @cached_property
    def _by_folded_case(self) -> dict[str, str]:
        return {word.casefold(): word for word in sorted(self.entries)}


def read_dict_dir(directory: Path) -> Lexicon:
    names = [name for name in ("lexiconp.txt", "lexicon.txt") if (directory / name).exists()]
    if not names:
        raise UserError(f"{directory} has no lexicon.txt. Write one, as `word phone phone ...`.")
    listed = directory / "silence_phones.txt"
    silences = set(composed(read_text(listed)).split()) if listed.exists() else None
    return read_lexicon(directory / names[0], silences)


def read_lexicon(path: Path, silence_phones: set[str] | None = None) -> Lexicon:
    """Read `word phone ...` lines, or `word probability phone ...` from a lexiconp.txt."""
    silences = {SILENCE} | (_USUAL_SILENCE_PHONES if silence_phones is None else silence_phones)
    entries: dict[str, dict[tuple[str, ...], float]] = defaultdict(dict)
    marks, faults = set(), []
    for number, line in numbered_lines(path):
        word, *phones = composed(line).split()
        word = re.sub(r"(?<=.)\(\d+\)$", "", word)  # CMU's variants: ONE(2)
        probability = _probability(phones.pop(0)) if path.stem == "lexiconp" and phones else 1.0
        if not phones:
            faults.append(f"{path}:{number}: {word} has no phones. Add them after the word.")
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
    """Write a dict dir, and the symbol table words.txt."""
    rows = [(mark, Pronunciation((SILENCE,))) for mark in sorted(lexicon.marks)]
    rows += [(word, entry) for word in lexicon.words[1:] for entry in lexicon.entries[word]]
    write_lines(
        directory / "lexiconp.txt",
        (f"{word} {entry.probability!r} {' '.join(entry.phones)}" for word, entry in rows),
    )
    write_lines(directory / "silence_phones.txt", [SILENCE])
    write_lines(directory / "optional_silence.txt", [SILENCE])
    write_lines(directory / "nonsilence_phones.txt", lexicon.phones[1:])
    write_lines(directory / "words.txt", (f"{w} {i}" for w, i in lexicon.word_ids.items()))


def _probability(text: str) -> float | None:
    try:
        return value if 0 < (value := float(text)) <= 1 else None
    except ValueError:
        return None
