"""The neural acoustic model's input: mel band energies, on a log scale that ignores the level."""

from typing import Literal

import numpy as np

from digitasr.frontend.options import FeatureOptions
from digitasr.frontend.spectrum import mel_filters, power_spectra

Normalisation = Literal["level", "channel"]

_FLOOR = 1e-4  # Of the loud frames' energy. All that is fainter looks alike, digital silence too.


def spectrogram(samples: np.ndarray, options: FeatureOptions) -> np.ndarray:
    """(frames, FFT bins)."""
    return np.concatenate([each for each, _ in power_spectra(samples, options)], dtype=np.float32)


def band_energies(samples: np.ndarray, options: FeatureOptions) -> np.ndarray:
    blocks = [spectra @ mel_filters(options) for spectra, _ in power_spectra(samples, options)]
    return np.concatenate(blocks, dtype=np.float32)


def normalised(energies: np.ndarray, how: Normalisation, fainter: float = 1) -> np.ndarray:
    """`level` takes out the gain. `channel` also takes out the louder frames' mean spectrum.

    The constants bring either to about zero mean and unit variance. A part of a recording
    may be so many times `fainter` than the whole.
    """
    totals = energies.sum(axis=1)
    ranked = np.sort(totals)
    gain = energies.shape[1] / (float(fainter * ranked[int(0.9 * len(ranked))]) + 1e-10)
    logs = np.log(energies * gain + _FLOOR)
    if how == "channel":
        return (logs - logs[totals >= ranked[len(ranked) // 2]].mean(axis=0)) * 0.4 + 0.5
    return (logs + 4) * 0.35
