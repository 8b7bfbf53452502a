"""Changing the sample rate, as SciPy's `resample_poly` does. Importing that takes longer than
recognising a recording."""

import math
from functools import lru_cache

import numpy as np

from digitasr.kernel import vector_kernel

_ZERO_CROSSINGS = 10
_KAISER_BETA = 5.0


def resample(samples: np.ndarray, rate: int, new_rate: int) -> np.ndarray:
    if rate == new_rate:
        return samples
    common = math.gcd(rate, new_rate)
    up, down = new_rate // common, rate // common
    phases, reach = _phases(up, down), _ZERO_CROSSINGS * max(up, down)
    padded = np.pad(np.asarray(samples, float), phases.shape[1])
    return _filter(padded, phases, down, reach, -(-len(samples) * up // down))


@lru_cache(maxsize=8)
def _phases(up: int, down: int) -> np.ndarray:
    """A windowed sinc, dealt out to (up, taps), with each row backwards."""
    reach = _ZERO_CROSSINGS * max(up, down)
    taps = np.sinc(np.arange(-reach, reach + 1) / max(up, down))
    taps *= np.kaiser(len(taps), _KAISER_BETA)
    taps = np.pad(taps * up / taps.sum(), (0, -len(taps) % up))
    return taps.reshape(-1, up).T[:, ::-1].copy()


@vector_kernel
def _filter(
    padded: np.ndarray, phases: np.ndarray, down: int, reach: int, count: int
) -> np.ndarray:
    output = np.empty(count)
    for index in range(count):
        last, phase = divmod(index * down + reach, len(phases))
        taps, window, total = phases[phase], padded[last + 1 :], 0.0
        for tap in range(len(taps)):
            total += taps[tap] * window[tap]
        output[index] = total
    return output
