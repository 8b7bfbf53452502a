"""The operations in which encoders, heads and Whisper's decoder are written.

A network is defined once, as a function of these. ONNX Runtime runs it (`runtime.py`), and PyTorch
trains it (`training/torch_heads.py`). A signal's last two axes are its frames and its channels.
"""

from collections.abc import Mapping
from typing import Any, Protocol

Signal = Any  # A tensor, or a node of a graph.

EPSILON = 1e-5


class Operations(Protocol):
    """A name stands for the weights `NAME.weight` and `NAME.bias`."""

    weights: Mapping[str, Any]

    def linear(self, name: str, signal: Signal) -> Signal: ...

    def layer_norm(self, name: str, signal: Signal) -> Signal: ...

    def gelu(self, signal: Signal) -> Signal: ...

    def attention(self, queries: Signal, keys: Signal, values: Signal, heads: int) -> Signal: ...

    def with_neighbours(self, signal: Signal, reach: int) -> Signal:
        """Each frame between those that lie `reach` before and after it. Edge frames repeat."""

    def dropout(self, signal: Signal) -> Signal: ...
