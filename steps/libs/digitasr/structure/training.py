"""Suzuki et al., section 4.1: edge models from the forced alignments of training data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from digitasr.errors import UserError
from digitasr.formats.settings import Count, Several, setting
from digitasr.frontend.pipeline import FrontEnd
from digitasr.models.gmm import DiagGmms, powers
from digitasr.models.hmm import HmmSet
from digitasr.models.statistics import accumulate
from digitasr.parallel import Workers
from digitasr.spill import to_disk
from digitasr.structure.edges import EdgeMeter, Edges, count_edges, find_nodes, middle_frames
from digitasr.structure.ratio import EdgeRatios, RatioSettings, StateNodes, train_edge_ratios
from digitasr.structure.sem import NO_MODEL, POOLED, EdgeModels
from digitasr.training.alignments import Alignments
from digitasr.training.examples import Aligned
from digitasr.training.lda import lda_stats, products_by, smoothed_covariances
from digitasr.training.mixtures import MixtureSettings, flat_gmms, split, update

_PRIOR_FRAMES = 20  # How far a rare phone's covariance is drawn toward that of all phones.
_BLOCK = 50_000  # Edges.


@dataclass(frozen=True)
class SemSettings:
    utterances: Count = setting(3000, "the most")
    edges: Count = setting(700000, "the most. They grow with a length's square")
    stream_width: Count = setting(2, "ours: adjacent pairs give the paper's 12 streams")
    components: Several[Count] = setting((1, 2, 4, 8, 16), "the sizes of mixture")
    iterations: Count = 8
    mixtures: MixtureSettings = MixtureSettings(variance_floor=0.01, variance_smoothing=5)


def phone_covariances(hmms: HmmSet, frontend: FrontEnd, alignments: Alignments) -> np.ndarray:
    """The covariance of each phone's middle-state frames: (phones, coefficients, coefficients)."""
    return smoothed_covariances(alignments.total(frontend, partial(_products, hmms)), _PRIOR_FRAMES)


def state_covariance(hmms: HmmSet, frontend: FrontEnd, alignments: Alignments) -> np.ndarray:
    """The covariance of frames within a pdf."""
    return alignments.total(frontend, partial(lda_stats, hmms)).within


def train_edge_models(
    meter: EdgeMeter, structures: Sequence[Edges], settings: SemSettings, workers: Workers
) -> EdgeModels:
    """One mixture for each pair of phones, at every size in `settings.components`.

    A pair has one component for every `min_occupancy` edges at most. With fewer edges than
    that, it is given the pooled model.
    """
    phones, lengths = map(np.concatenate, zip(*structures, strict=True))
    different = phones[:, 0] != phones[:, 1]
    phones, lengths = phones[different], lengths[different]
    if not len(lengths):
        raise UserError("no training utterance has two different phones, so there is no edge.")
    pair_model = _number_pairs(phones, len(meter.covariances), settings.mixtures.min_occupancy)
    models = pair_model[phones[:, 0], phones[:, 1]]
    own = models != POOLED
    models = np.r_[models[own], np.full(len(lengths), POOLED)]
    lengths = np.concatenate([lengths[own], lengths], dtype=np.float32)
    most = np.maximum(np.bincount(models) // settings.mixtures.min_occupancy, 1).astype(int)
    cuts = [slice(first, first + _BLOCK) for first in range(0, len(models), _BLOCK)]
    blocks = to_disk(workers, ([(lengths[each], models[each])] for each in cuts))

    def updated(gmms: DiagGmms) -> DiagGmms:
        return update(gmms, workers.total(partial(_moments, gmms), blocks), settings.mixtures)

    gmms = flat_gmms(powers(lengths).sum(axis=0, keepdims=True, dtype=float), len(most))
    mixtures = {}
    sizes = sorted(set(settings.components))
    gmms = updated(gmms)
    for index in workers.iterations(len(sizes), "edge models"):
        gmms = split(gmms, np.minimum(most, sizes[index]), settings.mixtures.seed)
        for _ in range(settings.iterations if sizes[index] > 1 else 0):
            gmms = updated(gmms)
        mixtures[sizes[index]] = gmms
    return EdgeModels(meter, pair_model, mixtures)


def thinned(alignments: Alignments, size: Callable[[np.ndarray], int], most: int) -> list[Aligned]:
    """Evenly spaced utterances, so that the `size` of their labels adds up to about `most`."""
    total = sum(size(aligned.path.labels) for aligned in alignments)
    return list(alignments)[:: total // most + 1]


def training_structures(
    hmms: HmmSet, frontend: FrontEnd, alignments: Alignments, settings: SemSettings
) -> tuple[EdgeMeter, dict[str, Edges]]:
    """The edges of each of some utterances, and what measured them."""
    meter = EdgeMeter(phone_covariances(hmms, frontend, alignments), settings.stream_width)
    sample = thinned(alignments, partial(count_edges, hmms), settings.edges)
    edges = alignments.workers.each(partial(_edges, meter, hmms, frontend), sample)
    return meter, dict(zip((each.example.utterance.id for each in sample), edges, strict=True))


def fit_ratios(
    hmms: HmmSet, frontend: FrontEnd, alignments: Alignments, settings: RatioSettings
) -> EdgeRatios:
    sample = thinned(
        alignments, lambda labels: len(hmms.state_segments(labels).unit), settings.nodes
    )
    nodes = [StateNodes.of(hmms, a.example.features(frontend), a.path.labels) for a in sample]
    return train_edge_ratios(hmms, state_covariance(hmms, frontend, alignments), nodes, settings)


def _edges(meter: EdgeMeter, hmms: HmmSet, frontend: FrontEnd, aligned: Aligned) -> Edges:
    return meter.edges(find_nodes(hmms, aligned.example.features(frontend), aligned.path.labels))


def _moments(gmms: DiagGmms, blocks: Sequence[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    return np.sum([accumulate(gmms, lengths, models) for lengths, models in blocks], axis=0)


def _number_pairs(phones: np.ndarray, count: int, least: float) -> np.ndarray:
    seen = np.zeros((count, count))
    np.add.at(seen, tuple(phones.T), 1)
    pair_model = np.where(seen >= least, np.cumsum(seen >= least).reshape(seen.shape), POOLED)
    pair_model = np.maximum(pair_model, pair_model.T)
    np.fill_diagonal(pair_model, NO_MODEL)
    return pair_model


def _products(hmms: HmmSet, features: np.ndarray, labels: np.ndarray) -> np.ndarray:
    frames, node, phones = middle_frames(hmms, labels)
    return products_by(phones[node], features[frames], len(hmms.units))
