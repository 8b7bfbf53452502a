"""A small convolutional network that scores frames, in plain NumPy.

Its first layers slide along frequency as well as time, so a formant is known wherever a vocal
tract puts it. The rest are residual layers along time, at a lower frame rate.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from digitasr.frontend.bands import Normalisation, normalised
from digitasr.kernel import vector_kernel

BYPASS = np.float32(0.75)  # Of its input, a residual layer passes on this much.
_CENTRE = np.float32(0.5)  # About the mean of a rectified unit at unit power.
_PADDING = 6  # Output frames of the utterance's own quiet, put at either end.


class Layer(NamedTuple):
    frames: int  # The patch that a unit sees,
    bands: int  # where 0 bands is all of them.
    frame_step: int = 1
    band_step: int = 1
    dilation: int = 1
    residual: bool = False


class Activation(NamedTuple):
    """What a layer must remember for its gradient."""

    shape: tuple[int, ...]  # Of its input.
    patches: np.ndarray
    units: np.ndarray
    scales: np.ndarray


@dataclass(frozen=True)
class NeuralModel:
    normalisation: Normalisation
    layers: Sequence[Layer]
    parameters: Sequence[np.ndarray]  # A matrix and a bias for each layer, then for the output.

    @property
    def frame_step(self) -> int:
        return self.layers[0].frame_step

    def log_posteriors(self, energies: np.ndarray) -> np.ndarray:
        """Band energies (frames, bands) to (frames, pdfs), at the same frame rate."""
        if not len(energies):
            return np.empty((0, len(self.parameters[-1])), np.float32)
        features, padding = normalised(energies, self.normalisation), _PADDING * self.frame_step
        quietest = np.argsort(features.sum(axis=1))[: len(features) // 7 + 1]
        quiet = np.tile(features[quietest].mean(axis=0), (padding, 1))
        outputs, _ = self.forward(np.concatenate([quiet, features, quiet]))
        return outputs.repeat(self.frame_step, axis=0)[padding : padding + len(features)]

    def window_log_posteriors(self, energies: np.ndarray, fainter: float) -> np.ndarray:
        """The log posteriors of a window of a stream, whose speech may go on past either end."""
        outputs, _ = self.forward(normalised(energies, self.normalisation, fainter))
        return outputs.repeat(self.frame_step, axis=0)[: len(energies)]

    def forward(
        self, features: np.ndarray, kept: list[Activation] | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The log posteriors at the lower frame rate, and the last layer's output."""
        signal = features[:, :, None]  # (frames, bands, channels)
        for layer, weights, bias in zip(
            self.layers, self.parameters[::2], self.parameters[1::2], strict=False
        ):
            if not layer.bands:
                signal = signal.reshape(len(signal), 1, -1)
            patches = patches_of(signal, layer)
            units = (patches @ weights).reshape(-(-len(signal) // layer.frame_step), -1)
            scales = _rectify(units, np.tile(bias, units.shape[1] // len(bias)))
            if kept is not None:
                kept.append(Activation(signal.shape, patches, units, scales))
            output = (units - _CENTRE).reshape(len(units), -1, len(bias))
            signal = output + BYPASS * signal if layer.residual else output
        logits = signal[:, 0] @ self.parameters[-2] + self.parameters[-1]
        logits -= logits.max(axis=1, keepdims=True)
        return logits - np.log(np.exp(logits).sum(axis=1, keepdims=True)), signal[:, 0]

    def to_fields(self) -> dict[str, Any]:
        return {"normalisation": self.normalisation, "layers": self.layers}

    def to_arrays(self, prefix: str) -> dict[str, np.ndarray]:
        return {f"{prefix}{n}": array for n, array in enumerate(self.parameters)}

    @staticmethod
    def restore(
        fields: Mapping[str, Any], arrays: Mapping[str, np.ndarray], prefix: str
    ) -> "NeuralModel":
        layers = [Layer(*layer) for layer in fields["layers"]]
        parameters = [arrays[f"{prefix}{n}"] for n in range(2 * len(layers) + 2)]
        return NeuralModel(fields["normalisation"], layers, parameters)


def patches_of(signal: np.ndarray, layer: Layer) -> np.ndarray:
    """(output frames * output bands, patch size). Edge frames repeat; bands outside are zero."""
    frames, bands, channels = signal.shape
    width, places = layer.bands or 1, -(-frames // layer.frame_step) * -(-bands // layer.band_step)
    patches = np.zeros((places, layer.frames * width * channels), np.float32)
    move_patches(signal.reshape(frames, -1), patches, channels, *geometry(layer), False)
    return patches


def geometry(layer: Layer) -> tuple[int, int, int, int, int]:
    return layer.frames, layer.bands or 1, layer.frame_step, layer.band_step, layer.dilation


@vector_kernel
def move_patches(
    signal: np.ndarray,
    patches: np.ndarray,
    channels: int,
    height: int,
    width: int,
    frame_step: int,
    band_step: int,
    dilation: int,
    backwards: bool,
) -> None:
    """Copy `signal` (frames, bands * channels) into the patches or, `backwards`, add them to it."""
    frames, bands = len(signal), signal.shape[1] // channels
    places = (bands + band_step - 1) // band_step
    for output in range(len(patches) // places):
        for tap in range(height):
            frame = output * frame_step + frame_step // 2 + (tap - height // 2) * dilation
            row = signal[min(max(frame, 0), frames - 1)]
            for place in range(places):
                lowest = place * band_step - (width - band_step + 1) // 2
                low, high = max(lowest, 0), min(lowest + width, bands)
                seen = row[low * channels : high * channels]
                patch = patches[output * places + place, (tap * width + low - lowest) * channels :]
                if backwards:
                    for index in range(len(seen)):
                        seen[index] += patch[index]
                else:
                    for index in range(len(seen)):
                        patch[index] = seen[index]


@vector_kernel
def _rectify(units: np.ndarray, bias: np.ndarray) -> np.ndarray:
    """Add the bias, rectify, and scale each frame to unit power, in place. Return the scales."""
    scales = np.empty(len(units), np.float32)
    for frame in range(len(units)):
        row, power = units[frame], np.float32(0)
        for index in range(len(row)):
            row[index] = max(row[index] + bias[index], np.float32(0))
            power += row[index] * row[index]
        scale = scales[frame] = np.float32(1 / np.sqrt(power / len(row) + 0.01))
        for index in range(len(row)):
            row[index] *= scale
    return scales
