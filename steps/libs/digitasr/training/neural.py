"""Training the neural acoustic model: cross-entropy against alignments, on augmented speech.

The hidden matrices take orthogonalised steps (Muon: Jordan et al., 2024), which learn more from
a minute of a CPU than Adam's do. The biases and the output take Adam's.
"""

import logging
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from digitasr.formats.settings import Count, NonNegative, Positive, Several, setting
from digitasr.frontend.bands import Normalisation
from digitasr.kernel import vector_kernel
from digitasr.models.neural import BYPASS, Activation, Layer, NeuralModel, geometry, move_patches
from digitasr.training.viterbi import ScaledSize

log = logging.getLogger(__name__)

Batch = tuple[np.ndarray, np.ndarray]  # Features, and their pdfs.
Examples = Iterator[Batch]

_MOMENTUM, _SQUARE_MOMENTUM = 0.9, 0.98
_RISING, _FALLING = 0.05, 0.7  # The parts of the steps in which the rate climbs, and drops to 0.
_LONGEST_RISE = 600  # Steps.
FIRST_CHECK = 2000  # Steps. The later checks of a plateau come at multiples of it.
_CHECKED_STEPS = 100
_LEAST_GAIN = 0.02  # Of the held-out loss, from twice the steps.


@dataclass(frozen=True)
class NeuralSettings:
    channels: Several[Count] = setting((24, 32), "of the layers along frequency")
    width: ScaledSize = setting(ScaledSize(160, 0.15), "of the layers along time")
    dilations: Several[Count] = (1, 2, 3, 3)
    frame_step: Count = 3
    steps: ScaledSize = ScaledSize(5600, 0.55)
    batch_frames: Count = 800
    rate: Positive = 0.01
    decay: NonNegative = 0.15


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


class Gradients(NamedTuple):
    """The loss's gradients at one layer. The output counts as the last."""

    layer: int
    inputs: np.ndarray
    at_units: np.ndarray
    bias_gradient: np.ndarray

    def gradients(self) -> dict[int, np.ndarray]:
        """The layer's gradients, by each one's place among the network's parameters."""
        return {
            2 * self.layer: self.inputs.T @ self.at_units,
            2 * self.layer + 1: self.bias_gradient,
        }


def loss_and_gradients(
    network: NeuralModel, features: np.ndarray, pdfs: np.ndarray
) -> tuple[float, Iterator[Gradients]]:
    """The mean cross-entropy. An output frame's target is shared among the frames that it spans."""
    kept: list[Activation] = []
    outputs, hidden = network.forward(features, kept)
    rows, targets = np.arange(len(outputs)), pdfs.reshape(len(outputs), -1).T
    delta = np.exp(outputs)
    for each in targets:
        delta[rows, each] -= 1 / len(targets)
    delta /= len(delta)
    return -float(outputs[rows, targets].mean()), _backwards(network, kept, hidden, delta)


def _backwards(
    network: NeuralModel, kept: list[Activation], hidden: np.ndarray, at_outputs: np.ndarray
) -> Iterator[Gradients]:
    """A layer is given once its weights are needed no more, so they may be changed at once."""
    delta = at_outputs @ network.parameters[-2].T
    yield Gradients(len(kept), hidden, at_outputs, at_outputs.sum(axis=0))
    for index in reversed(range(len(kept))):
        layer, (shape, patches, units, scales) = network.layers[index], kept[index]
        inner = _through_rectifier(delta, units, scales).reshape(len(patches), -1)
        if index:
            flat = (shape[0], shape[1] * shape[2])
            delta = BYPASS * delta if layer.residual else np.zeros(flat, np.float32)
            move_patches(
                delta, inner @ network.parameters[2 * index].T, shape[2], *geometry(layer), True
            )
        yield Gradients(index, patches, inner, np.ones(len(inner), np.float32) @ inner)


class Trainer:
    """Changes its network's parameters in place, one batch at a time.

    Any `threads` update the layers while this one goes on backwards, to the same result.
    """

    def __init__(
        self,
        network: NeuralModel,
        steps: int,
        settings: NeuralSettings,
        threads: Executor | None = None,
    ):
        self.steps, self.settings, self.done, self.loss = steps, settings, 0, 0.0
        self.counts = np.ones(len(network.parameters[-1]))  # Of the frames of each pdf.
        self._network, self._threads = network, threads
        self._momenta = [np.zeros_like(each) for each in network.parameters]
        self._squares = [np.zeros_like(each) for each in network.parameters]
        self._updates: list[tuple[Future[None], Callable[[], None]]] = []

    @property
    def network(self) -> NeuralModel:
        """Once its last step is complete. What no thread has begun is done here."""
        while self._updates:
            future, update = self._updates.pop()
            if future.cancel():
                update()
            else:
                future.result()
        return self._network

    def step(self, features: np.ndarray, pdfs: np.ndarray) -> None:
        loss, layers = loss_and_gradients(self.network, features, pdfs)
        self.counts += np.bincount(pdfs, minlength=len(self.counts))
        self.done += 1
        self.loss += (loss - self.loss) / min(self.done, 100)
        part = (self.done - 0.5) / self.steps
        risen = max(part / _RISING, self.done / _LONGEST_RISE)
        rate = self.settings.rate * min(risen, 1, (1 - part) / _FALLING)
        for gradients in layers:
            update = partial(self._update, gradients, rate)
            if self._threads:
                self._updates.append((self._threads.submit(update), update))
            else:
                update()

    def branch(self, batches: Iterable[Batch], steps: int, more_outputs: int = 0) -> NeuralModel:
        """A copy of the network as it stands, trained on by itself while its rate falls to 0."""
        *hidden, output, bias = (each.copy() for each in self.network.parameters)
        widened = np.pad(output, ((0, 0), (0, more_outputs))), np.pad(bias, (0, more_outputs))
        network = replace(self.network, parameters=[*hidden, *widened])
        slower = replace(self.settings, rate=self.settings.rate / 2)
        trainer = Trainer(network, steps, slower, self._threads)
        for batch in batches:
            trainer.step(*batch)
        return trainer.network

    def _update(self, gradients: Gradients, rate: float) -> None:
        is_hidden = gradients.layer < len(self._network.layers)
        for place, gradient in gradients.gradients().items():
            values = self._network.parameters[place]
            momentum, square = self._momenta[place], self._squares[place]
            momentum += (1 - _MOMENTUM) * (gradient - momentum)
            if values.ndim == 2:
                values *= 1 - rate * self.settings.decay
            if values.ndim == 2 and is_hidden:
                ahead = _MOMENTUM * momentum + (1 - _MOMENTUM) * gradient
                values -= 0.2 * rate * max(values.shape) ** 0.5 * orthogonalised(ahead)
            else:
                square += (1 - _SQUARE_MOMENTUM) * (gradient**2 - square)
                values -= (
                    rate * momentum / (np.sqrt(square / (1 - _SQUARE_MOMENTUM**self.done)) + 1e-8)
                )


class Plateau:
    """Tells when twice the steps have hardly lowered the loss on held-out speakers.

    The loss wavers from step to step, so each check is spread over many, a batch to each.
    """

    def __init__(self, held_out: Iterator[Batch]):
        self._held_out = held_out
        self._check, self._loss, self._last_loss = FIRST_CHECK, 0.0, np.inf

    def is_reached(self, trainer: Trainer) -> bool:
        """Ask after every step."""
        steps = trainer.done
        if (left := self._check - steps) < _CHECKED_STEPS:
            self._loss += (
                loss_and_gradients(trainer.network, *self._batches[left])[0] / _CHECKED_STEPS
            )
        if left:
            return False
        log.debug("held-out cross-entropy %.3f after %d steps", self._loss, steps)
        is_level = self._loss > (1 - _LEAST_GAIN) * self._last_loss
        self._check, self._loss, self._last_loss = 2 * steps, 0.0, self._loss
        return is_level

    @cached_property
    def _batches(self) -> list[Batch]:
        return list(islice(self._held_out, _CHECKED_STEPS))


def batches_of(examples: Examples, settings: NeuralSettings) -> Iterator[Batch]:
    """Examples end to end, as if they were one utterance."""
    batch, frames = [], 0
    for example in examples:
        batch.append(example)
        if (frames := frames + len(example[1])) >= settings.batch_frames:
            features, pdfs = map(np.concatenate, zip(*batch, strict=True))
            frames -= frames % settings.frame_step
            yield features[:frames], pdfs[:frames]
            batch, frames = [], 0


def orthogonalised(matrix: np.ndarray) -> np.ndarray:
    """With its larger singular values all brought near to 1, by three Newton-Schulz steps.

    Each step multiplies it by a polynomial of its Gram matrix. That is the smaller of the two, so
    the steps are taken on it alone, and the matrix is multiplied once, by their product.
    """
    if len(matrix) < matrix.shape[1]:
        return orthogonalised(matrix.T).T
    gram = matrix.T @ matrix
    square_norm = float(np.trace(gram)) + 1e-24
    gram /= square_norm
    product = factor = _newton_schulz_factor(gram)
    for _ in range(2):
        gram = factor @ gram @ factor
        factor = _newton_schulz_factor(gram)
        product = product @ factor
    return matrix @ (product / square_norm**0.5)


def _newton_schulz_factor(gram: np.ndarray) -> np.ndarray:
    factor = 2.0315 * (gram @ gram.T) - 4.775 * gram
    factor.ravel()[:: len(gram) + 1] += 3.4445
    return factor


@vector_kernel
def _through_rectifier(delta: np.ndarray, units: np.ndarray, scales: np.ndarray) -> np.ndarray:
    result = np.empty(units.shape, np.float32)
    for frame in range(len(units)):
        outer, row, inner, along = delta[frame], units[frame], result[frame], np.float32(0)
        for index in range(len(row)):
            along += outer[index] * row[index]
        along, scale = along / np.float32(len(row)), scales[frame]
        for index in range(len(row)):
            inner[index] = (
                scale * (outer[index] - along * row[index]) if row[index] > 0 else np.float32(0)
            )
    return result
