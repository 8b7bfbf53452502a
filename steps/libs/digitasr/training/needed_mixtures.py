"""Kao and Netsch, section 6: mixtures added "as needed", to keep the pdfs few.

The need of a Gaussian is the squared distance of its frames from it, added up: what a second
mean could at best explain. Covariances stay the identity.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from digitasr.formats.settings import Count, Natural, NonNegative, Positive, setting
from digitasr.models.acoustic import AcousticModel
from digitasr.models.statistics import mean_and_variance
from digitasr.training.alignments import Alignments
from digitasr.training.corpus import Corpus
from digitasr.training.mixtures import split
from digitasr.training.viterbi import moments_of
from digitasr.training.whole_words import smoothed_means

_UPDATES = 4  # After each round of splitting.


@dataclass(frozen=True)
class NeededMixtureSettings:
    growth: Positive = setting(0.1, "new Gaussians for each pdf")
    rounds: Count = 2
    min_occupancy: Positive = 20.0
    smoothing: NonNegative = setting(2.0, "the prior count of the single mean")
    beam: Positive = 120.0
    seed: Natural = 0


def train_needed_mixtures(
    corpus: Corpus, source: AcousticModel, alignments: Alignments, settings: NeededMixtureSettings
) -> AcousticModel:
    model, parents = source, source.gmms.means[source.gmms.offsets[:-1]]
    per_round = round(settings.growth * source.gmms.num_pdfs / settings.rounds)
    aligner = corpus.aligner(model, settings.beam)
    for done in corpus.workers.iterations(settings.rounds, "training"):
        if done:
            alignments = aligner.align(model)
        moments = alignments.total(model.frontend, partial(moments_of, model))
        needy = model.gmms.owners[neediest(moments, per_round, settings.min_occupancy)]
        sizes = np.diff(model.gmms.offsets) + np.bincount(needy, minlength=model.gmms.num_pdfs)
        gmms = split(model.gmms, sizes, settings.seed)
        mixed = (sizes > 1)[gmms.owners, None]
        for _ in range(_UPDATES):
            moments = alignments.total(
                model.frontend, partial(moments_of, replace(model, gmms=gmms))
            )
            sums, weights = moments[:, : 1 + parents.shape[1]], moments[:, 0] + 1
            means = smoothed_means(sums, parents[gmms.owners], settings.smoothing)
            weights /= np.bincount(gmms.owners, weights)[gmms.owners]
            gmms = replace(gmms, weights=weights, means=np.where(mixed, means, gmms.means))
        model = replace(model, gmms=gmms)
    return model


def neediest(moments: np.ndarray, count: int, min_occupancy: float) -> np.ndarray:
    """Up to `count` Gaussians, of those with frames enough for two."""
    need = moments[:, 0] * mean_and_variance(moments)[1].sum(axis=1)
    order = np.argsort(-need, kind="stable")
    return order[moments[order, 0] >= 2 * min_occupancy][:count]
