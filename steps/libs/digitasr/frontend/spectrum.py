"""From samples to the energies of mel bands, frame by frame, as Kaldi computes them."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from digitasr.frontend.options import FeatureOptions
from digitasr.kernel import vector_kernel

EPSILON = float(np.finfo(np.float32).eps)  # Kaldi's floor under every logarithm.
_KNEE = 0.85  # The part of the spectrum that a warp stretches evenly.
_BLOCK = 256  # Frames analysed at once, so that they stay in the cache.


def power_spectra(
    samples: np.ndarray, options: FeatureOptions
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Block by block, at least one: the spectra (frames, FFT bins), and each frame's log energy."""
    samples, count = _framed(_dithered(np.asarray(samples, float), options.dither), options)
    shift, window = options.window_shift, _window(options)
    how = (options.preemphasis_coefficient, options.remove_dc_offset, options.raw_energy)
    for first in range(0, max(count, 1), _BLOCK):
        block = np.zeros((min(count - first, _BLOCK), options.fft_size))
        energy = _fill_windows(block, samples[first * shift :], shift, window, *how)
        energy = np.maximum(energy, options.energy_floor or EPSILON)
        power = _power(np.fft.rfft(block).view(float))
        yield power if options.use_power else np.sqrt(power), np.log(energy)


@cache
def mel_filters(options: FeatureOptions, warp: float = 1.0) -> np.ndarray:
    """Triangles on the mel scale: (FFT bins, bands).

    A `warp` multiplies every frequency of the speech, as a shorter vocal tract would. The top
    of the spectrum bends so as to stay in its place.
    """
    knee = np.array([_KNEE * options.rate / 2 / max(warp, 1)])
    return warped_filters(options, knee, knee * warp)


def warped_filters(options: FeatureOptions, knots: np.ndarray, moved: np.ndarray) -> np.ndarray:
    """The filters under a piecewise linear warp of the frequencies `knots` to `moved`."""
    top, edges = options.rate / 2, _band_edges(options)
    hertz = np.fft.rfftfreq(options.fft_size, 1 / options.rate)
    bins = _mel(np.interp(hertz, np.r_[0, knots, top], np.r_[0, moved, top]))[:, None]
    rising = (bins - edges[:-2]) / (edges[1:-1] - edges[:-2])
    falling = (edges[2:] - bins) / (edges[2:] - edges[1:-1])
    return np.maximum(0, np.minimum(rising, falling))


def band_centres(options: FeatureOptions) -> np.ndarray:
    """The bands' centres in hertz."""
    return 700 * np.expm1(_band_edges(options)[1:-1] / 1127)


def _dithered(samples: np.ndarray, dither: float) -> np.ndarray:
    """Kaldi's dither is new on each run. Ours is always the same noise, so that runs repeat."""
    if not dither:
        return samples
    noise = _noise()[: len(samples)]
    return samples + dither * (
        noise if len(noise) == len(samples) else np.resize(noise, len(samples))
    )


@cache
def _noise() -> np.ndarray:
    return np.random.default_rng(0).standard_normal(1 << 18)


def _framed(samples: np.ndarray, options: FeatureOptions) -> tuple[np.ndarray, int]:
    """The samples from the start of the first frame, and the number of frames."""
    size, shift = options.window_size, options.window_shift
    if options.snip_edges:
        count = max((len(samples) - size) // shift + 1, 0)
    elif count := (len(samples) + shift // 2) // shift:
        samples = np.pad(samples, size, mode="symmetric")[size + shift // 2 - size // 2 :]
    return np.ascontiguousarray(samples), count


@vector_kernel
def _fill_windows(
    block: np.ndarray,
    samples: np.ndarray,
    shift: int,
    window: np.ndarray,
    emphasis: float,
    centred: bool,
    raw_energy: bool,
) -> np.ndarray:
    """Start each row of `block` with a frame, emphasised and windowed. Return their energies."""
    size, energies = len(window), np.empty(len(block))
    for index, output in enumerate(block):
        frame, total, raw, filtered = samples[index * shift :][:size], 0.0, 0.0, 0.0
        for sample in range(size if centred else 0):
            total += frame[sample]
        mean = total / size
        offset = (1 - emphasis) * mean
        output[0] = ((1 - emphasis) * frame[0] - offset) * window[0]
        for sample in range(size - 1):
            emphasised = frame[sample + 1] - emphasis * frame[sample] - offset
            output[sample + 1] = emphasised * window[sample + 1]
        for sample in range(size):
            raw += (frame[sample] - mean) ** 2
            filtered += output[sample] ** 2
        energies[index] = raw if raw_energy else filtered
    return energies


@vector_kernel
def _power(spectra: np.ndarray) -> np.ndarray:
    """The power of spectra whose real and imaginary parts alternate."""
    power = np.empty((len(spectra), spectra.shape[1] // 2))
    for frame, spectrum in enumerate(spectra):
        for index in range(power.shape[1]):
            power[frame, index] = spectrum[2 * index] ** 2 + spectrum[2 * index + 1] ** 2
    return power


@cache
def _window(options: FeatureOptions) -> np.ndarray:
    size, blackman = options.window_size, options.blackman_coeff
    phases = np.linspace(0, 2 * np.pi, size)
    return {
        "povey": np.hanning(size) ** 0.85,
        "hamming": np.hamming(size),
        "hanning": np.hanning(size),
        "sine": np.sin(phases / 2),
        "blackman": blackman - np.cos(phases) / 2 + (0.5 - blackman) * np.cos(2 * phases),
        "rectangular": np.ones(size),
    }[options.window_type]


def _mel(hertz: np.ndarray | float) -> np.ndarray:
    return 1127 * np.log1p(hertz / 700)


def _band_edges(options: FeatureOptions) -> np.ndarray:
    return np.linspace(_mel(options.low_freq), _mel(options.top_freq), options.num_mel_bins + 2)
