"""wav2vec 2.0 (Baevski et al., 2020), XLS-R and HuBERT, up to the first transformer layer."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from digitasr.encoders.runtime import Node, Tracer

# From a weight's name in the checkpoint to ours.
NAMES = {
    r"^(wav2vec2\.|hubert\.)?(encoder\.|feature_extractor\.)?": "",
    r"(?<=^layers\.)(\d+)\.layer_norm": r"\1.attention_norm",
    r"attention\.": "",
    r"feed_forward\.intermediate_dense": "fc1",
    r"feed_forward\.output_dense": "fc2",
    r"parametrizations\.weight\.original0": "weight_g",
    r"parametrizations\.weight\.original1": "weight_v",
}
OWN = r"(wav2vec2\.|hubert\.)?(encoder|feature_extractor|feature_projection)\."


def shape(config: Mapping[str, Any]) -> tuple[int, int, bool]:
    """The layers, the heads of attention, and whether a layer normalises its input."""
    return (
        config["num_hidden_layers"],
        config["num_attention_heads"],
        config["do_stable_layer_norm"],
    )


def levelled(samples: np.ndarray) -> np.ndarray:
    return (samples - samples.mean()) / (samples.std() + 1)


def features(config: Mapping[str, Any], samples: np.ndarray) -> np.ndarray:
    return samples[:, None]


def embedded(tracer: Tracer, config: Mapping[str, Any], signal: Node) -> Node:
    weights = tracer.weights
    for number, step in enumerate(config["conv_stride"]):
        name = f"conv_layers.{number}"
        kernels, bias = weights[f"{name}.conv.weight"], weights.get(f"{name}.conv.bias")
        signal = tracer.convolved(signal, kernels, bias, strides=[step])
        if config["feat_extract_norm"] == "layer":
            signal = tracer.layer_norm(f"{name}.layer_norm", signal)
        elif number == 0:  # Each channel is normalised over time.
            own = (weights[f"{name}.layer_norm.{part}"] for part in ("weight", "bias"))
            signal = tracer.turned(
                tracer.apply("InstanceNormalization", tracer.turned(signal), *own)
            )
        signal = tracer.gelu(signal)
    if "feature_projection.layer_norm.weight" in weights:
        signal = tracer.layer_norm("feature_projection.layer_norm", signal)
    signal = tracer.linear("feature_projection.projection", signal)
    signal = signal + tracer.gelu(_positions(tracer, signal))
    return signal if config["do_stable_layer_norm"] else tracer.layer_norm("layer_norm", signal)


def _positions(tracer: Tracer, signal: Node) -> Node:
    """A convolution in groups of channels, whose kernels are stored as directions and lengths."""
    directions, lengths, bias = (
        tracer.weights[f"pos_conv_embed.conv.{name}"] for name in ("weight_v", "weight_g", "bias")
    )
    channels, width, taps = directions.shape
    kernels = directions * lengths / np.linalg.norm(directions, axis=(0, 1))
    padding = [taps // 2, (taps - 1) // 2]
    return tracer.convolved(signal, kernels, bias, group=channels // width, pads=padding)
