"""Kao and Netsch, sections 2 and 4.1: whole-word models of finite duration, one for each gender.

Every distribution is one Gaussian with identity covariance, so only means are trained. The
front end is trained with them: its projection is what makes that covariance true.
"""

import logging
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from digitasr.formats.lexicon import Lexicon
from digitasr.formats.settings import Count, NonNegative, Positive, setting
from digitasr.frontend.pipeline import FrontEnd
from digitasr.models.acoustic import AcousticModel
from digitasr.models.gmm import DiagGmms
from digitasr.models.hmm import SILENCE, HmmSet
from digitasr.models.statistics import sum_by
from digitasr.models.topology import Unit, ergodic, finite_duration, lasting
from digitasr.models.words import WordContexts
from digitasr.training.alignments import Alignments
from digitasr.training.corpus import Corpus
from digitasr.training.examples import Aligned
from digitasr.training.lda import estimate_lda, lda_stats
from digitasr.training.transitions import update_transitions

log = logging.getLogger(__name__)

LEAST_SLOTS = 2  # In a third, so that it has one to skip.


@dataclass(frozen=True)
class WholeWordSettings:
    dimensions: Count = setting(16, "after the projection")
    frames_per_distribution: Positive = setting(1.0, "of the word's mean duration")
    repeats: Count = setting(3, "states that share a pdf")
    silence_states: Count = setting(4, "ours. Many more learn babble, and absorb words")
    least_silence: Count = setting(3, "ours: frames. A shorter gap is part of the words")
    by_gender: bool = True
    gender_smoothing: NonNegative = setting(10.0, "ours: the prior count of both genders")
    iterations: Count = 8
    beam: Positive = 120.0


def train_whole_words(
    corpus: Corpus,
    source: AcousticModel,
    alignments: Alignments,
    frontend: FrontEnd,
    settings: WholeWordSettings,
) -> AcousticModel:
    """The source's `alignments` mark the words. Each is then cut evenly among its distributions."""
    speed = source.frontend.frame_seconds / frontend.frame_seconds
    contexts, hmms = _topology(corpus, source, alignments, speed, settings)
    alignments = alignments.relabelled(partial(_cut_evenly, contexts, hmms, frontend, speed))
    model = _estimate(contexts, hmms, frontend, alignments, settings)
    aligner = corpus.aligner(model, settings.beam)
    for _ in corpus.workers.iterations(settings.iterations, "training"):
        alignments = aligner.align(model)
        hmms = update_transitions(model.hmms, alignments)
        model = _estimate(contexts, hmms, frontend, alignments, settings)
    return model


def smoothed_means(sums: np.ndarray, parents: np.ndarray, strength: float) -> np.ndarray:
    """Means from sums of [1, x], each drawn toward its parent as if by `strength` frames."""
    strength = max(strength, 1e-6)
    return (sums[:, 1:] + strength * parents) / (sums[:, :1] + strength)


def lay_out(
    lexicon: Lexicon,
    variants: tuple[str, ...],
    silence: Unit,
    cuts: Mapping[int, np.ndarray],
    repeats: int,
) -> tuple[WordContexts, HmmSet]:
    """Whole-word models. A word's `cuts` are the four bounds of its thirds, in distributions."""
    units = [silence]
    for variant in variants:
        for word, bounds in cuts.items():
            for third, size in zip("LCR", np.diff(bounds), strict=True):
                units.append(
                    finite_duration(f"{lexicon.words[word]}_{third}_{variant}", size, repeats)
                )
    hmms = HmmSet.context_free(tuple(units))
    pdfs = [np.flatnonzero(hmms.pdf_unit == unit).tolist() for unit in range(len(units))]
    return WordContexts(
        lexicon, tuple(cuts), variants, tuple({SILENCE: tuple(p)} for p in pdfs)
    ), hmms


def _topology(
    corpus: Corpus,
    source: AcousticModel,
    alignments: Alignments,
    speed: float,
    settings: WholeWordSettings,
) -> tuple[WordContexts, HmmSet]:
    """A word has as many distributions as its mean duration asks for, in equal thirds."""
    genders = {example.utterance.gender or "" for example in corpus.examples}
    if settings.by_gender and "" in genders:
        log.warning("spk2gender does not cover train, so one set of word models serves everyone")
    variants = tuple(sorted(genders)) if settings.by_gender and "" not in genders else ("any",)
    durations = defaultdict(list)
    for aligned in alignments:
        for word, start, end in aligned.path.words.tolist():
            durations[word].append((end - start) * speed)

    cuts = {}
    for word in sorted(durations):
        slots = round(float(np.mean(durations[word])) / settings.frames_per_distribution)
        cuts[word] = np.linspace(0, max(slots, 3 * LEAST_SLOTS), 4).round().astype(int)
    silence = ergodic(source.lexicon.phones[SILENCE], settings.silence_states, edges=False)
    return lay_out(
        source.lexicon, variants, lasting(silence, settings.least_silence), cuts, settings.repeats
    )


def _cut_evenly(
    contexts: WordContexts, hmms: HmmSet, frontend: FrontEnd, speed: float, aligned: Aligned
) -> np.ndarray:
    """First labels. Frames of silence go to its states by their rank in energy, which starts
    those states out as silence, breath and louder noise."""
    features, gender = aligned.example.features(frontend), aligned.example.utterance.gender
    variant = contexts.variants.index(gender) if gender in contexts.variants else 0
    pdfs = np.full(len(features), -1)
    for word, *span in aligned.path.words.tolist():
        start, end = (min(round(frame * speed), len(pdfs)) for frame in span)
        own = contexts.in_isolation(word, variant)
        pdfs[start:end] = own[
            ((np.arange(end - start) + 0.5) * len(own) // (end - start)).astype(int)
        ]
    silence = np.flatnonzero(pdfs < 0)
    ranks = features[silence].mean(axis=1).argsort().argsort()
    pdfs[silence] = ranks * hmms.units[SILENCE].num_slots // max(len(silence), 1)
    return hmms.label_of(pdfs, False)


def _estimate(
    contexts: WordContexts,
    hmms: HmmSet,
    frontend: FrontEnd,
    alignments: Alignments,
    settings: WholeWordSettings,
) -> AcousticModel:
    """The projection, and in its space the means. Each gender's lean on those of both."""
    stats = alignments.total(frontend, partial(lda_stats, hmms))
    projection = estimate_lda(stats, settings.dimensions)
    counts = stats.sums[:, :1]
    sums = np.c_[counts, stats.sums[:, 1:] @ projection[:, :-1].T + counts * projection[:, -1]]
    twins = contexts.twins
    both = smoothed_means(sum_by(twins, sums, twins.max() + 1), np.zeros(len(projection)), 0)
    gmms = DiagGmms.single(smoothed_means(sums, both[twins], settings.gender_smoothing), 1.0)
    projected = replace(frontend, projection=projection)
    return AcousticModel(projected, contexts.lexicon, contexts, hmms, gmms)
