"""TIMIT, from the user's own copy."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

from corpora.audio import WavStore
from corpora.licensed import Layout
from digitasr.errors import UserError
from digitasr.formats.ctm import TimedWord, write_ctm
from digitasr.formats.datadir import Utterance, write_data_dir
from digitasr.formats.text import numbered_lines, write_lines

SOURCES = ()
LAYOUT = Layout(
    "timit", r"(train|test)/dr\d/([mf]\w+)/(s[ix]\d+)\.(?:wav|sph|flac)", "train/dr1/fcjf0/sx37.wav"
)
_TIMIT_RATE = 16000
# Lee and Hon's 48 phones, one of which is silence. The glottal stop is dropped.
_FOLDED = {"ax-h": "ax", "axr": "er", "em": "m", "eng": "ng", "hv": "hh", "nx": "n", "ux": "uw"}
_FOLDED |= dict.fromkeys(("bcl", "dcl", "gcl"), "vcl") | dict.fromkeys(("pcl", "tcl", "kcl"), "cl")
_UNSPOKEN = ("h#", "pau", "q")


def write(dl_dir: Path, store: WavStore) -> None:
    """The words are the phones, with TIMIT's own times in phones.ctm, and a bigram from train.

    The two dialect sentences, which everyone reads, are left out.
    """
    sets, marks = defaultdict(list), defaultdict[str, list[TimedWord]](list)
    for path, (split, speaker, sentence) in LAYOUT.recordings(dl_dir):
        key = f"{speaker}-{sentence}"
        timed = list(
            _timit_phones(key, path.with_suffix(".PHN" if path.stem.isupper() else ".phn"))
        )
        sets[split].append(
            Utterance(key, speaker, key, str(path), tuple(t.word for t in timed), speaker[0])
        )
        marks[split] += timed
    for split, utterances in sets.items():
        write_data_dir(store.directory / split, utterances)
        write_ctm(store.directory / split / "phones.ctm", marks[split])
    phones = sorted({mark.word for found in marks.values() for mark in found})
    write_lines(store.directory / "dict/lexicon.txt", (f"{phone} {phone}" for phone in phones))
    write_lines(store.directory / "lm.arpa", _bigram(phones, sets["train"]))


def _timit_phones(key: str, path: Path) -> Iterator[TimedWord]:
    for number, line in numbered_lines(path):
        if not (match := re.fullmatch(r"(\d+)\s+(\d+)\s+(\S+)", line.lower())):
            raise UserError(f"{path}:{number} is not `start end phone`. Copy the file again.")
        start, end, phone = int(match[1]) / _TIMIT_RATE, int(match[2]) / _TIMIT_RATE, match[3]
        if phone not in _UNSPOKEN:
            yield TimedWord(key, start, end - start, _FOLDED.get(phone, phone), 1.0)


def _bigram(words: Sequence[str], utterances: Sequence[Utterance]) -> list[str]:
    """In ARPA form, with half a count added to every pair."""
    pairs = Counter(p for u in utterances for p in pairwise(["<s>", *(u.words or ()), "</s>"]))
    nexts, bigrams = [*words, "</s>"], []
    for past in ["<s>", *words]:
        total = sum(pairs[past, word] + 0.5 for word in nexts)
        bigrams += [f"{math.log10((pairs[past, w] + 0.5) / total):.5f} {past} {w}" for w in nexts]
    unigrams = ["-99 <s> 0", *(f"{-math.log10(len(nexts)):.5f} {word} 0" for word in nexts)]
    head = ["\\data\\", f"ngram 1={len(unigrams)}", f"ngram 2={len(bigrams)}"]
    return [*head, "", "\\1-grams:", *unigrams, "", "\\2-grams:", *bigrams, "", "\\end\\"]
