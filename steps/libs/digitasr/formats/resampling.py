"""Changing the sample rate."""

from fractions import Fraction
from functools import lru_cache

import numpy as np

_FINEST = 48_000  # The filter grows with the ratio's denominator. No usual rate comes near this.


def resample(samples: np.ndarray, rate: int, new_rate: int) -> np.ndarray:
    if rate == new_rate or not len(samples):
        return samples
    from scipy.signal import resample_poly  # Slow to import, and often not needed.

    up, down = Fraction(new_rate, rate).limit_denominator(_FINEST).as_integer_ratio()
    return resample_poly(np.asarray(samples, float), up, down, window=_low_pass(max(up, down)))


@lru_cache(maxsize=16)
def _low_pass(factor: int) -> np.ndarray:
    """SciPy's default filter, which it would design anew for each recording."""
    from scipy.signal import firwin

    return firwin(20 * factor + 1, 1 / max(factor, 2), window=("kaiser", 5.0))
