"""95% intervals by resampling speakers (Bisani and Ney, 2004).

Arguments hold one count for each speaker. One speaker alone gives no interval.
"""

import numpy as np

RESAMPLES = 2000
Interval = tuple[float, float]


def rate_interval(errors: np.ndarray, totals: np.ndarray) -> Interval | None:
    """Of an error rate, in percent."""
    if len(errors) < 2:
        return None
    draws = np.random.default_rng(0).integers(len(errors), size=(RESAMPLES, len(errors)))
    rates = 100 * errors[draws].sum(axis=1) / np.maximum(totals[draws].sum(axis=1), 1)
    low, high = np.quantile(rates, [0.025, 0.975])
    return float(low), float(high)


def gain_interval(before: np.ndarray, after: np.ndarray) -> Interval | None:
    """Of the share of errors cut, in percent. Both systems get the same speakers in each draw."""
    return rate_interval(before - after, before)
