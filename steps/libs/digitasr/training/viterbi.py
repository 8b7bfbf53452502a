"""Viterbi training of Gaussian mixtures: align, count, update, and split up to a size."""

import logging
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from digitasr.formats.settings import Count, Positive, setting
from digitasr.models.acoustic import AcousticModel
from digitasr.models.statistics import accumulate
from digitasr.training.alignments import Alignments
from digitasr.training.corpus import Aligner
from digitasr.training.mixtures import MixtureSettings, share_out, split, update
from digitasr.training.transitions import update_transitions

log = logging.getLogger(__name__)

_GROWING_PART = 0.7  # Mixtures grow in this part of the iterations, and settle in the rest.


@dataclass(frozen=True)
class ScaledSize:
    """A size that follows the amount of training speech: at_one_hour * hours ** power."""

    at_one_hour: Positive
    power: Positive

    def at(self, hours: float) -> float:
        return self.at_one_hour * hours**self.power


@dataclass(frozen=True)
class Schedule:
    iterations: Count = 16
    realign_every: Count = 3
    gaussians: Count | Literal["auto"] = setting("auto", "the most Gaussians in all")
    auto_gaussians_per_state: ScaledSize = ScaledSize(19, 0.4)
    mixtures: MixtureSettings = MixtureSettings()


def hours_of(model: AcousticModel, alignments: Alignments) -> float:
    return alignments.frames * model.frontend.frame_seconds / 3600


def fit_mixtures(
    model: AcousticModel, alignments: Alignments, schedule: Schedule, aligner: Aligner | None = None
) -> AcousticModel:
    """Start from `alignments`, in the model's own labels. With no `aligner`, keep to them.

    Every iteration takes all the speech. Mixtures that grow on parts of it err more in noise.
    """
    sizes = _sizes(model, alignments, schedule)
    hmms = update_transitions(model.hmms, alignments)
    for iteration in alignments.workers.iterations(schedule.iterations, "training"):
        if aligner and iteration and iteration % schedule.realign_every == 0:
            alignments = aligner.align(model)
            hmms = update_transitions(hmms, alignments)
        moments = alignments.total(model.frontend, partial(moments_of, model))
        gmms = update(model.gmms, moments, schedule.mixtures)
        if iteration < len(sizes):
            least = schedule.mixtures.min_occupancy
            gmms = split(
                gmms, share_out(gmms, moments, sizes[iteration], least), schedule.mixtures.seed
            )
        model = replace(model, gmms=gmms, hmms=hmms)
        log.debug("iteration %d: %d Gaussians", iteration + 1, len(gmms.weights))
    return model


def _sizes(model: AcousticModel, alignments: Alignments, schedule: Schedule) -> list[int]:
    """The Gaussians in all, after each of the iterations in which they grow."""
    first = len(model.gmms.weights)
    per_state = schedule.auto_gaussians_per_state.at(hours_of(model, alignments))
    last = per_state * model.gmms.num_pdfs if schedule.gaussians == "auto" else schedule.gaussians
    growing = int(_GROWING_PART * schedule.iterations)
    return [round(first + (last - first) * (done + 1) / growing) for done in range(growing)]


def moments_of(model: AcousticModel, features: np.ndarray, labels: np.ndarray) -> np.ndarray:
    return accumulate(model.gmms, features, model.hmms.labels.pdf[labels])
