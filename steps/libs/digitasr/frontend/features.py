"""Log mel spectra, MFCC and PLP (Hermansky 1990), equal to Kaldi's."""

from collections.abc import Sequence

import numpy as np

from digitasr.frontend.options import FeatureOptions
from digitasr.frontend.spectrum import EPSILON, band_centres, mel_filters, power_spectra


def compute_features(samples: np.ndarray, options: FeatureOptions) -> np.ndarray:
    """(samples,) on the 16-bit scale to (frames, coefficients)."""
    return compute_several(samples, [(options, 1.0)])[0]


def compute_several(
    samples: np.ndarray, wanted: Sequence[tuple[FeatureOptions, float]]
) -> list[np.ndarray]:
    """Features of several kinds, each under a frequency warp, from one analysis of the waveform.

    Their options must have the same `analysis`.
    """
    blocks = [
        [_from_bands(spectra @ mel_filters(each, warp), energy, each) for each, warp in wanted]
        for spectra, energy in power_spectra(samples, wanted[0][0])
    ]
    return [np.concatenate(parts) for parts in zip(*blocks, strict=True)]


def _from_bands(bands: np.ndarray, log_energy: np.ndarray, options: FeatureOptions) -> np.ndarray:
    bands = np.maximum(bands, EPSILON)
    if options.kind == "fbank":
        features = np.log(bands)
        if options.use_energy:
            features = np.column_stack([log_energy, features])
    else:
        cepstra = _mfcc(bands, options) if options.kind == "mfcc" else _plp(bands, options)
        features = cepstra * _lifter(options)
        if options.use_energy:
            features[:, 0] = log_energy
    return features.astype(np.float32)


def _mfcc(bands: np.ndarray, options: FeatureOptions) -> np.ndarray:
    size = options.num_mel_bins
    dct = np.cos(np.pi / size * np.outer(np.arange(size) + 0.5, np.arange(options.num_ceps)))
    return np.log(bands) @ (dct / np.linalg.norm(dct, axis=0))


def _plp(bands: np.ndarray, options: FeatureOptions) -> np.ndarray:
    squared = band_centres(options) ** 2
    equal_loudness = (squared / (squared + 1.6e5)) ** 2 * (squared + 1.44e6) / (squared + 9.61e6)
    loudness = (bands * equal_loudness) ** options.compress_factor
    autocorrelation = np.fft.irfft(np.pad(loudness, ((0, 0), (1, 1)), mode="edge"))
    predictor, residual = _levinson_durbin(autocorrelation, options.lpc_order)

    cepstra = np.zeros((len(bands), options.num_ceps))
    for n in range(1, options.num_ceps):
        earlier = np.arange(1, n) / n * cepstra[:, 1:n] * predictor[:, n - 1 : 0 : -1]
        cepstra[:, n] = -predictor[:, n] - earlier.sum(axis=1)
    cepstra[:, 0] = np.log(np.maximum(residual, 1.0))  # Kaldi keeps this term above zero.
    return cepstra


def _levinson_durbin(autocorrelation: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients of A(z), (frames, order + 1), and the residual energy, (frames,)."""
    predictor = np.zeros((len(autocorrelation), order + 1))
    predictor[:, 0] = 1
    residual = autocorrelation[:, 0].copy()
    for n in range(1, order + 1):
        reflection = -(predictor[:, :n] * autocorrelation[:, n:0:-1]).sum(axis=1) / residual
        predictor[:, : n + 1] += reflection[:, None] * predictor[:, n::-1]
        residual *= np.maximum(1 - reflection**2, 1e-5)
    return predictor, residual


def _lifter(options: FeatureOptions) -> np.ndarray | float:
    length = options.cepstral_lifter
    return 1 + length / 2 * np.sin(np.pi * np.arange(options.num_ceps) / length) if length else 1.0
