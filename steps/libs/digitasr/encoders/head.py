"""A head: the small network that we train on an encoder's states, to classify each frame."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from digitasr.encoders.encoder import Shape, transformer_layer, windows
from digitasr.encoders.operations import Operations, Signal


@dataclass(frozen=True)
class Head:
    """Residual layers along time. Under them may lie fine-tuned copies of the encoder's next."""

    weights: Mapping[str, np.ndarray]
    dilations: Sequence[int]
    tuned: Sequence[int]  # The numbers of those layers in the encoder.

    def log_posteriors(self, shape: Shape, states: np.ndarray) -> np.ndarray:
        """(frames, classes)."""
        tuned = [
            self.through_tuned(self._operations, shape, states[window])[kept]
            for window, kept in windows(len(states))
        ]
        logits = self.logits(self._operations, np.concatenate(tuned))
        logits -= logits.max(axis=1, keepdims=True)
        return logits - np.log(np.exp(logits).sum(axis=1, keepdims=True))

    def through_tuned(self, operations: Operations, shape: Shape, signal: Signal) -> Signal:
        for number in self.tuned:
            signal = transformer_layer(operations, shape, number, signal)
        return signal

    def logits(self, operations: Operations, signal: Signal) -> Signal:
        signal = operations.dropout(operations.layer_norm("input_norm", signal))
        signal = operations.gelu(operations.linear("input", signal))
        for number, dilation in enumerate(self.dilations):
            inputs = operations.dropout(operations.layer_norm(f"norm{number}", signal))
            inputs = operations.with_neighbours(inputs, dilation)
            signal = signal + operations.gelu(operations.linear(f"hidden{number}", inputs))
        return operations.linear("output", operations.layer_norm("output_norm", signal))

    def to_fields(self) -> dict[str, Any]:
        return {"dilations": list(self.dilations), "tuned": list(self.tuned)}

    def to_arrays(self, prefix: str) -> dict[str, np.ndarray]:
        return {prefix + name: array for name, array in self.weights.items()}

    @staticmethod
    def restore(fields: Mapping[str, Any], arrays: Mapping[str, np.ndarray], prefix: str) -> "Head":
        weights = {n.removeprefix(prefix): a for n, a in arrays.items() if n.startswith(prefix)}
        return Head(weights, fields["dilations"], fields["tuned"])

    @cached_property
    def _operations(self) -> Operations:
        """The matrices are stored in half precision."""
        return Operations({name: array.astype(np.float32) for name, array in self.weights.items()})
