"""A lang dir of Kaldi's, as its prepare_lang.sh and a grammar would give."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import NamedTuple

from digitasr.formats.lexicon import Lexicon
from digitasr.formats.openfst import Arc, write_fst
from digitasr.formats.text import write_lines
from digitasr.models.hmm import SILENCE
from digitasr.search.grammar import Grammar
from digitasr.to_kaldi.phones import PLAIN_SILENCE, POSITIONS, KaldiPhones

_START, _BETWEEN_WORDS, _BEFORE_SILENCE = range(3)  # The first states of the lexicon's FST.


class _Entry(NamedTuple):
    word: int
    phones: tuple[int, ...]
    cost: float


def write_lang(directory: Path, lexicon: Lexicon, oov: str, grammar: Grammar) -> None:
    """Words keep their ids. An `oov` word that the lexicon lacks sounds like silence."""
    phones = KaldiPhones(lexicon)
    words = [*dict.fromkeys([*lexicon.words, oov]), "#0", "<s>", "</s>"]
    entries = [
        _Entry(word, tuple(phones.of_word([lexicon.phone_ids[p] for p in own])), -math.log(share))
        for word in range(1, len(lexicon.words))
        for own, share in lexicon.entries[words[word]]
    ]
    if oov not in lexicon.entries:
        entries.append(_Entry(words.index(oov), tuple(phones.of_word([SILENCE])), 0.0))
    first_mark, homophones = len(phones.names), Counter(entry.phones for entry in entries)
    marks = range(first_mark, first_mark + max(homophones.values()) + 2)
    names = [*phones.names, *(f"#{number}" for number in range(len(marks)))]
    for name, symbols in (("words.txt", words), ("phones.txt", names)):
        write_lines(directory / name, (f"{each} {number}" for number, each in enumerate(symbols)))
    write_lines(directory / "oov.txt", [oov])
    write_lines(directory / "oov.int", [str(words.index(oov))])

    silence, finals = lexicon.silence_probability, {_BETWEEN_WORDS: 0.0}
    write_fst(directory / "L.fst", _lexicon_arcs(entries, [PLAIN_SILENCE], silence), finals)
    marked = _lexicon_arcs(_told_apart(entries, marks), [PLAIN_SILENCE, marks[-1]], silence)
    backing_off = Arc(_BETWEEN_WORDS, _BETWEEN_WORDS, marks[0], words.index("#0"), 0.0)
    write_fst(directory / "L_disambig.fst", [*marked, backing_off], finals)
    arcs = (Arc(arc.source, arc.target, arc.word, arc.word, arc.cost) for arc in grammar.arcs)
    write_fst(directory / "G.fst", arcs, grammar.finals)
    _write_phone_lists(directory / "phones", phones, names, marks)
    _write_word_lists(directory / "phones", entries, words, names)


def _told_apart(entries: Sequence[_Entry], marks: Sequence[int]) -> Iterator[_Entry]:
    """Each of several homophones ends in a mark of its own."""
    sharing, seen = Counter(entry.phones for entry in entries), Counter[tuple[int, ...]]()
    for entry in entries:
        seen[entry.phones] += 1
        mark = [marks[seen[entry.phones]]] if sharing[entry.phones] > 1 else []
        yield entry._replace(phones=(*entry.phones, *mark))


def _lexicon_arcs(entries: Iterable[_Entry], silence: Sequence[int], chance: float) -> list[Arc]:
    """A `silence` may come first, and after each word, with that `chance`."""
    costs = (-math.log(each) if each else math.inf for each in (1 - chance, chance))
    onward = dict(zip((_BETWEEN_WORDS, _BEFORE_SILENCE), costs, strict=True))
    arcs, states = [Arc(_START, target, 0, 0, cost) for target, cost in onward.items()], count(3)

    def chain(source: int, entry: _Entry, ends: Mapping[int, float]) -> None:
        word, phones, cost = entry
        for phone in phones[:-1]:
            arcs.append(Arc(source, source := next(states), phone, word, cost))
            word, cost = 0, 0.0
        arcs.extend(Arc(source, end, phones[-1], word, cost + more) for end, more in ends.items())

    chain(_BEFORE_SILENCE, _Entry(0, tuple(silence), 0.0), {_BETWEEN_WORDS: 0.0})
    for entry in entries:
        chain(_BETWEEN_WORDS, entry, onward)
    return arcs


def _write_phone_lists(
    directory: Path, phones: KaldiPhones, names: Sequence[str], marks: Sequence[int]
) -> None:
    sets = [phones.forms(phone) for phone in range(len(phones.lexicon.phones))]
    speech = [form for forms in sets[1:] for form in forms]
    by_position = [[forms[position] for forms in sets[1:]] for position in range(len(POSITIONS))]

    def write(name: str, rows: Sequence[Sequence[int | str]]) -> None:
        as_text = ([names[each] if isinstance(each, int) else each for each in row] for row in rows)
        write_lines(directory / f"{name}.txt", map(" ".join, as_text))
        write_lines(directory / f"{name}.int", (" ".join(map(str, row)) for row in rows))

    for name, own in {
        "silence": sets[SILENCE],
        "context_indep": sets[SILENCE],
        "nonsilence": speech,
        "optional_silence": [PLAIN_SILENCE],
        "disambig": marks,
    }.items():
        write(name, [[each] for each in own])
        write_lines(directory / f"{name}.csl", [":".join(map(str, own))])
    write("sets", sets)
    write("roots", [["shared", "split", *forms] for forms in sets])
    write("extra_questions", [*by_position, *([form] for form in sets[SILENCE])])
    roles = ["nonword", *list(POSITIONS.values()) * len(sets)]
    write("word_boundary", list(enumerate(roles, PLAIN_SILENCE)))
    write_lines(directory / "wdisambig_phones.int", [str(marks[0])])


def _write_word_lists(
    directory: Path, entries: Sequence[_Entry], words: Sequence[str], names: Sequence[str]
) -> None:
    rows = [(0, (PLAIN_SILENCE,)), *((entry.word, entry.phones) for entry in entries)]
    as_text = (" ".join([words[w], words[w], *(names[p] for p in own)]) for w, own in rows)
    write_lines(directory / "align_lexicon.txt", as_text)
    write_lines(
        directory / "align_lexicon.int", (" ".join(map(str, [w, w, *own])) for w, own in rows)
    )
    write_lines(directory / "wdisambig.txt", ["#0"])
    write_lines(directory / "wdisambig_words.int", [str(words.index("#0"))])
