"""A frozen encoder of either family: samples in, and a vector for every 20 ms out."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from digitasr.encoders import wav2vec2, whisper
from digitasr.encoders.checkpoint import Checkpoint
from digitasr.encoders.operations import Operations, Signal
from digitasr.encoders.runtime import Network, Node, Tracer
from digitasr.errors import UserError
from digitasr.formats.resampling import resample

RATE = 16000
FRAME_SECONDS = 0.02
_FRAME = round(RATE * FRAME_SECONDS)
_FAMILIES = {"whisper": whisper, "wav2vec2": wav2vec2, "hubert": wav2vec2}
# Attention takes the square of a length, so a long recording goes through in windows.
_WINDOW, _OVERLAP = 500, 40  # Frames.
_LEAST_FRAMES = 3


class Shape(NamedTuple):
    layers: int
    heads: int
    normalises_first: bool


def transformer_layer(operations: Operations, shape: Shape, number: int, signal: Signal) -> Signal:
    name = f"layers.{number}"

    def attend(inputs: Signal) -> Signal:
        queries, keys, values = (operations.linear(f"{name}.{n}_proj", inputs) for n in "qkv")
        mixed = operations.attention(queries, keys, values, shape.heads)
        return operations.linear(f"{name}.out_proj", mixed)

    def feed_forward(inputs: Signal) -> Signal:
        hidden = operations.gelu(operations.linear(f"{name}.fc1", inputs))
        return operations.linear(f"{name}.fc2", hidden)

    for block, norm in ((attend, "attention_norm"), (feed_forward, "final_layer_norm")):
        if shape.normalises_first:
            signal = signal + block(operations.layer_norm(f"{name}.{norm}", signal))
        else:
            signal = operations.layer_norm(f"{name}.{norm}", signal + block(signal))
    return signal


def windows(frames: int) -> list[tuple[slice, slice]]:
    """Each window, and the part of it that is kept."""
    count = math.ceil(frames / _WINDOW)
    found = []
    for number in range(count):
        start, end = frames * number // count, frames * (number + 1) // count
        first = max(start - _OVERLAP, 0)
        found.append((slice(first, min(end + _OVERLAP, frames)), slice(start - first, end - first)))
    return found


@dataclass(frozen=True)
class Encoder:
    checkpoint: Checkpoint
    layers: int  # Those that are run, from the first.

    def __reduce__(self) -> tuple[type["Encoder"], tuple[Checkpoint, int]]:
        """Another process reads the weights itself."""
        return type(self), (self.checkpoint, self.layers)

    @cached_property
    def shape(self) -> Shape:
        try:
            return Shape(*self._family.shape(self.checkpoint.config))
        except KeyError as error:
            raise UserError(f"{self._name} has no {error} in its config.json. Add it.") from None

    def states(self, samples: np.ndarray, rate: int, fainter: float = 1) -> np.ndarray:
        """(frames, channels), from samples on the 16-bit scale. A part of a recording may have a
        power so many times `fainter` than the whole."""
        samples = resample(samples, rate, RATE)
        frames = max(math.ceil(len(samples) / _FRAME), _LEAST_FRAMES)
        # wav2vec 2.0's window is a quarter longer than its shift.
        samples = np.pad(samples, (0, frames * _FRAME + _FRAME // 4 - len(samples)))
        samples = self._family.levelled(samples) / fainter**0.5
        return np.concatenate(
            [
                self.forward(samples[window.start * _FRAME : window.stop * _FRAME + _FRAME // 4])[
                    kept
                ]
                for window, kept in windows(frames)
            ]
        )

    def forward(self, samples: np.ndarray) -> np.ndarray:
        """The network itself, as its authors define it."""
        network = self._network  # First, so that a fault in the checkpoint is named.
        return network(self._family.features(self.checkpoint.config, samples)[None])[0][0]

    def of_features(self, features: np.ndarray) -> np.ndarray:
        return self._network(features[None])[0][0]

    def weights(self) -> dict[str, np.ndarray]:
        weights = {self._our_name(n): a for n, a in self.checkpoint.weights(self._is_used).items()}
        has_adapters = any("adapter" in name for name in weights)
        if f"layers.{self.layers - 1}.fc2.weight" not in weights or has_adapters:
            raise UserError(f"{self._name} is not laid out as its family is. Give another encoder.")
        return weights

    @cached_property
    def _network(self) -> Network:
        def define(tracer: Tracer, features: Node) -> Node:
            signal = self._family.embedded(tracer, self.checkpoint.config, features)
            for number in range(self.layers):
                signal = transformer_layer(tracer, self.shape, number, signal)
            return signal

        return Network(define, self.weights(), quantised=True)

    def save(self, directory: Path) -> dict[str, Any]:
        """Returns its fields. One from a folder is copied, so that the directory stands alone, and
        so is one that only PyTorch can read."""
        checkpoint = self.checkpoint
        if checkpoint.name and not checkpoint.needs_torch:
            return {"name": checkpoint.name, "revision": checkpoint.revision, "layers": self.layers}
        checkpoint.copy(self._is_used, directory / "encoder")
        return {"name": "", "revision": "", "layers": self.layers}

    @staticmethod
    def load(fields: Mapping[str, Any], directory: Path) -> "Encoder":
        if fields["name"]:
            return Encoder(Checkpoint.on_hub(fields["name"], fields["revision"]), fields["layers"])
        return Encoder(Checkpoint(directory / "encoder"), fields["layers"])

    @property
    def _name(self) -> str:
        return self.checkpoint.name or str(self.checkpoint.folder)

    @property
    def _family(self) -> ModuleType:
        if (kind := self.checkpoint.config.get("model_type")) not in _FAMILIES:
            raise UserError(
                f"{self._name} is a model of the type {kind}. Give one of: {', '.join(_FAMILIES)}."
            )
        return _FAMILIES[kind]

    def _is_used(self, name: str) -> bool:
        layer = re.search(r"encoder\.layers\.(\d+)", name)
        return bool(re.match(self._family.OWN, name)) and not (
            layer and int(layer[1]) >= self.layers
        )

    def _our_name(self, name: str) -> str:
        for pattern, ours in self._family.NAMES.items():
            name = re.sub(pattern, ours, name, count=1)
        return name
