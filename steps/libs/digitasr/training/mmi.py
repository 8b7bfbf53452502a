"""Boosted maximum mutual information (Povey et al., 2008), by extended Baum-Welch.

The numerator is every path of the transcript. The denominator is every path of the grammar, which
for a small vocabulary needs no lattices. A path is boosted for each frame in which its phone is not
the given alignment's. So are the numerator's, so that only wrong words move the model.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from digitasr.adaptation.fmllr import FmllrSettings
from digitasr.formats.settings import Count, NonNegative, Positive, setting
from digitasr.models.acoustic import AcousticModel
from digitasr.models.gmm import DiagGmms
from digitasr.models.statistics import accumulate
from digitasr.search.forward_backward import forward_backward
from digitasr.search.grammar import Grammar, restricted
from digitasr.search.graph import Graph, Weights, compile_graph
from digitasr.training.alignments import Alignments
from digitasr.training.examples import Aligned
from digitasr.training.sat import Transforms, under_transforms

log = logging.getLogger(__name__)

_LEAST_PROBABILITY = 1e-10  # Of a node in a frame: a beam of 23, in Kaldi's units.
_LEAST_OCCUPANCY = 1e-3
_BACK_OFF = 4  # What `tau` is multiplied by after a step that made matters worse.
_E = 2  # A Gaussian's step is damped by this many times its denominator count.


@dataclass(frozen=True)
class MmiSettings:
    iterations: Count = 4
    utterances: Count = setting(2500, "the most")
    boost: NonNegative = setting(0.25, "of a path, for each frame in a wrong phone")
    acwt: Positive = setting(0.05, "the acoustic scale")
    tau: Positive = setting(50.0, "the prior count of the old model")
    fmllr: FmllrSettings = FmllrSettings()
    beam: Positive = 200.0


def train_mmi(
    source: AcousticModel,
    alignments: Alignments,
    transforms: Transforms,
    grammar: Grammar,
    settings: MmiSettings,
) -> AcousticModel:
    """Train by boosted MMI. Of a speaker-adaptive model it trains the adapted Gaussians."""
    model = replace(source, gmms=source.adapted_gmms or source.gmms)
    if source.adapted_gmms:
        alignments = under_transforms(model, alignments, transforms, settings.fmllr)
    alignments = alignments.sample(settings.utterances)
    graph = _scaled_graph(grammar, model, settings.acwt)
    tau, least = settings.tau, np.inf
    for iteration in alignments.workers.iterations(settings.iterations, "training"):
        measure = partial(_moments, model, grammar, graph, settings)
        moments = alignments.sum(measure)
        if (share := 100 * moments[1, :, 0].sum() / alignments.frames) <= least:
            least, start, (numerator, denominator) = share, model.gmms, moments
        else:
            log.info("the last step overshot, so a shorter one takes its place")
            tau *= _BACK_OFF
        log.info("iteration %d: %.2f%% of the frames go to other pdfs", iteration + 1, least)
        model = replace(model, gmms=extended_baum_welch(start, numerator, denominator, tau))
    return replace(source, adapted_gmms=model.gmms) if source.adapted_gmms else model


def extended_baum_welch(
    gmms: DiagGmms, numerator: np.ndarray, denominator: np.ndarray, tau: float
) -> DiagGmms:
    """New means and variances. `tau` frames of the old Gaussian are added to its numerator, and
    as many more as keep its variances positive, twice over."""
    old = np.c_[np.ones(len(gmms.weights)), gmms.means, gmms.variances + gmms.means**2]

    def estimate(damping: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        moments = numerator - denominator + (tau + damping[:, None]) * old
        means, squares = np.hsplit(moments[:, 1:] / moments[:, :1], 2)
        return means, squares - means**2

    damping = _E * denominator[:, 0] + 1e-3
    while (negative := (estimate(damping / 2)[1] <= 0).any(axis=1)).any():
        damping[negative] = 1.5 * damping[negative] + 1
    return DiagGmms(gmms.offsets, gmms.weights, *estimate(damping))


def _scaled_graph(grammar: Grammar, model: AcousticModel, acwt: float) -> Graph:
    graph = compile_graph(grammar, model, Weights(1 / acwt, 0))
    return graph._replace(arc_cost=acwt * graph.arc_cost, lm_weight=1.0)


def _moments(
    model: AcousticModel,
    grammar: Grammar,
    graph: Graph,
    settings: MmiSettings,
    some: Sequence[Aligned],
) -> np.ndarray:
    """The numerator's and the denominator's, less what they share of each frame."""
    frames, pdfs, weights = [], [], []
    for aligned in some:
        example, path = aligned.example, aligned.path
        if not (transcript := restricted(grammar, example.words)):
            continue
        features = example.features(model.frontend)
        is_wrong = model.hmms.labels.unit[path.labels][:, None] != model.hmms.pdf_unit
        scores = settings.acwt * model.gmms.scores(features) + settings.boost * is_wrong
        numerator = _occupancy(_scaled_graph(transcript, model, settings.acwt), scores)
        denominator = _occupancy(graph, scores)
        if numerator.any() and denominator.any():
            difference = numerator - denominator
            rows, columns = np.nonzero(abs(difference) > _LEAST_OCCUPANCY)
            frames.append(features[rows])
            pdfs.append(columns)
            weights.append(difference[rows, columns])
    if not frames:
        return np.zeros((2, *model.gmms.coefficients.shape))
    features, pdf, weight = map(np.concatenate, (frames, pdfs, weights))
    sides = (weight > 0, weight < 0)
    return np.array([accumulate(model.gmms, features[s], pdf[s], abs(weight[s])) for s in sides])


def _occupancy(graph: Graph, scores: np.ndarray) -> np.ndarray:
    """Each pdf's share of each frame. With no path, it is 0."""
    occupancy = np.zeros(scores.shape)
    occupancy[:, graph.pdfs] = forward_backward(graph, scores[:, graph.pdfs], _LEAST_PROBABILITY)[1]
    return occupancy
