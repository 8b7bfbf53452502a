"""A head: the small network that we train on an encoder's states, to classify each frame."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from digitasr.encoders.encoder import Shape, transformer_layer, windows
from digitasr.encoders.operations import Operations, Signal
from digitasr.encoders.runtime import Network, Node, Tracer


@dataclass(frozen=True)
class Head:
    """Residual layers along time. Under them may lie fine-tuned copies of the encoder's next."""

    weights: Mapping[str, np.ndarray]
    dilations: Sequence[int]
    tuned: Sequence[int]  # The numbers of those layers in the encoder.
    words: Sequence[int] = ()  # If any: the ids that a second output tells apart, after "no word".

    def __reduce__(self) -> tuple[type["Head"], tuple[Any, ...]]:
        """Another process makes its own graph."""
        return type(self), (self.weights, self.dilations, self.tuned, self.words)

    def log_posteriors(self, shape: Shape, states: np.ndarray) -> list[np.ndarray]:
        """(frames, classes), for each output."""
        run = self._network(shape)
        parts = [
            [output[0, kept] for output in run(states[None, window])]
            for window, kept in windows(len(states))
        ]
        return [np.concatenate(output) for output in zip(*parts, strict=True)]

    def through_tuned(self, operations: Operations, shape: Shape, signal: Signal) -> Signal:
        for number in self.tuned:
            signal = transformer_layer(operations, shape, number, signal)
        return signal

    def logits(self, operations: Operations, signal: Signal) -> list[Signal]:
        signal = operations.dropout(operations.layer_norm("input_norm", signal))
        signal = operations.gelu(operations.linear("input", signal))
        for number, dilation in enumerate(self.dilations):
            inputs = operations.dropout(operations.layer_norm(f"norm{number}", signal))
            inputs = operations.with_neighbours(inputs, dilation)
            signal = signal + operations.gelu(operations.linear(f"hidden{number}", inputs))
        signal = operations.layer_norm("output_norm", signal)
        outputs = ("output", "word_output") if self.words else ("output",)
        return [operations.linear(name, signal) for name in outputs]

    def to_fields(self) -> dict[str, Any]:
        return {
            "dilations": list(self.dilations),
            "tuned": list(self.tuned),
            "words": list(self.words),
        }

    def to_arrays(self, prefix: str) -> dict[str, np.ndarray]:
        return {prefix + name: array for name, array in self.weights.items()}

    @staticmethod
    def restore(fields: Mapping[str, Any], arrays: Mapping[str, np.ndarray], prefix: str) -> "Head":
        weights = {n.removeprefix(prefix): a for n, a in arrays.items() if n.startswith(prefix)}
        return Head(weights, fields["dilations"], fields["tuned"], fields.get("words", ()))

    def _network(self, shape: Shape) -> Network:
        def define(tracer: Tracer, states: Node) -> list[Node]:
            logits = self.logits(tracer, self.through_tuned(tracer, shape, states))
            return [tracer.apply("LogSoftmax", each) for each in logits]

        if shape not in self._networks:
            self._networks[shape] = Network(define, self.weights)
        return self._networks[shape]

    @cached_property
    def _networks(self) -> dict[Shape, Network]:
        return {}
