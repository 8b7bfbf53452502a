"""Lexicon files, in the forms of CMUdict, Kaldi, Sphinx and Montreal Forced Aligner; dict dirs."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path

from digitasr.errors import UserError, raise_faults, some
from digitasr.formats.lexicon import (
    EITHER,
    MARK,
    SILENCE_PHONE,
    Lexicon,
    Pronunciation,
    differing_words,
)
from digitasr.formats.text import (
    composed,
    numbered_lines,
    read_text,
    read_transcripts,
    write_lines,
    write_transcripts,
)

log = logging.getLogger(__name__)

_USUAL_SILENCE_PHONES = {"SIL", "sil", "SPN", "spn", "NSN", "nsn"}
_NUMBER = re.compile(r"-?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_COMMENT = ("#", ";;", "//")


def read_symbols(path: Path) -> dict[str, tuple[str, ...]]:
    """Lines of `word symbol ...`, such as `zero 0 z`."""
    return read_transcripts(path) if path.exists() else {}


def read_dict_dir(directory: Path) -> Lexicon:
    paths = [
        path for name in ("lexiconp.txt", "lexicon.txt") if (path := directory / name).exists()
    ]
    if not paths:
        raise UserError(f"{directory} has no lexicon.txt. Write one, as `word phone phone ...`.")
    listed = directory / "silence_phones.txt"
    silences = set(composed(read_text(listed)).split()) if listed.exists() else None
    lexicon = _newer_if_they_differ({path: read_lexicon(path, silences) for path in paths})
    left_out = frozenset(read_symbols(directory / "left_out.txt"))
    return replace(lexicon, symbols=read_symbols(directory / "symbols.txt"), left_out=left_out)


def read_lexicon(path: Path, silence_phones: set[str] | None = None) -> Lexicon:
    """Lines of `word phone ...`. A probability may follow the word, and then three of silence."""
    silences = {SILENCE_PHONE} | (
        _USUAL_SILENCE_PHONES if silence_phones is None else silence_phones
    )
    entries: dict[str, dict[tuple[str, ...], float]] = defaultdict(dict)
    rows, marks, faults = list(_rows(path)), set(), []
    are_weighed = path.stem.startswith("lexiconp") or all(
        len(fields) > 1 and _NUMBER.fullmatch(fields[0]) and float(fields[0]) <= 1
        for _, _, fields in rows
    )
    for number, word, fields in rows:
        count = _numbers_before_phones(fields, are_weighed)
        phones, probability = fields[count:], _probability(fields[0]) if count else 1.0
        if not phones:
            faults.append(
                f"{path}:{number}: {word} has no phones. Add them after the word. What starts with "
                "#, ;; or // is a comment, so no phone can."
            )
        elif EITHER in word:
            faults.append(f"{path}:{number}: a word cannot hold {EITHER}. Rename {word}.")
        elif probability is None:
            faults.append(f"{path}:{number}: put a probability in (0, 1] after {word}.")
        elif (spoken := tuple(p for p in phones if p not in silences)) and not _is_noise(word):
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


def _newer_if_they_differ(lexicons: Mapping[Path, Lexicon]) -> Lexicon:
    """Kaldi leaves a lexiconp.txt beside a lexicon.txt, which may have been edited since."""
    first, *others = lexicons.values()
    if not (others and (differing := differing_words(first, others[0]))):
        return first
    newer, older = sorted(lexicons, key=lambda path: path.stat().st_mtime_ns)[::-1]
    _warn_once(
        f"{newer} and {older.name} disagree on {some(differing)}. {newer.name} is used, since it "
        f"is the newer. Delete the one that is not meant"
    )
    return lexicons[newer]


@cache
def _warn_once(message: str) -> None:
    log.warning("%s", message)


def _rows(path: Path) -> Iterator[tuple[int, str, list[str]]]:
    """Each entry's line number, its word less any CMU variant's number, and its other fields."""
    lines = [
        (number, fields)
        for number, line in numbered_lines(path)
        if (fields := composed(line).split())
    ]
    used = {
        field for _, (word, *fields) in lines if not word.startswith(_COMMENT) for field in fields
    }
    for number, (word, *fields) in lines:
        # The telephone's key # may be a word, in the phones of the others or spelt by its letters.
        phones = {field for field in fields if not _NUMBER.fullmatch(field)}
        is_entry = phones and (phones <= set(word) or len(phones - used) < len(phones) / 2)
        if word.startswith(";;") or (word.startswith(_COMMENT) and not is_entry):
            continue
        ends = (
            n for n, each in enumerate(fields) if each.startswith(_COMMENT) and each not in word
        )
        yield number, re.sub(r"(?<=.)\(\d+\)$", "", word), fields[: next(ends, None)]


def _numbers_before_phones(fields: list[str], are_weighed: bool) -> int:
    """How many fields are probabilities. Whole numbers are also phones, in X-SAMPA."""
    if len(fields) > 4 and all(map(_NUMBER.fullmatch, fields[:4])) and "." in "".join(fields[:4]):
        return 4
    return int(
        bool(fields) and (are_weighed or ("." in fields[0] and bool(_NUMBER.fullmatch(fields[0]))))
    )


def _is_noise(word: str) -> bool:
    """Such as [noise], <unk>, or Sphinx's ++BREATH++."""
    return bool(MARK.fullmatch(word) or re.fullmatch(r"\+\+.+\+\+", word))


def _probability(text: str) -> float | None:
    try:
        return value if 0 < (value := float(text)) <= 1 else None
    except ValueError:
        return None
