"""A transcribed utterance, as training sees it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from digitasr.formats.datadir import Utterance
from digitasr.frontend.options import FeatureOptions
from digitasr.frontend.pipeline import FrontEnd, transformed
from digitasr.frontend.stored import StoredFeatures
from digitasr.models.context import ContextMap
from digitasr.search.viterbi import Path

Transcript = tuple[tuple[tuple[int, ...], ...], int | None]  # The words, and the variant.


@dataclass(frozen=True, slots=True)
class Example:
    """A training utterance, with its features of one kind or more."""

    utterance: Utterance
    words: tuple[tuple[int, ...], ...]  # For each word, the ids that it may have.
    stored: Mapping[FeatureOptions, StoredFeatures]
    transform: np.ndarray | None = None  # The speaker's fMLLR.
    copy_of: Utterance | None = None  # The original, of an augmented copy.

    @property
    def original(self) -> Utterance:
        return self.copy_of or self.utterance

    def features(self, frontend: FrontEnd) -> np.ndarray:
        features = self.stored[frontend.options].through(frontend)
        return features if self.transform is None else transformed(features, self.transform)

    def transcript(self, contexts: ContextMap) -> Transcript:
        """The transcript's network, in the speaker's gender if the model has a variant for it."""
        gender, variants = self.utterance.gender, contexts.variants
        return self.words, variants.index(gender) if gender in variants else None


@dataclass(frozen=True)
class Aligned:
    example: Example
    path: Path
