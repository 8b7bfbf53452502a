"""Feng and Du, sections 2 and 5.1: a target model and an anti-model for every phone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from digitasr.models.gmm import DiagGmms
from digitasr.models.hmm import SILENCE, HmmSet
from digitasr.search.chains import chain_paths, segment_frames
from digitasr.search.hypothesis import Hypothesis


class Segments(NamedTuple):
    """Segment `s` is `frames[bounds[s] : bounds[s + 1]]`."""

    frames: np.ndarray
    bounds: np.ndarray

    @staticmethod
    def cut(features: np.ndarray, starts: np.ndarray, ends: np.ndarray, least: int) -> "Segments":
        rows, bounds = segment_frames(starts, ends, least)
        return Segments(features[rows], bounds)

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.bounds)


@dataclass(frozen=True)
class Chain:
    """A left-to-right HMM: a mixture and a self-loop probability for each state."""

    gmms: DiagGmms
    stay: np.ndarray

    def align(self, segments: Segments) -> tuple[np.ndarray, np.ndarray]:
        """Each segment's log likelihood, and each frame's state."""
        return chain_paths(self.gmms.scores(segments.frames), segments.bounds, self.stay)


class Pair(NamedTuple):
    target: Chain
    anti: Chain

    @property
    def least_frames(self) -> int:
        return max(len(self.target.stay), len(self.anti.stay))

    def distances(self, segments: Segments) -> np.ndarray:
        """Equations 2 and 3: each segment's log likelihood ratio, for each of its frames."""
        return (self.target.align(segments)[0] - self.anti.align(segments)[0]) / segments.lengths


@dataclass(frozen=True)
class Verifier:
    pairs: Mapping[int, Pair]  # By phone id.

    def word_ratios(
        self, hmms: HmmSet, utterances: Sequence[tuple[np.ndarray, Hypothesis]]
    ) -> np.ndarray:
        """The log of equation 6, for every word of some utterances' features and hypotheses."""
        features, phones, starts, ends, words = phone_tokens(hmms, utterances)
        distances = np.zeros(len(phones))
        for phone in np.unique(phones):
            own, pair = phones == phone, self.pairs[phone]
            segments = Segments.cut(features, starts[own], ends[own], pair.least_frames)
            distances[own] = pair.distances(segments)
        return np.bincount(words, distances) / np.bincount(words)

    def to_arrays(self, prefix: str) -> dict[str, np.ndarray]:
        arrays = {f"{prefix}phones": np.array(list(self.pairs))}
        for phone, pair in self.pairs.items():
            for role, chain in pair._asdict().items():
                name = f"{prefix}{role}{phone}_"
                arrays |= chain.gmms.to_arrays(name) | {f"{name}stay": chain.stay}
        return arrays

    @staticmethod
    def from_arrays(arrays: Mapping[str, np.ndarray], prefix: str) -> "Verifier":
        def chain(name: str) -> Chain:
            return Chain(DiagGmms.from_arrays(arrays, name), arrays[f"{name}stay"])

        return Verifier(
            {
                phone: Pair(*(chain(f"{prefix}{role}{phone}_") for role in Pair._fields))
                for phone in arrays[f"{prefix}phones"].tolist()
            }
        )


def phone_tokens(
    hmms: HmmSet, utterances: Sequence[tuple[np.ndarray, Hypothesis]]
) -> tuple[np.ndarray, ...]:
    """All the features in a row, then each phone's id, first frame, end, and word's number."""
    rows, frames, words = [], 0, 0
    for features, hypothesis in utterances:
        unit, _, start, end = hmms.unit_segments(hypothesis.labels)
        word = np.searchsorted(hypothesis.spans[:, 1], start, side="right")
        rows.append(
            np.array([unit, start + frames, end + frames, word + words])[:, unit != SILENCE]
        )
        frames, words = frames + len(features), words + len(hypothesis.words)
    return np.concatenate([features for features, _ in utterances]), *np.hstack(rows)
