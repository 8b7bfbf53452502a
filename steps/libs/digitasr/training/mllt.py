"""Triphones on spliced frames, projected by LDA and rotated by MLLT (Gales, 1999).

MLLT turns the space so that diagonal covariances lose as little likelihood as they can. The
classes of both transforms are the tied states of the source model.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from digitasr.adaptation.fmllr import FmllrStats, maximise_by_rows
from digitasr.formats.settings import Count, setting
from digitasr.frontend.pipeline import FrontEnd
from digitasr.models.acoustic import AcousticModel
from digitasr.models.hmm import HmmSet
from digitasr.training.alignments import Alignments
from digitasr.training.corpus import Corpus
from digitasr.training.lda import estimate_lda, lda_stats, products_by, smoothed_covariances
from digitasr.training.triphones import LEAN_SCHEDULE, TriphoneSettings, train_triphones
from digitasr.training.viterbi import ScaledSize, Schedule, hours_of

_LEAST_DIMENSIONS = 20
_ROUNDS = 10
_PRIOR_FRAMES = 20  # How far a class's covariance is drawn toward that of all.


@dataclass(frozen=True)
class MlltSettings(TriphoneSettings):
    schedule: Schedule = LEAN_SCHEDULE
    dimensions: Count = setting(40, "the most dimensions after LDA")
    auto_dimensions: ScaledSize = ScaledSize(46, 0.3)


def train_lda_mllt(
    corpus: Corpus,
    source: AcousticModel,
    alignments: Alignments,
    frontend: FrontEnd,
    settings: MlltSettings,
) -> AcousticModel:
    stats = alignments.total(frontend, partial(lda_stats, source.hmms))
    automatic = settings.auto_dimensions.at(hours_of(source, alignments))
    projection = estimate_lda(
        stats, min(max(round(automatic), _LEAST_DIMENSIONS), settings.dimensions)
    )
    projected = replace(frontend, projection=projection)
    products = alignments.total(projected, partial(_products, source.hmms))
    rotation = estimate_mllt(smoothed_covariances(products, _PRIOR_FRAMES), products[:, 0, 0])
    rotated = replace(frontend, projection=rotation @ projection)
    return train_triphones(corpus, source, alignments, rotated, settings)


def estimate_mllt(covariances: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """A square matrix, from each class's covariance (classes, dimensions, dimensions)."""
    matrix = np.eye(covariances.shape[1])
    for _ in range(_ROUNDS):
        variances = ((matrix @ covariances) * matrix).sum(axis=2)
        quadratic = np.tensordot((counts[:, None] / variances).T, covariances, 1)
        matrix = maximise_by_rows(FmllrStats(counts.sum(), 0 * matrix, quadratic), matrix)
    return matrix


def _products(hmms: HmmSet, features: np.ndarray, labels: np.ndarray) -> np.ndarray:
    return products_by(hmms.labels.pdf[labels], features, len(hmms.pdf_unit))
