"""The final score matrix: neural scorers, and Gaussians adapted to the speaker.

The networks have heard every kind of line and noise, but not this speaker. The Gaussians know
only clean speech, but can be fitted to a speaker in seconds, and count for more the more
speech there is to fit them on.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from digitasr.adaptation.fmllr import Fmllr, FmllrSettings
from digitasr.adaptation.shifts import residuals, shifted
from digitasr.formats.settings import Natural, NonNegative, Positive
from digitasr.frontend.bands import band_energies
from digitasr.frontend.features import compute_features
from digitasr.frontend.options import FeatureOptions
from digitasr.frontend.pipeline import cmvn_stats, transformed
from digitasr.models.acoustic import AcousticModel
from digitasr.models.neural import NeuralScorer
from digitasr.search.decoder import DecodeSettings, best_labels
from digitasr.search.graph import Graph


@dataclass(frozen=True)
class HybridSettings:
    prior_scale: NonNegative
    gaussian_weight: NonNegative
    weight_power: NonNegative
    fmllr_frames: Positive
    shift_frames: Positive
    passes: Natural


class Scores(NamedTuple):
    """Each is (frames, distributions)."""

    posteriors: np.ndarray  # The networks' mean log posterior.
    gaussians: np.ndarray
    total: np.ndarray


@dataclass(frozen=True)
class Hybrid:
    acoustic: AcousticModel
    bands: FeatureOptions
    scorers: Sequence[NeuralScorer]
    log_priors: np.ndarray
    settings: HybridSettings

    def scores(
        self,
        waveforms: Sequence[np.ndarray],
        graph: Graph,
        search: DecodeSettings,
        adapt: bool = True,
    ) -> list[Scores]:
        """For utterances of one speaker. Each pass of adaptation searches `graph`."""
        model, settings = self.acoustic, self.settings
        cepstra = [compute_features(samples, model.frontend.options) for samples in waveforms]
        stats = np.sum([cmvn_stats(each) for each in cepstra], axis=0)
        features = [model.frontend.apply(each, stats) for each in cepstra]
        posteriors = [self._posteriors(samples) for samples in waveforms]
        seconds = sum(map(len, features)) * model.frontend.frame_seconds

        def combined(gaussians: Sequence[np.ndarray], seconds: float) -> list[Scores]:
            weight = settings.gaussian_weight * (seconds / 3) ** settings.weight_power
            return [
                Scores(neural, own, neural - settings.prior_scale * self.log_priors + weight * own)
                for neural, own in zip(posteriors, gaussians, strict=True)
            ]

        scores = combined([model.gmms.scores(each) for each in features], min(seconds, 3))
        transform = None
        for _ in range(settings.passes if adapt and len(waveforms) > 1 else 0):
            labels = [best_labels(graph, each.total[:, graph.pdfs], search) for each in scores]
            heard = [(each[: len(own)], own) for each, own in zip(features, labels, strict=True)]
            transform = self._fmllr.estimate(heard, transform)
            moved = [transformed(each, transform) for each in features]
            scores = combined(self._shifted_scores(moved, labels), seconds)
        return scores

    def _posteriors(self, samples: np.ndarray) -> np.ndarray:
        energies = band_energies(samples, self.bands)
        return np.mean([scorer.log_posteriors(energies) for scorer in self.scorers], axis=0)

    def _shifted_scores(
        self, features: Sequence[np.ndarray], labels: Sequence[np.ndarray]
    ) -> list[np.ndarray]:
        gmms, pdf_of = self._fmllr.gmms, self.acoustic.hmms.labels.pdf
        own = [
            residuals(gmms, f[: len(a)], pdf_of[a]) for f, a in zip(features, labels, strict=True)
        ]
        everyone = np.sum(own, axis=0)
        return [
            shifted(gmms, everyone - mine, self.settings.shift_frames).scores(each)
            for each, mine in zip(features, own, strict=True)
        ]

    @cached_property
    def _fmllr(self) -> Fmllr:
        model, settings = (
            self.acoustic,
            FmllrSettings("speaker", self.settings.fmllr_frames, 0.1, 1),
        )
        return Fmllr(model.adapted_gmms or model.gmms, model.hmms, settings)
