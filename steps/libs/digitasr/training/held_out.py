"""Cross-validation models, for held-out decoding of the training speakers.

A recogniser makes almost no errors on its own training data. Whatever must learn from errors
gets them by decoding each part of the speakers with Gaussians trained on the other parts.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from zlib import crc32

import numpy as np

from digitasr.formats.datadir import Utterance
from digitasr.formats.settings import Count, setting
from digitasr.models.acoustic import AcousticModel
from digitasr.models.statistics import mean_and_variance
from digitasr.search.decoder import DecodeSettings, decode
from digitasr.search.grammar import Grammar
from digitasr.search.graph import Graph, compile_graph
from digitasr.search.hypothesis import Hypothesis
from digitasr.search.nbest import nbest
from digitasr.training.alignments import Alignments
from digitasr.training.mixtures import flat_gmms
from digitasr.training.viterbi import Schedule, fit_mixtures, moments_of

CALIBRATION_PART = 0  # Its speakers calibrate the final model's confidence.


@dataclass(frozen=True)
class HeldOutSettings:
    parts: Count = setting(3, "of the speakers. Each is decoded by models of the others")
    schedule: Schedule = Schedule(iterations=8)


@dataclass(frozen=True)
class Parts:
    """Speakers are dealt out to the parts in turn or, if they are too few, utterances are."""

    turns: Mapping[str, int]
    by_speaker: bool
    count: int

    @staticmethod
    def deal(utterances: Sequence[Utterance], count: int = 3) -> "Parts":
        by_speaker = len({utterance.speaker for utterance in utterances}) >= count
        owners = sorted({u.speaker if by_speaker else u.id for u in utterances})
        return Parts({owner: turn % count for turn, owner in enumerate(owners)}, by_speaker, count)

    def of(self, utterance: Utterance) -> int:
        """The part that an utterance belongs to, even if it was not dealt."""
        owner = utterance.speaker if self.by_speaker else utterance.id
        return self.turns.get(owner, crc32(owner.encode()) % self.count)


def cross_validation_model(
    model: AcousticModel, others: Alignments, schedule: Schedule
) -> AcousticModel:
    """A model of the `others` alone. It keeps the tree and the alignments, and no Gaussian."""
    moments = others.total(model.frontend, partial(moments_of, model))
    flat = flat_gmms(moments, model.gmms.num_pdfs)
    sized = replace(schedule, gaussians=len(model.gmms.weights))
    return fit_mixtures(replace(model, gmms=flat, adapted_gmms=None), others, sized)


def with_means_of_others(
    model: AcousticModel, alignments: Alignments, parts: Parts
) -> list[AcousticModel]:
    """For each part, a quick cross-validation model of any kind: every mean moves by what leaving
    that part out does to the mean of its frames."""
    sums = np.zeros((parts.count, *model.gmms.coefficients.shape))
    for part in range(parts.count):
        if own := alignments.only(partial(_is_in, parts, part)):
            sums[part] = own.total(model.frontend, partial(moments_of, model))
    total, width = sums.sum(axis=0), model.gmms.means.shape[1]
    everyone, models = mean_and_variance(total)[0], []
    for others in total - sums:
        counts = others[:, :1]
        shifts = (others[:, 1 : 1 + width] - counts * everyone) / (counts + 1)
        models.append(replace(model, gmms=replace(model.gmms, means=model.gmms.means + shifts)))
    return models


def _is_in(parts: Parts, part: int, utterance: Utterance) -> bool:
    return parts.of(utterance) == part


@dataclass(frozen=True)
class HeldOutDecoder:
    """Decodes a training utterance with the model that was not trained on its speaker."""

    parts: Parts
    decoders: Sequence[tuple[AcousticModel, Graph]]
    settings: DecodeSettings

    @staticmethod
    def of(
        model: AcousticModel,
        alignments: Alignments,
        parts: Parts,
        schedule: Schedule,
        grammar: Grammar,
        settings: DecodeSettings,
    ) -> "HeldOutDecoder":
        def decoder(part: int) -> tuple[AcousticModel, Graph]:
            others = alignments.only(lambda utterance: parts.of(utterance) != part) or alignments
            without = cross_validation_model(model, others, schedule)
            return without, compile_graph(grammar, without, settings.weights)

        return HeldOutDecoder(parts, [decoder(part) for part in range(parts.count)], settings)

    @staticmethod
    def quick(
        model: AcousticModel,
        alignments: Alignments,
        parts: Parts,
        grammar: Grammar,
        settings: DecodeSettings,
    ) -> "HeldOutDecoder":
        """A decoder whose models differ only in their means, each made without one part."""
        graph = compile_graph(grammar, model, settings.weights)
        models = with_means_of_others(model, alignments, parts)
        return HeldOutDecoder(parts, [(each, graph) for each in models], settings)

    def nbest(self, utterance: Utterance, features: np.ndarray, count: int) -> list[Hypothesis]:
        model, graph = self.decoders[self.parts.of(utterance)]
        lattice, _ = decode(graph, model.gmms.lazy_scores(features, graph.pdfs), self.settings)
        return nbest(lattice, model.lexicon.words, self.settings.weights, count)
