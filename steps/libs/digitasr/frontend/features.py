"""Log mel spectra, MFCC and PLP (Hermansky 1990), equal to Kaldi's."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from digitasr.frontend.options import FeatureOptions
from digitasr.frontend.spectrum import EPSILON, band_centres, mel_filters, power_spectra
from digitasr.kernel import inner_kernel, kernel


def compute_features(samples: np.ndarray, options: FeatureOptions) -> np.ndarray:
    """(samples,) on the 16-bit scale to (frames, coefficients)."""
    return compute_warped(samples, options, [1.0])[0]


def compute_warped(
    samples: np.ndarray, options: FeatureOptions, warps: Sequence[float]
) -> list[np.ndarray]:
    """The features under each of some frequency warps, from one analysis of the waveform."""
    blocks = [
        [_from_bands(spectra @ mel_filters(options, warp), energy, options) for warp in warps]
        for spectra, energy in power_spectra(samples, options)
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
        elif options.htk_compat and options.kind == "mfcc":
            features[:, 0] *= np.sqrt(2)
    if options.htk_compat and (options.use_energy or options.kind != "fbank"):
        features = np.roll(features, -1, axis=1)  # HTK has the energy last.
    return features.astype(np.float32)


def _mfcc(bands: np.ndarray, options: FeatureOptions) -> np.ndarray:
    return np.log(bands) @ _dct(options.num_mel_bins, options.num_ceps)


@cache
def _dct(size: int, count: int) -> np.ndarray:
    dct = np.cos(np.pi / size * np.outer(np.arange(size) + 0.5, np.arange(count)))
    return dct / np.linalg.norm(dct, axis=0)


def _plp(bands: np.ndarray, options: FeatureOptions) -> np.ndarray:
    equal_loudness, inverse_dft = _plp_terms(options)
    loudness = np.exp(np.log(bands * equal_loudness) * options.compress_factor)
    return _lpc_cepstra(loudness @ inverse_dft, options.num_ceps) * options.cepstral_scale


@cache
def _plp_terms(options: FeatureOptions) -> tuple[np.ndarray, np.ndarray]:
    """Each band's equal-loudness weight, and its part in the autocorrelation."""
    squared = band_centres(options) ** 2
    equal_loudness = (squared / (squared + 1.6e5)) ** 2 * (squared + 1.44e6) / (squared + 9.61e6)
    impulses = np.pad(np.eye(len(squared)), ((0, 0), (1, 1)), mode="edge")
    return equal_loudness, np.fft.irfft(impulses)[:, : options.lpc_order + 1].copy()


@kernel
def _lpc_cepstra(autocorrelations: np.ndarray, count: int) -> np.ndarray:
    """The cepstra of each frame's all-pole model."""
    cepstra = np.zeros((len(autocorrelations), count))
    predictor = np.empty(autocorrelations.shape[1])
    for frame, autocorrelation in enumerate(autocorrelations):
        cepstrum, residual = cepstra[frame], _levinson_durbin(autocorrelation, predictor)
        cepstrum[0] = np.log(max(residual, 1.0))  # Kaldi keeps this term above zero.
        for n in range(1, count):
            earlier = 0.0
            for k in range(1, n):
                earlier += k * cepstrum[k] * predictor[n - k]
            cepstrum[n] = -predictor[n] - earlier / n
    return cepstra


@inner_kernel
def _levinson_durbin(autocorrelation: np.ndarray, predictor: np.ndarray) -> float:
    """Put the coefficients of A(z) in `predictor`, and return the residual energy."""
    predictor[0], residual = 1, autocorrelation[0]
    for n in range(1, len(predictor)):
        predictor[n] = error = 0.0
        for k in range(n):
            error += predictor[k] * autocorrelation[n - k]
        reflection = -error / residual
        for k in range(n // 2 + 1):
            low, high = predictor[k], predictor[n - k]
            predictor[k], predictor[n - k] = low + reflection * high, high + reflection * low
        residual *= max(1 - reflection**2, 1e-5)
    return residual


@cache
def _lifter(options: FeatureOptions) -> np.ndarray | float:
    length = options.cepstral_lifter
    return 1 + length / 2 * np.sin(np.pi * np.arange(options.num_ceps) / length) if length else 1.0
