"""Running a network in ONNX Runtime. Its graph is traced from its definition, when it is loaded."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from digitasr.encoders.checkpoint import extra
from digitasr.encoders.operations import EPSILON

_RUNTIMES_OWN = "com.microsoft"  # The domain of the operators that are not ONNX's.
_LEAST_QUANTISED = 256  # Rows and columns. A smaller matrix gains little from 8 bits.
_BLOCK = 32  # Channels that are rotated together.
_HADAMARD = reduce(np.kron, [np.array([[1, 1], [1, -1]], np.float32)] * 5) / _BLOCK**0.5
_TINY = 1e-12
_END = np.iinfo(np.int64).max


@dataclass(frozen=True)
class Node:
    """A value in a graph that is being traced. A signal is (batch, frames, channels)."""

    graph: "Tracer"
    name: str

    def __add__(self, other: Any) -> "Node":
        return self.graph.apply("Add", self, other)


class Network:
    """A function of arrays. It runs on its caller's thread, so it may be shared, and forked.

    `define` is given a `Tracer` and a node for each input. With `quantised`, the large matrices are
    held in 8 bits, and so are the signals that they multiply.
    """

    def __init__(
        self,
        define: Callable[..., Node | Sequence[Node]],
        weights: Mapping[str, np.ndarray],
        inputs: int = 1,
        quantised: bool = False,
    ):
        onnx, runtime = extra("onnx"), extra("onnxruntime")
        tracer, self._inputs = Tracer(weights, quantised), [f"input{n}" for n in range(inputs)]
        outputs = define(tracer, *(Node(tracer, name) for name in self._inputs))
        names = [each.name for each in ([outputs] if isinstance(outputs, Node) else outputs)]
        floats = [
            [onnx.helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, None) for name in own]
            for own in (self._inputs, names)
        ]
        constants = [onnx.numpy_helper.from_array(a, name) for name, a in tracer.constants.items()]
        nodes = [onnx.helper.make_node(*node, **attributes) for node, attributes in tracer.nodes]
        versions = [onnx.helper.make_opsetid("", 20), onnx.helper.make_opsetid(_RUNTIMES_OWN, 1)]
        graph = onnx.helper.make_graph(nodes, "network", *floats, constants)
        model = onnx.helper.make_model(graph, opset_imports=versions, ir_version=10)
        options = runtime.SessionOptions()
        options.intra_op_num_threads, options.enable_cpu_mem_arena = 1, False
        options.enable_mem_pattern, options.log_severity_level = False, 3
        # Signed weights are quickest with VNNI. Without it their sums would overflow, unless told:
        options.add_session_config_entry("session.x64quantprecision", "1")
        self._session = runtime.InferenceSession(model.SerializeToString(), options)

    def __call__(self, *inputs: np.ndarray) -> list[np.ndarray]:
        floats = (np.ascontiguousarray(each, np.float32) for each in inputs)
        return self._session.run(None, dict(zip(self._inputs, floats, strict=True)))


class Tracer:
    """`Operations` that add to a graph, with a few more that no head is trained through."""

    def __init__(self, weights: Mapping[str, np.ndarray], quantised: bool):
        self.weights, self._quantised = weights, quantised
        self.constants: dict[str, np.ndarray] = {}
        self._spread: dict[str, tuple[Node, Node]] = {}  # A signal may meet several matrices.
        self.nodes: list[tuple[tuple[str, list[str], list[str]], dict[str, Any]]] = []

    def apply(self, operator: str, *inputs: Any, **attributes: Any) -> Node:
        """An input is a node, a constant, or None for one that is left out."""
        names, output = [self._name_of(each) for each in inputs], f"node{len(self.nodes)}"
        self.nodes.append(((operator, names, [output]), attributes))
        return Node(self, output)

    def linear(self, name: str, signal: Node) -> Node:
        matrix, bias = self.weights[f"{name}.weight"], self.weights.get(f"{name}.bias")
        is_large = min(matrix.shape) >= _LEAST_QUANTISED and not matrix.shape[1] % _BLOCK
        if self._quantised and is_large:
            product = self._in_8_bits(signal, matrix)
        else:
            product = self.apply("MatMul", signal, matrix.T)
        return product if bias is None else product + bias

    def layer_norm(self, name: str, signal: Node) -> Node:
        weight, bias = self.weights[f"{name}.weight"], self.weights[f"{name}.bias"]
        return self.apply("LayerNormalization", signal, weight, bias, epsilon=EPSILON)

    def gelu(self, signal: Node) -> Node:
        return self.apply("Gelu", signal)

    def attention(self, queries: Node, keys: Node, values: Node, heads: int, *mask: Node) -> Node:
        """A mask (1, 1, queries, keys) is added to the logits."""
        inputs = (queries, keys, values, *((None, None, *mask) if mask else ()))
        return self.apply("MultiHeadAttention", *inputs, num_heads=heads, domain=_RUNTIMES_OWN)

    def with_neighbours(self, signal: Node, reach: int) -> Node:
        padded = self.apply("Pad", signal, [reach, reach], None, [1], mode="edge")
        before = self.apply("Slice", padded, [0], [-2 * reach], [1])
        after = self.apply("Slice", padded, [2 * reach], [_END], [1])
        return self.apply("Concat", before, signal, after, axis=2)

    def dropout(self, signal: Node) -> Node:
        return signal

    def convolved(self, signal: Node, kernels: np.ndarray, bias: Any, **how: Any) -> Node:
        """Convolve along the frames. `kernels` is (outputs, inputs, taps)."""
        return self.turned(self.apply("Conv", self.turned(signal), kernels, bias, **how))

    def turned(self, signal: Node) -> Node:
        """With its frames and its channels swapped."""
        return self.apply("Transpose", signal, perm=[0, 2, 1])

    def _in_8_bits(self, signal: Node, matrix: np.ndarray) -> Node:
        """Each row of the matrix has a scale of its own, and so has each frame."""
        if signal.name not in self._spread:
            self._spread[signal.name] = self._spread_out(signal)
        frames, sizes = self._spread[signal.name]
        rows = (matrix.reshape(-1, _BLOCK) @ _HADAMARD).reshape(matrix.shape)
        scales = np.maximum(np.maximum(rows.max(axis=1), -rows.min(axis=1)) / 127, _TINY)
        rows /= scales[:, None]
        levels = np.rint(rows, out=rows).astype(np.int8)
        inputs = frames, levels.T, scales, np.zeros(len(rows), np.int8)
        product = self.apply("DynamicQuantizeMatMul", *inputs, domain=_RUNTIMES_OWN)
        return self.apply("Mul", product, sizes)

    def _spread_out(self, signal: Node) -> tuple[Node, Node]:
        """The frames with a peak of 1, and their sizes. A few huge channels would drown the others,
        so each block is first rotated, as the matrix's rows are."""
        blocks = self.apply("MatMul", self.apply("Reshape", signal, [-1, _BLOCK]), _HADAMARD)
        rotated = self.apply("Reshape", blocks, self.apply("Shape", signal))
        sizes = self.apply("ReduceMax", self.apply("Abs", rotated), [-1]) + _TINY
        return self.apply("Div", rotated, sizes), sizes

    def _name_of(self, value: Any) -> str:
        if value is None or isinstance(value, Node):
            return value.name if value else ""
        array, name = np.asarray(value), f"constant{len(self.constants)}"
        self.constants[name] = (
            array.astype(np.float32, copy=False) if array.dtype.kind == "f" else array
        )
        return name
