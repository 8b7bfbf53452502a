"""The operations that encoders and heads are written in, here in NumPy.

Training has the same in PyTorch, so a network is defined once. A signal is (frames, channels).
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from digitasr.kernel import vector_kernel

Signal = Any  # An array or a tensor.

EPSILON = 1e-5


class Operations:
    """A network's operations in NumPy, on weights named `NAME.weight` and `NAME.bias`."""

    def __init__(self, weights: Mapping[str, Signal]):
        self.weights = weights

    def linear(self, name: str, signal: Signal) -> Signal:
        # With the weights on the left, BLAS is faster on a short signal.
        output = (self.weights[f"{name}.weight"] @ signal.T).T
        output += self.weights.get(f"{name}.bias", 0)
        return output

    def layer_norm(self, name: str, signal: Signal) -> Signal:
        weight, bias = self.weights[f"{name}.weight"], self.weights[f"{name}.bias"]
        return _layer_norm(np.ascontiguousarray(signal), weight, bias)

    def gelu(self, signal: Signal) -> Signal:
        return _gelu(signal.T.ravel()).reshape(signal.T.shape).T

    def attention(self, queries: Signal, keys: Signal, values: Signal, heads: int) -> Signal:
        queries, keys, values = (
            each.reshape(len(each), heads, -1).transpose(1, 0, 2)
            for each in (queries, keys, values)
        )
        logits = (queries * queries.shape[2] ** -0.5) @ keys.transpose(0, 2, 1)
        logits -= logits.max(axis=2, keepdims=True)
        # Smaller shares would be denormal numbers, which are very slow to multiply.
        shares = np.exp(np.maximum(logits, -40, out=logits), out=logits)
        mixed = shares @ values / shares.sum(axis=2, keepdims=True)
        return mixed.transpose(1, 0, 2).reshape(mixed.shape[1], -1)

    def with_neighbours(self, signal: Signal, reach: int) -> Signal:
        """Each frame between those that lie `reach` before and after it. Edge frames repeat."""
        rows = np.arange(len(signal))[:, None] + [-reach, 0, reach]
        return signal[rows.clip(0, len(signal) - 1)].reshape(len(signal), -1)

    def dropout(self, signal: Signal) -> Signal:
        return signal


def convolved(
    signal: np.ndarray, kernels: np.ndarray, bias: np.ndarray | None, step: int = 1
) -> np.ndarray:
    """Convolve with no padding. `kernels` is (outputs, taps, inputs)."""
    windows = np.lib.stride_tricks.sliding_window_view(signal, kernels.shape[1:])[::step, 0]
    output = (
        np.ascontiguousarray(windows).reshape(len(windows), -1)
        @ kernels.reshape(len(kernels), -1).T
    )
    return output if bias is None else output + bias


@vector_kernel
def _layer_norm(signal: np.ndarray, weight: np.ndarray, bias: np.ndarray) -> np.ndarray:
    output, width = np.empty_like(signal), np.float32(signal.shape[1])
    for frame in range(len(signal)):
        row, mean, variance = signal[frame], np.float32(0), np.float32(0)
        for index in range(len(row)):
            mean += row[index]
        mean /= width
        for index in range(len(row)):
            variance += (row[index] - mean) ** 2
        scale = np.float32(1 / np.sqrt(variance / width + EPSILON))
        for index in range(len(row)):
            output[frame, index] = (row[index] - mean) * scale * weight[index] + bias[index]
    return output


# Abramowitz and Stegun, 7.1.28: 1 - erf(x) is this polynomial to the power of -16.
_ERF = np.array(
    [4.30638e-5, 2.765672e-4, 1.520143e-4, 9.2705272e-3, 4.22820123e-2, 7.05230784e-2, 1],
    np.float32,
)


@vector_kernel
def _gelu(values: np.ndarray) -> np.ndarray:
    output, (a, b, c, d, e, f, one) = np.empty_like(values), _ERF
    for index in range(len(values)):
        size = abs(values[index])
        x = min(size * np.float32(0.5**0.5), np.float32(4))
        power = (((((a * x + b) * x + c) * x + d) * x + e) * x + f) * x + one
        for _ in range(4):
            power *= power
        output[index] = np.float32(0.5) * (values[index] + size * (one - one / power))
    return output
