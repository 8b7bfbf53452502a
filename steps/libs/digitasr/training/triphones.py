"""Cross-word tied triphones, from the alignments of an earlier phone model."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from digitasr.formats.settings import Count, Positive, setting
from digitasr.frontend.pipeline import FrontEnd
from digitasr.models.acoustic import AcousticModel
from digitasr.models.gmm import powers
from digitasr.models.hmm import HmmSet
from digitasr.models.phones import PhoneContexts, triphones_of
from digitasr.search.viterbi import Path
from digitasr.training.alignments import Alignments
from digitasr.training.corpus import Corpus
from digitasr.training.examples import Aligned
from digitasr.training.held_out import Parts
from digitasr.training.mixtures import flat_gmms
from digitasr.training.tree import TreeStats, grow_trees
from digitasr.training.viterbi import ScaledSize, Schedule, fit_mixtures, hours_of

log = logging.getLogger(__name__)


# For models on projected features, which need fewer Gaussians.
LEAN_SCHEDULE = Schedule(12, realign_every=4, auto_gaussians_per_state=ScaledSize(10.5, 0.35))


@dataclass(frozen=True)
class TriphoneSettings:
    """At Suzuki's 27.5 hours, the automatic sizes come near his 500 states and 15,000 Gaussians."""

    leaves: Count | Literal["auto"] = setting("auto", "the most tied states")
    auto_leaves_per_state: ScaledSize = setting(ScaledSize(3, 0.3), "for each monophone state")
    min_leaf_occupancy: Positive = 100.0
    speaker_parts: Count = setting(5, "a split must gain on each, held out. 1: on its own data")
    beam: Positive = 200.0
    schedule: Schedule = Schedule(realign_every=4, auto_gaussians_per_state=ScaledSize(12, 0.3))


def train_triphones(
    corpus: Corpus,
    source: AcousticModel,
    alignments: Alignments,
    frontend: FrontEnd,
    settings: TriphoneSettings,
) -> AcousticModel:
    """Grow new trees from the source's `alignments`, and train mixtures on `frontend`."""
    parts = Parts.deal([example.original for example in corpus.examples], settings.speaker_parts)
    gather = partial(_tree_stats, source.hmms, frontend, parts)
    stats = alignments.sum(gather)
    per_state = settings.auto_leaves_per_state.at(hours_of(source, alignments))
    automatic = round(per_state * source.hmms.num_states.sum())
    leaves = automatic if settings.leaves == "auto" else settings.leaves
    trees, hmms = grow_trees(stats, source.hmms, leaves, settings.min_leaf_occupancy)
    if leaves == settings.leaves and len(hmms.pdf_unit) < leaves:
        log.info("the data supports %d of the %d leaves asked for", len(hmms.pdf_unit), leaves)

    contexts = PhoneContexts(source.lexicon, trees, cross_word=True)
    flat = flat_gmms(stats.moments, len(hmms.pdf_unit))
    model = AcousticModel(frontend, source.lexicon, contexts, hmms, flat)
    alignments = alignments.relabelled(partial(_convert, source.hmms, model))
    return fit_mixtures(model, alignments, settings.schedule, corpus.aligner(model, settings.beam))


def _triphones(hmms: HmmSet, path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Each phone with its left and right neighbours (phones, 3), and each frame's phone."""
    triphones = triphones_of(hmms, path.labels, path.words[:, 1:])
    return triphones, np.cumsum(hmms.labels.begins[path.labels]) - 1


def _states_in_context(hmms: HmmSet, parts: Parts, aligned: Aligned) -> np.ndarray:
    """Each frame's row of `TreeStats.states`."""
    triphones, index = _triphones(hmms, aligned.path)
    states = triphones[:, [0, 0, 1, 2, 0]].astype(np.int16)[index]
    states[:, 1] = hmms.labels.slot[aligned.path.labels]
    states[:, 4] = parts.of(aligned.example.original)
    return states


def _tree_stats(
    hmms: HmmSet, frontend: FrontEnd, parts: Parts, some: Sequence[Aligned]
) -> TreeStats:
    states = np.concatenate([_states_in_context(hmms, parts, aligned) for aligned in some])
    features = np.concatenate([aligned.example.features(frontend) for aligned in some])
    return TreeStats.of(states, powers(features))


def _convert(hmms: HmmSet, model: AcousticModel, aligned: Aligned) -> np.ndarray:
    """The same phones and states, in the new model's labels."""
    labels = aligned.path.labels
    triphones, index = _triphones(hmms, aligned.path)
    tied = [model.contexts.hmm(*triphone).pdfs for triphone in triphones.tolist()]
    first = np.cumsum([0, *map(len, tied)])
    pdfs = np.concatenate(tied)[first[index] + hmms.labels.slot[labels]]
    return model.hmms.label_of(pdfs, hmms.labels.begins[labels])
