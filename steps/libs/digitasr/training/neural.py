"""Training the neural acoustic model: cross-entropy against alignments, on augmented speech.

The hidden matrices take orthogonalised steps (Muon: Jordan et al., 2024), which learn more from
a minute of a CPU than Adam's do. The biases and the output take Adam's.
"""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from digitasr.formats.settings import Count, NonNegative, Positive
from digitasr.frontend.bands import Normalisation
from digitasr.kernel import vector_kernel
from digitasr.models.neural import BYPASS, Activation, Layer, NeuralModel, geometry, move_patches
from digitasr.training.viterbi import ScaledSize

log = logging.getLogger(__name__)

Examples = Iterator[tuple[np.ndarray, np.ndarray]]  # Features, and their pdfs.

_MOMENTUM, _SQUARE_MOMENTUM = 0.9, 0.98
_RISING, _FALLING = 0.05, 0.7  # The parts of the steps in which the rate climbs, and drops to 0.
_LONGEST_RISE = 600  # Steps.
_FIRST_CHECK, _CHECKED_STEPS = 2000, 100
_LEAST_GAIN = 0.02  # Of the held-out loss, from twice the steps.


@dataclass(frozen=True)
class NeuralSettings:
    channels: tuple[Count, ...]
    width: ScaledSize
    dilations: tuple[Count, ...]
    frame_step: Count
    steps: ScaledSize
    batch_frames: Count
    rate: Positive
    decay: NonNegative


def random_network(
    how: Normalisation,
    bands: int,
    outputs: int,
    hours: float,
    settings: NeuralSettings,
    random: np.random.Generator,
) -> NeuralModel:
    width = max(16 * round(settings.width.at(hours) / 16), 16)
    layers, shapes, channels = list[Layer](), [], 1
    for more in settings.channels:
        layers.append(Layer(3, 5, 1, 2) if layers else Layer(7, 5, settings.frame_step, 2))
        shapes.append((layers[-1].frames * layers[-1].bands * channels, more))
        bands, channels = -(-bands // 2), more
    layers += [Layer(1, 0), *(Layer(3, 0, dilation=d, residual=True) for d in settings.dilations)]
    shapes += [(bands * channels, width), *[(3 * width, width)] * len(settings.dilations)]
    matrices = [random.normal(0, shape[0] ** -0.5, shape) for shape in shapes]
    matrices.append(np.zeros((width, outputs)))
    parameters = [p.astype(np.float32) for m in matrices for p in (m, np.zeros(m.shape[1]))]
    return NeuralModel(how, layers, parameters)


def loss_and_gradients(
    network: NeuralModel, features: np.ndarray, pdfs: np.ndarray
) -> tuple[float, list[np.ndarray]]:
    """The mean cross-entropy. An output frame's target is shared among the frames that it spans."""
    kept: list[Activation] = []
    outputs, hidden = network.forward(features, kept)
    rows, targets = np.arange(len(outputs)), pdfs.reshape(len(outputs), -1).T
    slope = np.exp(outputs)
    for each in targets:
        slope[rows, each] -= 1 / len(targets)
    slope /= len(slope)
    gradients, slope = [slope.sum(axis=0), hidden.T @ slope], slope @ network.parameters[-2].T
    for index in reversed(range(len(kept))):
        layer, (shape, patches, units, scales) = network.layers[index], kept[index]
        inner = _through_rectifier(slope, units, scales).reshape(len(patches), -1)
        gradients += [np.ones(len(inner), np.float32) @ inner, patches.T @ inner]
        if index:
            flat = (shape[0], shape[1] * shape[2])
            slope = BYPASS * slope if layer.residual else np.zeros(flat, np.float32)
            move_patches(
                slope, inner @ network.parameters[2 * index].T, shape[2], *geometry(layer), True
            )
    return -float(outputs[rows, targets].mean()), gradients[::-1]


class Trainer:
    """Changes its network's parameters in place, one batch at a time."""

    def __init__(self, network: NeuralModel, steps: int, settings: NeuralSettings):
        self.network, self.steps, self.settings = network, steps, settings
        self.done, self.loss = 0, 0.0
        self.counts = np.ones(len(network.parameters[-1]))  # Of the frames of each pdf.
        self._momenta = [np.zeros_like(each) for each in network.parameters]
        self._squares = [np.zeros_like(each) for each in network.parameters]

    def step(self, examples: Examples) -> None:
        features, pdfs = batch_of(examples, self.settings)
        loss, gradients = loss_and_gradients(self.network, features, pdfs)
        self.counts += np.bincount(pdfs, minlength=len(self.counts))
        self.done += 1
        self.loss += (loss - self.loss) / min(self.done, 100)
        part = (self.done - 0.5) / self.steps
        risen = max(part / _RISING, self.done / _LONGEST_RISE)
        rate = self.settings.rate * min(risen, 1, (1 - part) / _FALLING)
        output = self.network.parameters[-2]
        for values, gradient, momentum, square in zip(
            self.network.parameters, gradients, self._momenta, self._squares, strict=True
        ):
            momentum += (1 - _MOMENTUM) * (gradient - momentum)
            if values.ndim == 2:
                values *= 1 - rate * self.settings.decay
            if values.ndim == 2 and values is not output:
                ahead = _MOMENTUM * momentum + (1 - _MOMENTUM) * gradient
                values -= 0.2 * rate * max(values.shape) ** 0.5 * orthogonalised(ahead)
            else:
                square += (1 - _SQUARE_MOMENTUM) * (gradient**2 - square)
                values -= (
                    rate * momentum / (np.sqrt(square / (1 - _SQUARE_MOMENTUM**self.done)) + 1e-8)
                )

    def branch(self, examples: Examples, steps: int, more_outputs: int = 0) -> NeuralModel:
        """A copy of the network as it stands, trained on by itself while its rate falls to 0."""
        *hidden, output, bias = (each.copy() for each in self.network.parameters)
        widened = np.pad(output, ((0, 0), (0, more_outputs))), np.pad(bias, (0, more_outputs))
        network = replace(self.network, parameters=[*hidden, *widened])
        trainer = Trainer(network, steps, replace(self.settings, rate=self.settings.rate / 2))
        for _ in range(steps):
            trainer.step(examples)
        return network


class Plateau:
    """Tells when twice the steps have hardly lowered the loss on held-out speakers.

    The loss wavers from step to step, so each check is spread over many, a batch to each.
    """

    def __init__(self, held_out: Examples, settings: NeuralSettings):
        self._held_out, self._settings = held_out, settings
        self._check, self._loss, self._last_loss = _FIRST_CHECK, 0.0, np.inf

    def is_reached(self, network: NeuralModel, steps: int) -> bool:
        """Ask after every step."""
        if (left := self._check - steps) < _CHECKED_STEPS:
            self._loss += loss_and_gradients(network, *self._batches[left])[0] / _CHECKED_STEPS
        if left:
            return False
        log.debug("held-out cross-entropy %.3f after %d steps", self._loss, steps)
        is_level = self._loss > (1 - _LEAST_GAIN) * self._last_loss
        self._check, self._loss, self._last_loss = 2 * steps, 0.0, self._loss
        return is_level

    @cached_property
    def _batches(self) -> list[tuple[np.ndarray, np.ndarray]]:
        return [batch_of(self._held_out, self._settings) for _ in range(_CHECKED_STEPS)]


def batch_of(examples: Examples, settings: NeuralSettings) -> tuple[np.ndarray, np.ndarray]:
    """Examples end to end, as if they were one utterance."""
    batch, frames = [], 0
    while frames < settings.batch_frames:
        batch.append(next(examples))
        frames += len(batch[-1][1])
    features, pdfs = map(np.concatenate, zip(*batch, strict=True))
    frames -= frames % settings.frame_step
    return features[:frames], pdfs[:frames]


def orthogonalised(matrix: np.ndarray) -> np.ndarray:
    """With its larger singular values all brought near to 1, by three Newton-Schulz steps."""
    wide = matrix.T if len(matrix) > matrix.shape[1] else matrix
    result = wide / (float(np.linalg.norm(wide)) + 1e-12)
    for _ in range(3):
        gram = result @ result.T
        polynomial = 2.0315 * gram @ gram - 4.775 * gram
        polynomial.ravel()[:: len(gram) + 1] += 3.4445
        result = polynomial @ result
    return result if wide is matrix else result.T


@vector_kernel
def _through_rectifier(slope: np.ndarray, units: np.ndarray, scales: np.ndarray) -> np.ndarray:
    result = np.empty(units.shape, np.float32)
    for frame in range(len(units)):
        outer, row, inner, along = slope[frame], units[frame], result[frame], np.float32(0)
        for index in range(len(row)):
            along += outer[index] * row[index]
        along, scale = along / np.float32(len(row)), scales[frame]
        for index in range(len(row)):
            inner[index] = (
                scale * (outer[index] - along * row[index]) if row[index] > 0 else np.float32(0)
            )
    return result
