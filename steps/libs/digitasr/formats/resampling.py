"""Changing the sample rate.

The result is that of SciPy's `resample_poly`. Importing that takes a second, which is longer than
recognising a recording.
"""

from fractions import Fraction
from functools import lru_cache

import numpy as np

from digitasr.kernel import at, kernel

_FINEST = 48_000  # The filter grows with the ratio's denominator. No usual rate comes near this.


def resample(samples: np.ndarray, rate: int, new_rate: int) -> np.ndarray:
    if rate == new_rate or not len(samples):
        return samples
    up, down = Fraction(new_rate, rate).limit_denominator(_FINEST).as_integer_ratio()
    samples = np.require(samples, float, ["C_CONTIGUOUS", "WRITEABLE"])
    if up == down:
        return samples
    result = np.empty(-(-len(samples) * up // down))
    _filter(samples, _low_pass(up, down), up, down, result)
    return result


@lru_cache(maxsize=16)
def _low_pass(up: int, down: int) -> np.ndarray:
    """A sinc with ten zero crossings on each side, under a Kaiser window. Its gain is `up`."""
    factor = max(up, down)
    cutoff, times = 1 / factor, np.arange(-10 * factor, 10 * factor + 1)
    taps = cutoff * np.sinc(cutoff * times) * np.kaiser(len(times), 5.0)
    return up * (taps / taps.sum())


@kernel
def _filter(samples: np.ndarray, taps: np.ndarray, up: int, down: int, result: np.ndarray) -> None:
    """Stretch the samples `up` times, with zeros between them, filter them, and keep one in `down`.
    Neither the zeros nor what is dropped is computed."""
    half = len(taps) // 2
    for place in range(len(result)):
        centre, total = place * down, 0.0
        first = max(-((half - centre) // up), 0)
        last = min((centre + half) // up, len(samples) - 1)
        for index in range(first, last + 1):
            total += samples[at(index)] * taps[at(centre + half - index * up)]
        result[place] = total
