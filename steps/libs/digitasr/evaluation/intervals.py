"""95% intervals by resampling speakers (Bisani and Ney, 2004).

Arguments hold one count for each speaker. One speaker alone gives no interval.
"""

from functools import lru_cache

import numpy as np

RESAMPLES = 2000
Interval = tuple[float, float]


@lru_cache(maxsize=4)
def resampled_weights(speakers: int) -> np.ndarray:
    """How often each speaker is drawn: (resamples, speakers)."""
    chances = np.full(speakers, 1 / speakers)
    return np.random.default_rng(0).multinomial(speakers, chances, RESAMPLES).astype(float)


def rate_interval(errors: np.ndarray, totals: np.ndarray) -> Interval | None:
    """The interval of an error rate, in percent."""
    if len(errors) < 2:
        return None
    weights = resampled_weights(len(errors))
    rates = 100 * (weights @ errors) / np.maximum(weights @ totals, 1)
    low, high = np.quantile(rates, [0.025, 0.975])
    return float(low), float(high)


def gain_interval(before: np.ndarray, after: np.ndarray) -> Interval | None:
    """The interval of the errors cut, in percent. Both get the same speakers in each draw."""
    return rate_interval(before - after, before)


def middle_of(draws: np.ndarray) -> Interval | None:
    """The interval of a figure from its value in each resampling. Some may have none."""
    if not len(finite := draws[np.isfinite(draws)]):
        return None
    low, high = np.quantile(finite, [0.025, 0.975])
    return float(low), float(high)


def paired_gain_interval(before: np.ndarray, after: np.ndarray) -> Interval | None:
    """The interval of a rate's fall, in percent, from both rates in each resampling."""
    return middle_of(100 * (before - after) / np.where(before > 0, before, np.nan))


def side_of_zero(interval: Interval | None) -> int:
    """1 if all of it lies above zero, -1 if below, and else 0."""
    low, high = interval or (0, 0)
    return (low > 0) - (high < 0)
