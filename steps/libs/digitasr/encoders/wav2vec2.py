"""wav2vec 2.0 (Baevski et al., 2020), XLS-R and HuBERT, up to the first transformer layer."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from digitasr.encoders.operations import EPSILON, Operations, convolved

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


def embedded(operations: Operations, config: Mapping[str, Any], samples: np.ndarray) -> np.ndarray:
    weights, signal = operations.weights, samples.astype(np.float32)[:, None]
    for number, step in enumerate(config["conv_stride"]):
        name = f"conv_layers.{number}"
        signal = convolved(
            signal, weights[f"{name}.conv.weight"], weights.get(f"{name}.conv.bias"), step
        )
        if config["feat_extract_norm"] == "layer":
            signal = operations.layer_norm(f"{name}.layer_norm", signal)
        elif number == 0:  # Each channel over time.
            signal -= signal.mean(axis=0)
            variances = np.einsum("tc,tc->c", signal, signal) / len(signal)
            signal *= weights[f"{name}.layer_norm.weight"] / np.sqrt(variances + EPSILON)
            signal += weights[f"{name}.layer_norm.bias"]
        signal = operations.gelu(signal)
    if "feature_projection.layer_norm.weight" in weights:
        signal = operations.layer_norm("feature_projection.layer_norm", signal)
    signal = operations.linear("feature_projection.projection", signal)
    signal = signal + operations.gelu(_positions(weights, signal))
    return signal if config["do_stable_layer_norm"] else operations.layer_norm("layer_norm", signal)


def _positions(weights: Mapping[str, np.ndarray], signal: np.ndarray) -> np.ndarray:
    """A convolution in groups of channels, whose kernels are stored as directions and lengths."""
    directions, lengths, bias = (
        weights[f"pos_conv_embed.conv.{name}"] for name in ("weight_v", "weight_g", "bias")
    )
    _, taps, width = directions.shape
    scales = lengths / np.sqrt(np.einsum("oti,oti->t", directions, directions))[:, None]
    padded = np.pad(signal, ((taps // 2, (taps - 1) // 2), (0, 0)))
    groups = (slice(first, first + width) for first in range(0, len(bias), width))
    return np.hstack([convolved(padded[:, g], directions[g] * scales, bias[g]) for g in groups])
