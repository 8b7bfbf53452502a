"""Word errors, counted as Kaldi's compute-wer counts them."""

from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import kaldialign
import numpy as np

from digitasr.evaluation.alignment import Pair, align_words, operation
from digitasr.formats.lexicon import EITHER

Transcripts = Mapping[str, Sequence[str]]


class Counts(NamedTuple):
    sentences: int
    words: int
    correct: int
    substitutions: int
    insertions: int
    deletions: int
    errors: int
    wrong_sentences: int

    @staticmethod
    def of(words: int, substitutions: int, insertions: int, deletions: int) -> "Counts":
        """The counts of one sentence."""
        wrong = (substitutions, insertions, deletions)
        return Counts(1, words, words - substitutions - deletions, *wrong, sum(wrong), any(wrong))

    @staticmethod
    def total(parts: Iterable["Counts"]) -> "Counts":
        return Counts(*map(sum, zip(*parts, strict=True)))


def count_errors(reference: Sequence[str], hypothesis: Sequence[str]) -> Counts:
    if not reference:
        return Counts.of(0, 0, len(hypothesis), 0)
    if any(EITHER in word for word in reference):
        return count_operations(align_words(reference, hypothesis))
    if tuple(reference) == tuple(hypothesis):  # As most are.
        return Counts.of(len(reference), 0, 0, 0)
    edits = kaldialign.edit_distance(reference, hypothesis)
    return Counts.of(len(reference), edits["sub"], edits["ins"], edits["del"])


def count_operations(alignment: Sequence[Pair]) -> Counts:
    operations = [operation(pair) for pair in alignment]
    return Counts.of(len(operations) - operations.count("I"), *map(operations.count, "SID"))


def word_errors(reference: Sequence[str], hypothesis: Sequence[str]) -> int:
    return count_errors(reference, hypothesis).errors


def sum_by_speaker(counts: Mapping[str, Counts], speakers: Mapping[str, str]) -> dict[str, Counts]:
    groups: dict[str, list[Counts]] = {}
    for key, each in counts.items():
        groups.setdefault(speakers[key], []).append(each)
    return {speaker: Counts.total(groups[speaker]) for speaker in sorted(groups)}


@dataclass(frozen=True)
class Scored:
    """Hypotheses against references. A missing hypothesis is all deletions."""

    references: Transcripts
    hypotheses: Transcripts
    speakers: Mapping[str, str]

    @cached_property
    def by_speaker(self) -> dict[str, Counts]:
        counts = {
            k: count_errors(v, self.hypotheses.get(k, ())) for k, v in self.references.items()
        }
        return sum_by_speaker(counts, self.speakers)

    @cached_property
    def total(self) -> Counts:
        return Counts.total(self.by_speaker.values())

    @staticmethod
    def together(parts: Mapping[str, "Scored"]) -> "Scored":
        """Several sets as one. They may use the same ids, and a speaker stays one speaker."""
        return Scored(
            {f"{n} {k}": v for n, part in parts.items() for k, v in part.references.items()},
            {f"{n} {k}": v for n, part in parts.items() for k, v in part.hypotheses.items()},
            {f"{n} {k}": v for n, part in parts.items() for k, v in part.speakers.items()},
        )

    def only(self, keys: Container[str]) -> "Scored":
        return replace(self, references={k: v for k, v in self.references.items() if k in keys})

    def column(self, name: str) -> np.ndarray:
        """One field of the counts, speaker by speaker."""
        return np.array([getattr(counts, name) for counts in self.by_speaker.values()])


def percent(part: float, whole: float) -> float:
    """A share in percent. Of a whole of 0, each error is 100%, so that silence gets a number."""
    return 100 * part / max(whole, 1)
