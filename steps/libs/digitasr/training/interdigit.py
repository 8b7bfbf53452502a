"""Kao and Netsch, section 2: inter-digit models, grown from whole-word ones.

Each outer third gets a copy of its distributions and transitions for every context class. Most
corpora are far smaller than the paper's, so here a copy is drawn toward its whole-word parent, by
its count. A context that was never seen stays the parent.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from digitasr.formats.settings import Count, NonNegative, Positive, setting
from digitasr.models.acoustic import AcousticModel
from digitasr.models.gmm import DiagGmms
from digitasr.models.hmm import SILENCE, HmmSet
from digitasr.models.statistics import mean_and_variance, sum_by
from digitasr.models.words import CENTRE, LEFT, RIGHT, word_contexts
from digitasr.training.alignments import Alignments
from digitasr.training.corpus import Corpus
from digitasr.training.transitions import update_transitions
from digitasr.training.viterbi import moments_of
from digitasr.training.whole_words import LEAST_SLOTS, lay_out, smoothed_means


@dataclass(frozen=True)
class InterdigitSettings:
    partition: Literal["thirds", "variance"] = setting("thirds", "thirds, or variance")
    context_smoothing: NonNegative = setting(20.0, "ours: the prior count of the whole word")
    transition_smoothing: Positive = setting(20.0, "ours: the same, for a state's transitions")
    iterations: Count = 3
    beam: Positive = 120.0


def train_interdigit(
    corpus: Corpus, source: AcousticModel, settings: InterdigitSettings
) -> AcousticModel:
    if settings.partition == "variance":
        source = recut_by_variance(corpus, source, settings.beam)
    model = copy_for_contexts(source)
    parents, dimensions = model, model.gmms.means.shape[1]
    aligner = corpus.aligner(model, settings.beam)
    for _ in corpus.workers.iterations(settings.iterations, "training"):
        alignments = aligner.align(model)
        sums = alignments.total(model.frontend, partial(moments_of, model))[:, : 1 + dimensions]
        means = smoothed_means(sums, parents.gmms.means, settings.context_smoothing)
        hmms = update_transitions(parents.hmms, alignments, settings.transition_smoothing)
        model = replace(model, gmms=DiagGmms.single(means, 1.0), hmms=hmms)
    return merge_unseen(model, sums[:, 0] > 0)


def copy_for_contexts(source: AcousticModel) -> AcousticModel:
    """An inter-digit model that scores every path as the whole-word `source` does."""
    words = word_contexts(source.contexts)
    firsts, lasts = (
        {SILENCE, *side} for side in zip(*map(words.classes, words.words), strict=True)
    )
    classes = {LEFT: sorted(lasts), RIGHT: sorted(firsts)}
    parents: list[int] = []
    tables = []
    for unit, table in enumerate(words.pdfs):
        third = CENTRE if unit == SILENCE else words.describe(unit)[2]
        copies = {}
        for context in classes.get(third, [SILENCE]):
            copies[context] = tuple(range(len(parents), len(parents) + len(table[SILENCE])))
            parents += table[SILENCE]
        tables.append(copies)
    return _with_tables(source, tables, parents)


def merge_unseen(model: AcousticModel, seen: np.ndarray) -> AcousticModel:
    """A third's contexts that got no frame are all still the parent, so they share one copy."""
    words, tables = word_contexts(model.contexts), []
    kept: dict[int, int] = {}
    for table in words.pdfs:
        unseen = [pdfs for pdfs in table.values() if not seen[list(pdfs)].any()]
        shared = {context: unseen[0] if pdfs in unseen else pdfs for context, pdfs in table.items()}
        tables.append(
            {c: tuple(kept.setdefault(p, len(kept)) for p in pdfs) for c, pdfs in shared.items()}
        )
    return _with_tables(model, tables, list(kept))


def _with_tables(
    model: AcousticModel, tables: Sequence[dict[int, tuple[int, ...]]], origins: list[int]
) -> AcousticModel:
    """The model with new distributions, each a copy of its origin. Each context gets a unit of its
    own, which is a copy too."""
    hmms, own_units = model.hmms, dict[int, int]()
    old_unit, pdf_unit = hmms.pdf_unit[origins], np.empty(len(origins), int)
    units = [hmms.units[old_unit[table[SILENCE][0]]] for table in tables]
    for third, table in enumerate(tables):
        pdf_unit[list(table[SILENCE])] = third
        for pdfs in sorted(set(table.values()) - {table[SILENCE]}):
            pdf_unit[list(pdfs)] = own_units[pdfs[0]] = len(units)
            units.append(hmms.units[old_unit[pdfs[0]]])
    return replace(
        model,
        contexts=replace(word_contexts(model.contexts), pdfs=tuple(tables), own_units=own_units),
        hmms=HmmSet(tuple(units), pdf_unit, hmms.pdf_slot[origins]),
        gmms=model.gmms.select(np.array(origins)),
    )


def expected_distances(
    model: AcousticModel, alignments: Alignments
) -> tuple[np.ndarray, np.ndarray]:
    """Figure 1: the mean squared distance of each distribution's frames, and their count.

    The first variant's distributions hold the figures of all the genders.
    """
    moments = alignments.total(model.frontend, partial(moments_of, model))
    spread = np.c_[moments[:, 0], moments[:, 0] * mean_and_variance(moments)[1].sum(axis=1)]
    counts, squares = sum_by(word_contexts(model.contexts).twins, spread, len(spread)).T
    return squares / np.maximum(counts, 1e-3), counts


def recut_by_variance(corpus: Corpus, source: AcousticModel, beam: float) -> AcousticModel:
    """Section 2's suggestion: move the cuts to where the variance along each word changes."""
    words = word_contexts(source.contexts)
    distances, counts = expected_distances(source, corpus.align(source, beam))
    cuts = {}
    for word in words.words:
        pdfs = words.in_isolation(word, 0)
        cuts[word] = best_cuts(distances[pdfs], counts[pdfs] + 1e-3)
    silence, first = source.hmms.units[:2]
    contexts, hmms = lay_out(source.lexicon, words.variants, silence, cuts, first.repeats)
    return replace(source, contexts=contexts, hmms=hmms)


def best_cuts(variances: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The four bounds of the three stretches that are each the most even in variance."""

    def unevenness(cuts: tuple[int, int]) -> float:
        parts = zip(np.split(variances, cuts), np.split(counts, cuts), strict=True)
        return sum(n @ (v - np.average(v, weights=n)) ** 2 for v, n in parts)

    size = len(variances)
    pairs = itertools.combinations(range(LEAST_SLOTS, size - LEAST_SLOTS + 1), 2)
    return np.array(
        [0, *min(((a, b) for a, b in pairs if b - a >= LEAST_SLOTS), key=unevenness), size]
    )
