"""Baum-Welch training: every frame counts for every state, by its occupancy."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from digitasr.formats.settings import Count, Positive, setting
from digitasr.models.acoustic import AcousticModel
from digitasr.models.gmm import DiagGmms
from digitasr.models.hmm import HmmSet
from digitasr.models.statistics import accumulate, sum_by
from digitasr.search.forward_backward import forward_backward
from digitasr.search.graph import Weights, expand
from digitasr.training.corpus import Aligner, CompiledShard, Corpus
from digitasr.training.mixtures import MixtureSettings, split, update

_LEAST_OCCUPANCY = 1e-3


@dataclass(frozen=True)
class BaumWelchSettings:
    components: Count = setting(8, "Gaussians in each state")
    iterations: Count = 6
    mixtures: MixtureSettings = MixtureSettings()
    beam: Positive = 200.0


def train_baum_welch(
    corpus: Corpus, source: AcousticModel, settings: BaumWelchSettings
) -> AcousticModel:
    """Markov and Nakamura, section 3.1. Each of the source's mixtures is merged into one
    Gaussian to start from, and then doubled in every iteration up to its size."""
    model = replace(source, gmms=merged(source.gmms))
    aligner = corpus.aligner(source, settings.beam)
    for iteration in corpus.workers.iterations(settings.iterations, "training"):
        size = min(2 ** (iteration + 1), settings.components)
        sizes = np.full(model.gmms.num_pdfs, size)
        model = replace(model, gmms=split(model.gmms, sizes, settings.mixtures.seed))
        moments, stays = expectations(model, aligner)
        occupancy = np.bincount(model.gmms.owners, moments[:, 0])
        hmms = update_self_loops(model.hmms, stays, occupancy)
        model = replace(model, hmms=hmms, gmms=update(model.gmms, moments, settings.mixtures))
    return model


def expectations(model: AcousticModel, aligner: Aligner) -> tuple[np.ndarray, np.ndarray]:
    """Each Gaussian's moments, and the self-loops that each pdf takes."""
    moments, stays = np.zeros(model.gmms.coefficients.shape), np.zeros(model.gmms.num_pdfs)
    for more, more_stays in aligner.workers.map(partial(_expect, model), aligner.shards):
        moments += more
        stays += more_stays
    return moments, stays


def update_self_loops(hmms: HmmSet, stays: np.ndarray, occupancy: np.ndarray) -> HmmSet:
    """A state's other transitions share what is left in their old proportions."""
    units = []
    for index, unit in enumerate(hmms.units):
        own, states = hmms.pdf_unit == index, np.arange(unit.num_states)
        stayed, frames = (np.bincount(hmms.pdf_slot[own], each[own]) for each in (stays, occupancy))
        stay = np.minimum((stayed + 1) / (frames + 2), 0.999)
        transitions = unit.transitions.copy()
        transitions[:-1] *= ((1 - stay) / (1 - transitions[states, states]))[:, None]
        transitions[states, states] = stay
        units.append(replace(unit, transitions=transitions))
    return replace(hmms, units=tuple(units))


def merged(gmms: DiagGmms) -> DiagGmms:
    """For each mixture, the one Gaussian of the same mean and variance."""
    moments = gmms.weights[:, None] * np.hstack([gmms.means, gmms.variances + gmms.means**2])
    means, squares = np.hsplit(sum_by(gmms.owners, moments, gmms.num_pdfs), 2)
    return DiagGmms.single(means, squares - means**2)


def _expect(model: AcousticModel, shard: CompiledShard) -> tuple[np.ndarray, np.ndarray]:
    moments, stays = np.zeros(model.gmms.coefficients.shape), np.zeros(model.gmms.num_pdfs)
    for example, network in shard:
        features = example.features(model.frontend)
        graph = expand(network, model.hmms, Weights())
        _, occupancy, loops = forward_backward(graph, model.gmms.scores(features, graph.pdfs))
        frames, columns = np.nonzero(occupancy > _LEAST_OCCUPANCY)
        weights = occupancy[frames, columns]
        moments += accumulate(model.gmms, features[frames], graph.pdfs[columns], weights)
        stays[graph.pdfs] += loops
    return moments, stays
