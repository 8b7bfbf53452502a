"""Changing the sample rate."""

from fractions import Fraction

import numpy as np

_FINEST = 48_000  # The filter grows with the ratio's denominator. No usual rate comes near this.


def resample(samples: np.ndarray, rate: int, new_rate: int) -> np.ndarray:
    if rate == new_rate or not len(samples):
        return samples
    from scipy.signal import resample_poly  # Slow to import, and often not needed.

    ratio = Fraction(new_rate, rate).limit_denominator(_FINEST)
    return resample_poly(np.asarray(samples, float), ratio.numerator, ratio.denominator)
