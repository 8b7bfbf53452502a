"""From stored features to a model's input: normalisation, deltas, splicing, projection."""

import hashlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cache, cached_property, reduce
from typing import Any, Literal

import numpy as np

from digitasr.formats.settings import Count, Natural, setting
from digitasr.frontend.features import compute_features
from digitasr.frontend.options import FeatureKind, FeatureOptions
from digitasr.kernel import at, vector_kernel

Normalization = Literal["none", "level", "mean", "mean_variance"]


@dataclass(frozen=True)
class PipelineSettings:
    features: FeatureKind = setting("mfcc", "mfcc, plp or fbank")
    normalize: Normalization = setting("mean_variance", "or mean, level (the gain alone) or none")
    per: Literal["speaker", "utterance"] = setting("speaker", "or utterance")
    deltas: Natural = 2
    delta_window: Count = 2
    subsample: Count = setting(1, "frames that are averaged into one")
    splice: Natural = setting(0, "frames that are added on either side")


@dataclass(frozen=True)
class FrontEnd:
    options: FeatureOptions
    settings: PipelineSettings
    projection: np.ndarray | None = None  # (outputs, inputs + 1); the last column is an offset.

    @property
    def frame_seconds(self) -> float:
        return self.options.window_shift * self.settings.subsample / self.options.rate

    @cached_property
    def fingerprint(self) -> bytes:
        """Equal front ends have the same, in whatever process."""
        projection = b"" if self.projection is None else self.projection.tobytes()
        return hashlib.sha256(repr((self.options, self.settings)).encode() + projection).digest()

    def input_width(self, dimensions: int) -> int:
        """The coefficients of the frames that `apply` makes so many dimensions of."""
        width = dimensions if self.projection is None else self.projection.shape[1] - 1
        return width // (self.settings.deltas + 1) // (2 * self.settings.splice + 1)

    def to_fields(self) -> dict[str, Any]:
        return {"features": asdict(self.options), "pipeline": asdict(self.settings)}

    def to_arrays(self) -> dict[str, np.ndarray]:
        return {} if self.projection is None else {"projection": self.projection}

    @staticmethod
    def restore(fields: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> "FrontEnd":
        options = FeatureOptions(**fields["features"])
        settings = PipelineSettings(**fields["pipeline"])
        return FrontEnd(options, settings, arrays.get("projection"))

    def of_samples(self, samples: np.ndarray) -> np.ndarray:
        """The model's input for a waveform that stands alone."""
        return self.apply(compute_features(samples, self.options))

    def apply(self, features: np.ndarray, speaker_stats: np.ndarray | None = None) -> np.ndarray:
        """(frames, coefficients) to the model's (frames, dimensions).

        Without the speaker's CMVN statistics, the utterance stands for its speaker.
        """
        settings = self.settings
        if len(features) and settings.normalize == "level":
            features = features - _speech_level(features)
        elif len(features) and settings.normalize != "none":
            if speaker_stats is None or settings.per == "utterance":
                speaker_stats = cmvn_stats(features)
            features = apply_cmvn(features, speaker_stats, settings.normalize == "mean_variance")
        if settings.deltas:
            features = add_deltas(features, settings.deltas, settings.delta_window)
        features = self._subsampled(features)
        if settings.splice:
            features = _spliced(np.ascontiguousarray(features, np.float32), settings.splice)
        if self.projection is not None:
            features = transformed(features, self.projection)
        return np.ascontiguousarray(features, np.float32)

    def energies(self, features: np.ndarray) -> np.ndarray:
        """A log energy, on some scale, for each frame that `apply` gives."""
        column = min(self.options.energy_column, features.shape[1] - 1)
        energies = features if self.options.kind == "fbank" else features[:, [column]]
        return self._subsampled(energies).mean(axis=1)

    def _subsampled(self, features: np.ndarray) -> np.ndarray:
        """The mean of every few frames."""
        group = self.settings.subsample
        if group == 1:
            return features
        count = len(features) // group
        members = (features[first : count * group : group] for first in range(group))
        return reduce(np.add, members) / group


def transformed(features: np.ndarray, transform: np.ndarray) -> np.ndarray:
    """The features under an affine map [A, b]."""
    columns = transform.T.astype(np.float32, order="C")
    moved = features @ columns[:-1]
    moved += columns[-1]
    return moved


def cmvn_stats(features: np.ndarray) -> np.ndarray:
    """Kaldi's (2, coefficients + 1) matrix: the sums and the count, then the sums of squares."""
    values = features.astype(np.float64)
    stats, ones = np.zeros((2, values.shape[1] + 1)), np.ones(len(values))
    stats[0, :-1], stats[0, -1], stats[1, :-1] = ones @ values, len(values), ones @ values**2
    return stats


def apply_cmvn(features: np.ndarray, stats: np.ndarray, variance: bool) -> np.ndarray:
    return _normalised(np.array(features, np.float32, order="C"), np.array(stats, float), variance)


def add_deltas(features: np.ndarray, order: int, window: int) -> np.ndarray:
    """(frames, coefficients) to (frames, coefficients * (order + 1)), as Kaldi's add-deltas."""
    return _filter_in_time(np.array(features, np.float32, order="C"), _delta_filters(order, window))


def _speech_level(log_spectra: np.ndarray) -> np.ndarray:
    """One number for the recording's gain: the level of its loud frames, over all bands."""
    levels = np.sort(log_spectra @ np.ones(log_spectra.shape[1], log_spectra.dtype))
    below, beyond = divmod(0.9 * (len(levels) - 1), 1)  # np.quantile takes several times as long.
    low, high = levels[int(below)], levels[min(int(below) + 1, len(levels) - 1)]
    return (low + beyond * (high - low)) / log_spectra.shape[1]


@cache
def _delta_filters(order: int, window: int) -> np.ndarray:
    ramp = np.arange(-window, window + 1.0)
    filters = [np.ones(1)]
    for _ in range(order):
        filters.append(np.convolve(filters[-1], ramp / (ramp**2).sum()))
    return np.array([np.pad(f, order * window - len(f) // 2) for f in filters], np.float32)


@vector_kernel
def _normalised(features: np.ndarray, stats: np.ndarray, variance: bool) -> np.ndarray:
    width = features.shape[1]
    means, scales = np.empty(width, np.float32), np.ones(width, np.float32)
    for column in range(width):
        mean, mean_square = stats[0, column] / stats[0, -1], stats[1, column] / stats[0, -1]
        means[column] = mean
        if variance:
            scales[column] = 1 / np.sqrt(max(mean_square - mean**2, 1e-6))
    for frame in range(len(features)):
        for column in range(width):
            features[frame, column] = (features[frame, column] - means[column]) * scales[column]
    return features


@vector_kernel
def _spliced(features: np.ndarray, reach: int) -> np.ndarray:
    """Each frame between its neighbours. The first and last frames repeat."""
    (frames, width), padded = features.shape, _padded(features, reach)
    spliced = np.empty((frames, (2 * reach + 1) * width), np.float32)
    for frame in range(frames):
        row, window = spliced[frame], padded[frame * width :]
        for column in range(len(row)):
            row[column] = window[column]
    return spliced


@vector_kernel
def _padded(features: np.ndarray, reach: int) -> np.ndarray:
    """All the frames as one long row, for SIMD, with the first and the last so many times more."""
    frames, width = features.shape
    padded = np.empty((frames + 2 * reach) * width, np.float32)
    for frame in range(frames + 2 * reach if frames else 0):
        source = min(max(frame - reach, 0), frames - 1)
        for column in range(width):
            padded[at(frame * width + column)] = features[at(source), column]
    return padded


@vector_kernel
def _filter_in_time(features: np.ndarray, filters: np.ndarray) -> np.ndarray:
    """The first and last frames repeat."""
    (frames, width), padded = features.shape, _padded(features, filters.shape[1] // 2)
    output = np.empty((frames, len(filters) * width), np.float32)
    for index, taps in enumerate(filters):
        filtered = np.zeros(frames * width, np.float32)
        for tap, weight in enumerate(taps):
            shifted = padded[tap * width :]
            for place in range(len(filtered) if weight else 0):
                filtered[place] += weight * shifted[place]
        for frame in range(frames):
            for column in range(width):
                output[frame, at(index * width + column)] = filtered[at(frame * width + column)]
    return output
