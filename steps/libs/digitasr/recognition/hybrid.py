"""The hybrid scorer: a neural acoustic model, and Gaussians adapted to the speaker.

The networks know every kind of line and noise, but not this speaker. The Gaussians know
only clean speech, but can be fitted to a speaker in seconds, and count for more the more
speech there is to fit them on.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from digitasr.adaptation.fmllr import Fmllr, FmllrSettings
from digitasr.adaptation.shifts import residuals, shifted
from digitasr.formats.settings import Natural, NonNegative, Positive, parse, setting
from digitasr.frontend.bands import band_energies
from digitasr.frontend.features import compute_features
from digitasr.frontend.options import FeatureOptions
from digitasr.frontend.pipeline import cmvn_stats, transformed
from digitasr.models.acoustic import AcousticModel
from digitasr.models.neural import NeuralModel
from digitasr.recognition.levels import with_comfort_noise
from digitasr.recognition.scores import Scores, Window, Windows
from digitasr.search.decoder import DecodeSettings, first_pass
from digitasr.search.graph import Graph

# Gaussians' scores lie about this many times as far apart as the networks'. The sum is scaled by
# it, so that one word penalty and one calibration serve every weight.
_SHARPNESS = 2


@dataclass(frozen=True)
class HybridSettings:
    prior_scale: NonNegative = setting(0.1, "of the log prior that makes a posterior a likelihood")
    gaussian_weight: NonNegative = setting(0.2, "with three seconds of a speaker's audio")
    weight_power: NonNegative = setting(0.55, "how that weight grows with more audio")
    fmllr_frames: Positive = setting(2000.0, "the prior count of fMLLR")
    shift_frames: Positive = setting(10.0, "the prior count of a state's shift")
    passes: Natural = setting(3, "of adaptation")


@dataclass(frozen=True)
class Hybrid:
    acoustic: AcousticModel
    bands: FeatureOptions
    networks: Sequence[NeuralModel]
    log_priors: np.ndarray
    settings: HybridSettings
    anti_model: NeuralModel  # Its last output is speech outside the vocabulary.

    live_windows: ClassVar = Windows(Window(27, 36, 12), Window(27, 12, 12))

    def scores(
        self,
        waveforms: Sequence[np.ndarray],
        graph: Graph,
        search: DecodeSettings,
    ) -> list[Scores]:
        """Score utterances of one speaker. Each pass of adaptation searches `graph`."""
        model, settings = self.acoustic, self.settings
        options = model.frontend.options
        filled = (with_comfort_noise(samples, options.window_shift) for samples in waveforms)
        cepstra = [compute_features(samples, options) for samples in filled]
        stats = np.sum([cmvn_stats(each) for each in cepstra], axis=0)
        features = [model.frontend.apply(each, stats) for each in cepstra]
        energies = [band_energies(samples, self.bands) for samples in waveforms]
        posteriors = [
            np.mean([n.log_posteriors(each) for n in self.networks], 0) for each in energies
        ]
        oov_posteriors = [np.exp(self.anti_model.log_posteriors(each)[:, -1]) for each in energies]
        seconds = sum(map(len, features)) * model.frontend.frame_seconds

        def combined(gaussians: Sequence[np.ndarray], seconds: float) -> list[Scores]:
            weight = settings.gaussian_weight * (seconds / 3) ** settings.weight_power
            scale = (1 + _SHARPNESS * settings.gaussian_weight) / (1 + _SHARPNESS * weight)
            prior = settings.prior_scale * self.log_priors
            return [
                Scores(other, neural, own, scale * (neural - prior + weight * own))
                for other, neural, own in zip(oov_posteriors, posteriors, gaussians, strict=True)
            ]

        scores = combined([model.gmms.scores(each) for each in features], min(seconds, 3))
        transform = None
        for _ in range(settings.passes if len(waveforms) > 1 else 0):
            labels = [
                first_pass(graph, each.total[:, graph.pdfs], search).labels for each in scores
            ]
            labelled = [(each[: len(own)], own) for each, own in zip(features, labels, strict=True)]
            transform = self._fmllr.estimate(labelled, transform)
            moved = [transformed(each, transform) for each in features]
            scores = combined(self._shifted_scores(moved, labels), seconds)
        return scores

    def window_scores(self, samples: np.ndarray, fainter: float) -> tuple[np.ndarray, np.ndarray]:
        """`Scores.total` and `oov_posteriors`, by one network alone, on the scale of the whole
        sum."""
        energies, settings = band_energies(samples, self.bands), self.settings
        network = min(self.networks, key=lambda each: each.normalisation != "level")
        neural = network.window_log_posteriors(energies, fainter)
        scale = 1 + _SHARPNESS * settings.gaussian_weight
        oov_posteriors = np.exp(self.anti_model.window_log_posteriors(energies, fainter)[:, -1])
        return scale * (neural - settings.prior_scale * self.log_priors), oov_posteriors

    def stored(self, directory: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        fields = {
            "hybrid": asdict(self.settings),
            "bands": asdict(self.bands),
            "scorers": [network.to_fields() for network in self.networks],
            "anti_model": self.anti_model.to_fields(),
        }
        arrays = {"log_priors": self.log_priors} | self.anti_model.to_arrays("anti_model.")
        for number, network in enumerate(self.networks):
            arrays |= network.to_arrays(f"scorer{number}.")
        return fields, arrays

    @staticmethod
    def restore(
        acoustic: AcousticModel,
        fields: Mapping[str, Any],
        arrays: Mapping[str, np.ndarray],
        directory: Path,
    ) -> "Hybrid":
        return Hybrid(
            acoustic,
            FeatureOptions(**fields["bands"]),
            [
                NeuralModel.restore(f, arrays, f"scorer{n}.")
                for n, f in enumerate(fields["scorers"])
            ],
            arrays["log_priors"],
            parse(HybridSettings, fields["hybrid"], f"{directory}/model.json: hybrid"),
            NeuralModel.restore(fields["anti_model"], arrays, "anti_model."),
        )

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
        model = self.acoustic
        settings = FmllrSettings("speaker", self.settings.fmllr_frames, 0.1, 1)
        return Fmllr(model.adapted_gmms or model.gmms, model.hmms, settings)
