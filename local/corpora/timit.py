"""TIMIT, from the user's own copy."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from corpora.audio import WavStore
from corpora.licensed import Layout
from digitasr.errors import UserError
from digitasr.formats.ctm import TimedWord, write_ctm
from digitasr.formats.datadir import Utterance, write_data_dir
from digitasr.formats.lexicon import EITHER
from digitasr.formats.text import numbered_lines, write_lines

SOURCES = ()
LAYOUT = Layout(
    "timit", r"(train|test)/dr\d/([mf]\w+)/(s[ix]\d+)\.(?:wav|sph|flac)", "train/dr1/fcjf0/sx37.wav"
)
_TIMIT_RATE = 16000
# Lee and Hon's 48 phones, one of which is silence. The glottal stop is dropped.
_FOLDED = {"ax-h": "ax", "axr": "er", "em": "m", "eng": "ng", "hv": "hh", "nx": "n", "ux": "uw"}
_FOLDED |= dict.fromkeys(("bcl", "dcl", "gcl"), "vcl") | dict.fromkeys(("pcl", "tcl", "kcl"), "cl")
# In their 39 for scoring, each of these groups is one.
_ALIKE = ("aa ao", "ah ax", "cl epi vcl", "el l", "en n", "ih ix", "sh zh")
_CORE_SPEAKERS = (
    *(
        "felc0",
        "mdab0",
        "mwbt0",
        "fpas0",
        "mtas1",
        "mwew0",
        "fpkt0",
        "mjmp0",
        "mlnt0",
        "fjlm0",
        "mlll0",
        "mtls0",
    ),
    *(
        "fnlp0",
        "mbpm0",
        "mklt0",
        "fmgd0",
        "mcmj0",
        "mjdh0",
        "fdhc0",
        "mgrt0",
        "mnjm0",
        "fmld0",
        "mjln0",
        "mpam0",
    ),
)
_UNSPOKEN = ("h#", "pau", "q")


def write(dl_dir: Path, store: WavStore) -> None:
    """The words are the phones, with TIMIT's own times in phones.ctm, and a bigram from train.

    The two dialect sentences, which everyone reads, are left out. test_core is the core test set.
    Its transcripts allow any phone of a group, as `aa|ao`, and so it is scored in 39 phones.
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
    if core := [u for u in sets["test"] if u.speaker in _CORE_SPEAKERS]:
        write_data_dir(store.directory / "test_core", (_in_39_phones(u, phones) for u in core))
        keys = {utterance.id for utterance in core}
        write_ctm(
            store.directory / "test_core/phones.ctm",
            (m for m in marks["test"] if m.recording in keys),
        )
    write_lines(store.directory / "dict/lexicon.txt", (f"{phone} {phone}" for phone in phones))
    write_lines(store.directory / "lm.arpa", _bigram(phones, sets["train"]))


def _in_39_phones(utterance: Utterance, phones: Sequence[str]) -> Utterance:
    groups = [[phone for phone in group.split() if phone in phones] for group in _ALIKE]
    either = {phone: EITHER.join(group) for group in groups for phone in group}
    return replace(utterance, words=tuple(either.get(word, word) for word in utterance.words or ()))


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
