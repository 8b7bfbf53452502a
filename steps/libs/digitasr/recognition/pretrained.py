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
from digitasr.recognition.scores import Identities, Scores, Window, Windows
from digitasr.search.decoder import DecodeSettings
from digitasr.search.graph import Graph
from digitasr.training.heads import classes_of

_MARGIN = 0.1  # Seconds of silence. Without it, a word at a recording's very edge is often missed.


@dataclass(frozen=True)
class Pretrained:
    acoustic: AcousticModel  # For its HMMs, its lexicon and its frames.
    encoder: Encoder
    words: Head
    other_speech: Head
    log_priors: np.ndarray  # Of the classes.
    prior_scale: float

    live_windows: ClassVar = Windows(Window(30, 60, 20), Window(30, 16, 10))

    def scores(
        self, waveforms: Sequence[np.ndarray], graph: Graph, search: DecodeSettings
    ) -> list[Scores]:
        return [self._scores(samples, margin=_MARGIN) for samples in waveforms]

    def window_scores(self, samples: np.ndarray, fainter: float) -> tuple[np.ndarray, np.ndarray]:
        """`Scores.total` and `oov_posteriors`."""
        scores = self._scores(samples, fainter)
        return scores.total, scores.oov_posteriors

    def _scores(self, samples: np.ndarray, fainter: float = 1, margin: float = 0) -> Scores:
        options, shape = self.acoustic.frontend.options, self.encoder.shape
        states = self.encoder.states(
            np.pad(samples, round(margin * options.rate)), options.rate, fainter
        )
        seconds = margin + options.frame_centres(len(samples))
        rows = np.minimum((seconds / FRAME_SECONDS).astype(int), len(states) - 1)
        classes, *of_words = self.words.log_posteriors(shape, states)
        posteriors, priors = classes[:, self._classes][rows], self.log_priors[self._classes]
        return Scores(
            np.exp(self.other_speech.log_posteriors(shape, states)[0][rows, 1]),
            posteriors,
            posteriors - priors,
            posteriors - self.prior_scale * priors,
            Identities(of_words[0][rows], self._word_columns) if of_words else None,
        )

    @cached_property
    def _word_columns(self) -> np.ndarray:
        columns = np.zeros(len(self.acoustic.lexicon.words), int)
        columns[list(self.words.words)] = 1 + np.arange(len(self.words.words))
        return columns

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
