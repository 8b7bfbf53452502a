"""Whisper's encoder (Radford et al., 2022), up to its first transformer layer."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from digitasr.encoders.runtime import Node, Tracer

RATE = 16000
_WINDOW, _SHIFT = 400, 160
_LOUD_LEVEL = 0.1  # Ours: every recording is brought to it, as the spectra keep the gain.

# From a weight's name in the checkpoint to ours.
NAMES = {
    r"^(model\.)?encoder\.": "",
    r"self_attn_layer_norm": "attention_norm",
    r"self_attn\.": "",
}
OWN = r"(model\.)?encoder\."


def shape(config: Mapping[str, Any]) -> tuple[int, int, bool]:
    """The layers, the heads of attention, and whether a layer normalises its input."""
    return config["encoder_layers"], config["encoder_attention_heads"], True


def levelled(samples: np.ndarray) -> np.ndarray:
    blocks = np.resize(samples, (len(samples) // _WINDOW, _WINDOW))
    return samples * (_LOUD_LEVEL / (np.quantile(blocks.std(axis=1), 0.95) + 1))


def features(config: Mapping[str, Any], samples: np.ndarray) -> np.ndarray:
    return log_mel(samples, config["num_mel_bins"])


def embedded(tracer: Tracer, config: Mapping[str, Any], signal: Node) -> Node:
    """Embed the audio's own length, where Whisper pads it to 30 s."""
    weights = tracer.weights
    for name, step in (("conv1", 1), ("conv2", 2)):
        kernels, bias = weights[f"{name}.weight"], weights[f"{name}.bias"]
        signal = tracer.gelu(tracer.convolved(signal, kernels, bias, strides=[step], pads=[1, 1]))
    frames = tracer.apply("Shape", signal, start=1, end=2)
    return signal + tracer.apply("Slice", weights["embed_positions.weight"], [0], frames)


def log_mel(samples: np.ndarray, bands: int) -> np.ndarray:
    padded = np.pad(samples.astype(np.float32), _WINDOW // 2, "reflect")
    windows = np.lib.stride_tricks.sliding_window_view(padded, _WINDOW)[::_SHIFT][:-1]
    spectra = np.fft.rfft(windows * np.hanning(_WINDOW + 1)[:-1].astype(np.float32))
    logs = np.log10(np.maximum((spectra.real**2 + spectra.imag**2) @ _mel_filters(bands), 1e-10))
    return (np.maximum(logs, logs.max() - 8) + 4) / 4


@cache
def _mel_filters(bands: int) -> np.ndarray:
    """Slaney's: triangles of equal area, on a scale that is linear below 1,000 Hz."""
    log_step = np.log(6.4) / 27
    mels = np.linspace(0, 15 + np.log(RATE / 2000) / log_step, bands + 2)
    edges = np.where(mels < 15, mels * 200 / 3, 1000 * np.exp(log_step * (mels - 15)))
    hertz, (low, centre, high) = (
        np.fft.rfftfreq(_WINDOW, 1 / RATE)[:, None],
        (edges[:-2], edges[1:-1], edges[2:]),
    )
    triangles = np.minimum((hertz - low) / (centre - low), (high - hertz) / (high - centre))
    return (np.maximum(triangles, 0) * 2 / (high - low)).astype(np.float32)
