"""Feng and Du, sections 2 and 5.1: a target model and an anti-model for every phone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from digitasr.models.acoustic import AcousticModel
from digitasr.models.gmm import DiagGmms
from digitasr.models.hmm import SILENCE, HmmSet
from digitasr.models.phones import triphones_of
from digitasr.search.chains import chain_paths, segment_frames


class Segments(NamedTuple):
    """Segment `s` is `frames[bounds[s] : bounds[s + 1]]`."""

    frames: np.ndarray
    bounds: np.ndarray
    # (segments, states): the tied states of each one's context, numbered within its phone.
    tied: np.ndarray | None = None

    @staticmethod
    def cut(
        features: np.ndarray,
        starts: np.ndarray,
        ends: np.ndarray,
        least: int,
        tied: np.ndarray | None = None,
    ) -> "Segments":
        rows, bounds = segment_frames(starts, ends, least)
        return Segments(features[rows], bounds, tied)

    def only(self, chosen: np.ndarray) -> "Segments":
        tied = None if self.tied is None else self.tied[chosen]
        return Segments.cut(self.frames, self.bounds[:-1][chosen], self.bounds[1:][chosen], 1, tied)

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.bounds)


class Tokens(NamedTuple):
    """Stretches of `frames`, each recognised as a phone of some word. The rest is one row each."""

    frames: np.ndarray
    phone: np.ndarray
    start: np.ndarray
    end: np.ndarray
    word: np.ndarray  # Its place among all the words.
    tied: np.ndarray  # As in `Segments`.

    @staticmethod
    def of(
        features: np.ndarray,
        hmms: HmmSet,
        labels: np.ndarray,
        spans: np.ndarray,
        units: AcousticModel | None = None,
    ) -> "Tokens":
        """The phones of an alignment, with the states that the trees of any `units` give them."""
        phone, _, start, end = hmms.unit_segments(labels)
        spoken, tied = phone != SILENCE, np.empty((np.count_nonzero(phone != SILENCE), 0), int)
        if units:
            triphones = triphones_of(hmms, labels, spans)[spoken].tolist()
            pdfs = np.array([units.contexts.hmm(*each).pdfs for each in triphones], int)
            tied = units.hmms.place_in_unit[pdfs].reshape(-1, units.hmms.num_states[-1])
        word = np.searchsorted(spans[:, 1], start[spoken], side="right")
        return Tokens(features, phone[spoken], start[spoken], end[spoken], word, tied)

    @staticmethod
    def join(parts: Sequence["Tokens"]) -> "Tokens":
        shifted, frames, words = [], 0, 0
        for part in parts:
            start, end, word = part.start + frames, part.end + frames, part.word + words
            shifted.append(part._replace(start=start, end=end, word=word))
            frames, words = frames + len(part.frames), words + part.word.max(initial=-1) + 1
        return Tokens(*map(np.concatenate, zip(*shifted, strict=True)))

    def segments(self, chosen: np.ndarray, least: int) -> Segments:
        start, end, tied = self.start[chosen], self.end[chosen], self.tied[chosen]
        return Segments.cut(self.frames, start, end, least, tied)


@dataclass(frozen=True)
class Chain:
    """A left-to-right HMM with a self-loop probability for each state. It has one mixture for each
    state or, if it depends on context, one for each tied state."""

    gmms: DiagGmms
    stay: np.ndarray

    def pdfs(self, segments: Segments) -> np.ndarray:
        """The mixture of each state in each segment: (segments, states)."""
        if segments.tied is not None and self.gmms.num_pdfs > len(self.stay):
            return segments.tied
        return np.broadcast_to(np.arange(len(self.stay)), (len(segments.lengths), len(self.stay)))

    def align(self, segments: Segments) -> tuple[np.ndarray, np.ndarray]:
        """Each segment's log likelihood, and each frame's state."""
        if self.gmms.num_pdfs == len(self.stay):
            scores = self.gmms.scores(segments.frames)
        else:
            pdfs = self.pdfs(segments).repeat(segments.lengths, axis=0)
            scores = np.column_stack([self.gmms.aligned_scores(segments.frames, p) for p in pdfs.T])
        return chain_paths(scores, segments.bounds, self.stay)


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

    def word_ratios(self, tokens: Tokens) -> np.ndarray:
        """The log of equation 6, for every word that has phones among the tokens."""
        distances = np.zeros(len(tokens.phone))
        for phone in np.unique(tokens.phone):
            own, pair = tokens.phone == phone, self.pairs[phone]
            distances[own] = pair.distances(tokens.segments(own, pair.least_frames))
        return np.bincount(tokens.word, distances) / np.bincount(tokens.word)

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
