"""The vocabulary of a corpus: its lexicon, given or spelt, and the words worth recognising."""

import logging
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from digitasr.errors import some
from digitasr.formats.dict_dir import read_dict_dir, read_lexicon, read_symbols
from digitasr.formats.lexicon import Lexicon, Pronunciation, alternatives, is_spreadsheets_value

log = logging.getLogger(__name__)

_WORDS_SHOWN = 30

Transcripts = Mapping[str, Sequence[str]]


def read_any_lexicon(path: Path, usual_symbols: Path) -> Lexicon:
    """A dict dir or a lexicon file, with the symbols.txt beside it or else the usual symbols."""
    lexicon = read_dict_dir(path) if path.is_dir() else read_lexicon(path)
    symbols = read_symbols((path if path.is_dir() else path.parent) / "symbols.txt")
    return replace(lexicon, symbols=symbols or read_symbols(usual_symbols))


def spelling_the_rest(lexicon: Lexicon, tokens: Iterable[str]) -> Lexicon:
    """The lexicon with every word of the tokens that it lacks, spelt by its letters."""
    lacking = (word for word in lexicon.spoken(set(tokens)) if not lexicon.knows(word))
    return lexicon.with_spellings(word for word in lacking if not is_spreadsheets_value(word))


def unknown_words(lexicon: Lexicon, said: Transcripts) -> Counter[str]:
    return Counter(word for words in said.values() for word in words if not lexicon.knows(word))


def listed(counts: Counter[str], said: Transcripts) -> str:
    """The commonest words for a message, each with its count and an utterance to look at."""
    first_use = {word: key for key, words in reversed(list(said.items())) for word in words}
    words = [f"{word} ({n}x, first in {first_use[word]})" for word, n in counts.most_common()]
    return some(words, _WORDS_SHOWN)


def words_said(said: Transcripts) -> set[str]:
    return {each for words in said.values() for word in words for each in alternatives(word)}


def commonest_words(said: Transcripts, count: int) -> list[str]:
    """Ties go by spelling."""
    counts = Counter(each for words in said.values() for w in words for each in alternatives(w))
    return sorted(counts, key=lambda word: (-counts[word], word))[:count]


def trainable(lexicon: Lexicon, said: Transcripts, most: int) -> Lexicon:
    """The words of the training transcripts, and the others whose phones they train."""
    seen = words_said(said)
    if len(lexicon.entries) > most:
        log.warning("the lexicon has over %d words, so only those of train are recognised", most)
        return lexicon.restricted(seen)
    trained = lexicon.phones_of(seen)
    sayable = {word for word in lexicon.entries if lexicon.phones_of([word]) <= trained}
    if left_out := sorted(lexicon.entries.keys() - sayable):
        log.warning("left out, as train lacks some of their phones: %s", " ".join(left_out))
    return lexicon.restricted(sayable)


def favour_common_homophones(lexicon: Lexicon, said: Transcripts) -> Lexicon:
    """No sound can tell words with the same phones apart, so their counts in training do."""
    counts = Counter(word for words in said.values() for word in words)
    most: Counter[tuple[str, ...]] = Counter()
    for word, ways in lexicon.entries.items():
        for way in ways:
            most[way.phones] = max(most[way.phones], counts[word] + 1)

    def scaled(word: str, way: Pronunciation) -> Pronunciation:
        return way._replace(probability=way.probability * (counts[word] + 1) / most[way.phones])

    entries = {w: tuple(scaled(w, way) for way in ways) for w, ways in lexicon.entries.items()}
    return replace(lexicon, entries=entries)
