"""Word errors, aligned as Kaldi aligns them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import kaldialign
import numpy as np

Transcripts = Mapping[str, Sequence[str]]
Pair = tuple[str | None, str | None]  # A reference word and its hypothesis. None is no word.


class Counts(NamedTuple):
    sentences: int
    words: int
    correct: int
    substitutions: int
    insertions: int
    deletions: int
    errors: int
    wrong_sentences: int


def align_words(reference: Sequence[str], hypothesis: Sequence[str]) -> list[Pair]:
    return [(said or None, heard or None) for said, heard in kaldialign.align(reference, hypothesis, "")]


def word_errors(reference: Sequence[str], hypothesis: Sequence[str]) -> int:
    return int(kaldialign.edit_distance(reference, hypothesis)["total"]) if reference else len(hypothesis)


def operation(pair: Pair) -> str:
    """C, S, I or D."""
    said, heard = pair
    return "I" if said is None else "D" if heard is None else "C" if said == heard else "S"


def count(alignment: Sequence[Pair]) -> Counts:
    correct, *wrong = map([operation(pair) for pair in alignment].count, "CSID")
    substitutions, insertions, deletions = wrong
    words = correct + substitutions + deletions
    return Counts(1, words, correct, substitutions, insertions, deletions, sum(wrong), any(wrong))


@dataclass(frozen=True)
class Scored:
    """Hypotheses against references. A missing hypothesis is all deletions."""

    references: Transcripts
    hypotheses: Transcripts
    speakers: Mapping[str, str]

    @cached_property
    def alignments(self) -> dict[str, list[Pair]]:
        return {
            key: align_words(self.references[key], self.hypotheses.get(key, ()))
            for key in sorted(self.references)
        }

    @cached_property
    def by_speaker(self) -> dict[str, Counts]:
        sums: dict[str, np.ndarray] = {}
        for key, alignment in self.alignments.items():
            sums[self.speakers[key]] = sums.get(self.speakers[key], 0) + np.array(count(alignment))
        return {speaker: Counts(*sums[speaker].tolist()) for speaker in sorted(sums)}

    @cached_property
    def total(self) -> Counts:
        return Counts(*map(sum, zip(*self.by_speaker.values(), strict=True)))

    def column(self, name: str) -> np.ndarray:
        """One field of the counts, speaker by speaker."""
        return np.array([getattr(counts, name) for counts in self.by_speaker.values()])


def percent(part: float, whole: float) -> float:
    """Of nothing, each error counts as 100%, so that a set of silences still gets a number."""
    return 100 * part / max(whole, 1)
