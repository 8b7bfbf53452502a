"""The pretrained scorer: a frozen encoder under two heads. It adapts to no speaker."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from digitasr.encoders.encoder import FRAME_SECONDS, Encoder
from digitasr.encoders.head import Head
from digitasr.models.acoustic import AcousticModel
from digitasr.recognition.scores import Scores, Window
from digitasr.search.decoder import DecodeSettings
from digitasr.search.graph import Graph
from digitasr.training.heads import classes_of


@dataclass(frozen=True)
class Pretrained:
    acoustic: AcousticModel  # For its HMMs, its lexicon and its frames.
    encoder: Encoder
    words: Head
    other_speech: Head
    log_priors: np.ndarray  # Of the classes.
    prior_scale: float

    live_window: ClassVar = Window(30, 60, 20)

    def scores(
        self, waveforms: Sequence[np.ndarray], graph: Graph, search: DecodeSettings
    ) -> list[Scores]:
        return [self._scores(samples) for samples in waveforms]

    def window_scores(self, samples: np.ndarray, fainter: float) -> tuple[np.ndarray, np.ndarray]:
        """`Scores.total` and `oov_posteriors`."""
        scores = self._scores(samples, fainter)
        return scores.total, scores.oov_posteriors

    def _scores(self, samples: np.ndarray, fainter: float = 1) -> Scores:
        options, shape = self.acoustic.frontend.options, self.encoder.shape
        states = self.encoder.states(samples, options.rate, fainter)
        seconds = options.frame_centres(len(samples))
        rows = np.minimum((seconds / FRAME_SECONDS).astype(int), len(states) - 1)
        posteriors = self.words.log_posteriors(shape, states)[:, self._classes][rows]
        oov_posteriors = np.exp(self.other_speech.log_posteriors(shape, states)[rows, 1])
        priors = self.log_priors[self._classes]
        return Scores(
            oov_posteriors, posteriors, posteriors - priors, posteriors - self.prior_scale * priors
        )

    @cached_property
    def _classes(self) -> np.ndarray:
        return classes_of(self.acoustic.hmms)

    def stored(self, directory: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        fields = {
            "encoder": self.encoder.save(directory),
            "words": self.words.to_fields(),
            "other_speech": self.other_speech.to_fields(),
            "prior_scale": self.prior_scale,
        }
        heads = self.words.to_arrays("words.") | self.other_speech.to_arrays("other_speech.")
        return fields, heads | {"log_priors": self.log_priors}

    @staticmethod
    def restore(
        acoustic: AcousticModel,
        fields: Mapping[str, Any],
        arrays: Mapping[str, np.ndarray],
        directory: Path,
    ) -> "Pretrained":
        return Pretrained(
            acoustic,
            Encoder.load(fields["encoder"], directory),
            Head.restore(fields["words"], arrays, "words."),
            Head.restore(fields["other_speech"], arrays, "other_speech."),
            arrays["log_priors"],
            fields["prior_scale"],
        )
