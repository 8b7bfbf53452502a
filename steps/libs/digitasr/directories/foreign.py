"""Another recogniser's hypotheses: a decode dir of Kaldi's, a CTM, or a text, ranked or not."""

import logging
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from digitasr.directories import kinds
from digitasr.directories.data import DataDir
from digitasr.directories.nbest import read_scores
from digitasr.errors import UserError, some
from digitasr.formats.ctm import read_ctm
from digitasr.formats.kaldi_lattices import read_kaldi_lattices
from digitasr.formats.text import numbered_lines, read_table, read_text
from digitasr.outputs.fingerprints import Input, files
from digitasr.search.graph import Weights
from digitasr.search.nbest import best_paths

log = logging.getLogger(__name__)

_KALDIS_WEIGHTS = Weights(12, 0)  # Those of its decode.sh.
# A text has no score of the search. Each rank lies so far behind the one before, which is a factor
# of e in the posteriors.
_RANK_COST = 14.0
_CTM_LINE = re.compile(r"\S+\s+\S+\s+\d*\.\d+\s+\d*\.\d+\s+\S+(\s+\S+)?")


class Foreign(NamedTuple):
    """A hypothesis as the other recogniser wrote it. Of its scores, more is better."""

    tokens: Sequence[str]
    scores: Mapping[str, float]  # `acoustic`, `graph`, and any that were named.


class Source(NamedTuple):
    lists: Iterable[tuple[str, Sequence[Foreign]]]  # Best first. They are read as they are needed.
    weights: Weights  # Under which they are in that order.
    inputs: list[Input]


def open_kaldi(
    path: Path, words: Path | None, acwt: float | None, penalty: float | None, count: int
) -> Source:
    """`path` is a decode dir, or one archive. The weights are by default those of its scoring."""
    folder = path if path.is_dir() else path.parent
    archives = (
        kinds.numbered_files(path, "lat") or sorted(path.glob("lat.*")) if path.is_dir() else [path]
    )
    if not archives:
        raise UserError(f"{path} holds no lat.*.gz. Give a decode dir of Kaldi's, or a file.")
    words = words or _words_file(folder)
    usual = _scored_weights(folder)
    lm_weight = 1 / acwt if acwt else usual.lm_weight
    per_word = usual.word_penalty / usual.lm_weight if penalty is None else penalty
    weights = Weights(lm_weight, lm_weight * per_word)
    inputs = [each for file in (*archives, words) for each in files(file.parent, file.name)]
    return Source(_from_lattices(archives, words, weights, count), weights, inputs)


def open_text(path: Path, scores: Mapping[str, Path], data: DataDir) -> Source:
    """A score whose name ends in `cost` is negated."""
    inputs = [each for file in (path, *scores.values()) for each in files(file.parent, file.name)]
    if _is_ctm(path):
        if scores:
            raise UserError(f"{path} is a CTM, which has no ranks for --scores. Leave that out.")
        return Source(_from_ctm(path, data), Weights(_RANK_COST, 0), inputs)
    return Source(_from_text(path, scores, data), Weights(_RANK_COST, 0), inputs)


def _words_file(folder: Path) -> Path:
    near = [folder / "words.txt"] if (folder / "words.txt").exists() else []
    found = near or sorted(folder.resolve().parent.glob("graph*/words.txt"))
    if len(set(map(read_text, found))) != 1:
        raise UserError(
            f"it is not clear which words.txt numbers the lattices of {folder}. Give --words."
        )
    return found[0]


def _scored_weights(folder: Path) -> Weights:
    best = folder / "scoring_kaldi/best_wer"
    if best.exists() and (found := re.search(r"wer_(\d+)(?:_(-?[\d.]+))?\s*$", read_text(best))):
        return Weights(float(found[1]), float(found[1]) * float(found[2] or 0))
    return _KALDIS_WEIGHTS


def _from_lattices(
    archives: Sequence[Path], words: Path, weights: Weights, count: int
) -> Iterator[tuple[str, list[Foreign]]]:
    names = {number: word for word, number in read_table(words).items()}
    for key, lattice in (each for archive in archives for each in read_kaldi_lattices(archive)):
        found = []
        for arcs in best_paths(lattice, weights, count):
            ids = [str(word) for word in lattice.word[arcs] if word]
            if lacking := [each for each in ids if each not in names]:
                raise UserError(
                    f"{words} has no word {lacking[0]}, which the lattice {key} has. Give --words."
                )
            costs = {"acoustic": lattice.acoustic_cost, "graph": lattice.graph_cost}
            scores = {name: -float(own[arcs].sum()) for name, own in costs.items()}
            found.append(Foreign([names[each] for each in ids], scores))
        yield key, found


def _is_ctm(path: Path) -> bool:
    lines = [line for _, line in numbered_lines(path) if not line.startswith(";;")]
    is_named = "ctm" in path.name.lower().split(".")
    return is_named or bool(lines and all(map(_CTM_LINE.fullmatch, lines)))


def _from_ctm(path: Path, data: DataDir) -> Iterator[tuple[str, list[Foreign]]]:
    """A word belongs to the utterance that it names, or else to the segment nearest its middle."""
    segments, words = defaultdict(list), defaultdict(list)
    for utterance in data.utterances:
        segments[utterance.in_ctm[0]].append(utterance)
    for word in sorted(read_ctm(path), key=lambda word: word.start):
        key, middle = word.recording, word.start + word.duration / 2
        if own := segments.get(key):
            channel = {"A": "1", "B": "2"}.get(word.channel.upper(), word.channel)
            own = [u for u in own if u.in_ctm[1] in (channel, word.channel)] or own
            key = min(own, key=lambda u: max(u.start - middle, middle - (u.end or math.inf))).id
        words[key].append(word.word)
    if not words.keys() & data.speakers.keys():
        raise UserError(f"{path} has no word in any recording of {data.path}. Give that one's CTM.")
    for key in dict.fromkeys([*data.speakers, *words]):  # A CTM has no line for silence.
        yield key, [Foreign(words[key], {"acoustic": 0, "graph": 0})]


def _from_text(
    path: Path, scores: Mapping[str, Path], data: DataDir
) -> Iterator[tuple[str, list[Foreign]]]:
    text, ranked = read_table(path), defaultdict(list)
    tables = {name: read_scores(file, text.keys(), path) for name, file in scores.items()}
    with_ranks = sum(own in data.speakers and bool(rank) for own, rank in map(_with_rank, text))
    is_ranked = with_ranks > len(text.keys() & data.speakers.keys())
    if is_ranked and (bare := [key for key in text if not _with_rank(key)[1]]):
        raise UserError(f"{path} has ranks, but none for {some(bare)}. Write each as `id-rank`.")
    for key in text:
        ranked[_with_rank(key)[0] if is_ranked else key].append(key)
    for utterance, keys in ranked.items():
        found = []
        for place, key in enumerate(sorted(keys, key=lambda key: int(_with_rank(key)[1] or 0))):
            named = {n: -own[key] if n.endswith("cost") else own[key] for n, own in tables.items()}
            first_pass = {"acoustic": -_RANK_COST * place, "graph": 0}
            found.append(Foreign(text[key].split(), first_pass | named))
        yield utterance, found


def _with_rank(key: str) -> tuple[str, str]:
    """A key's utterance and its rank, which is empty if it ends in none."""
    utterance, _, rank = key.rpartition("-")
    return utterance, rank if rank.isdecimal() else ""
