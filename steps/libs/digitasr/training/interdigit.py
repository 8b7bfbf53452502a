"""Kao and Netsch, section 2: inter-digit models, grown from whole-word ones.

Each outer third gets a copy of its distributions for every context class. The paper had thirty
times our data, so here a copy's means are drawn toward the whole-word parent's, by their
count. A context that was never seen stays the parent.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from digitasr.formats.settings import Count, NonNegative, Positive
from digitasr.models.acoustic import AcousticModel
from digitasr.models.gmm import DiagGmms
from digitasr.models.hmm import PAUSE, HmmSet
from digitasr.models.words import LEFT, RIGHT, WordContexts
from digitasr.training.corpus import Corpus
from digitasr.training.transitions import update_transitions
from digitasr.training.viterbi import moments_of
from digitasr.training.whole_words import smoothed_means


@dataclass(frozen=True)
class InterdigitSettings:
    context_smoothing: NonNegative
    iterations: Count
    beam: Positive


def train_interdigit(
    corpus: Corpus, source: AcousticModel, settings: InterdigitSettings
) -> AcousticModel:
    model = copy_for_contexts(source)
    parents, dimensions = model.gmms.means, model.gmms.means.shape[1]
    copied = np.array([len(contexts) > 1 for contexts in word_contexts(model).pdfs])
    aligner = corpus.aligner(model, settings.beam)
    for _ in corpus.workers.iterations(settings.iterations, "training"):
        alignments = aligner.align(model)
        sums = alignments.total(model.frontend, partial(moments_of, model))[:, : 1 + dimensions]
        means = smoothed_means(sums, parents, settings.context_smoothing)
        gmms = DiagGmms.single(np.where(copied[model.hmms.pdf_unit, None], means, parents), 1.0)
        model = replace(model, gmms=gmms, hmms=update_transitions(model.hmms, alignments))
    return model


def copy_for_contexts(source: AcousticModel) -> AcousticModel:
    """An inter-digit model that scores every path as the whole-word `source` does."""
    words = word_contexts(source)
    firsts, lasts = ({PAUSE, *side} for side in zip(*map(words.classes, words.words), strict=True))
    classes = {LEFT: sorted(lasts), RIGHT: sorted(firsts)}
    parents: list[int] = []
    tables = []
    for unit, table in enumerate(words.pdfs):
        third = None if unit == PAUSE else words.describe(unit)[2]
        copies = {}
        for context in classes.get(third, [PAUSE]):
            copies[context] = tuple(range(len(parents), len(parents) + len(table[PAUSE])))
            parents += table[PAUSE]
        tables.append(copies)
    hmms = source.hmms
    return replace(
        source,
        contexts=replace(words, pdfs=tuple(tables)),
        hmms=HmmSet(hmms.units, hmms.pdf_unit[parents], hmms.pdf_slot[parents]),
        gmms=source.gmms.select(np.array(parents)),
    )


def word_contexts(model: AcousticModel) -> WordContexts:
    if not isinstance(model.contexts, WordContexts):
        raise TypeError("a model of whole words is needed")
    return model.contexts
