"""Measures of a score that should be high for right trials and low for wrong ones."""

import numpy as np

from digitasr.evaluation.intervals import Interval, middle_of, resampled_weights

_THRESHOLDS = 500
_CALIBRATION_BINS = 10


def error_curve(scores: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shares of right trials rejected and of wrong ones accepted, as the threshold rises."""
    values, rank = np.unique(scores, return_inverse=True)
    passed = (
        np.r_[0, np.bincount(rank[k], minlength=len(values)).cumsum()] for k in (right, ~right)
    )
    rejected, refused = (counts / max(counts[-1], 1) for counts in passed)
    return rejected, 1 - refused


def equal_error_rate(scores: np.ndarray, right: np.ndarray) -> float:
    return 100 * float(_crossings(*np.array(error_curve(scores, right))[:, None])[0])


def eer_interval(scores: np.ndarray, right: np.ndarray, speakers: np.ndarray) -> Interval | None:
    names = np.unique(speakers)
    return middle_of(eer_draws(scores, right, speakers, names)) if len(names) > 1 else None


def eer_draws(
    scores: np.ndarray, right: np.ndarray, speakers: np.ndarray, names: np.ndarray
) -> np.ndarray:
    """The EER in each resampling of the speakers `names`, at a few hundred thresholds. It is NaN
    where a resampling has only one kind of trial."""
    steps = np.linspace(0, 1, _THRESHOLDS // 2)
    edges = np.unique([np.quantile(scores[kind], steps) for kind in (right, ~right)])
    counts = np.zeros((2, len(names), len(edges) + 2))
    places = right.astype(int), np.searchsorted(names, speakers), np.searchsorted(edges, scores) + 1
    np.add.at(counts, places, 1)
    refused, rejected = resampled_weights(len(names)) @ counts.cumsum(axis=2)
    both = (rejected[:, -1] > 0) & (refused[:, -1] > 0)
    rejected, refused = (each[both] / each[both, -1:] for each in (rejected, refused))
    rates = np.full(len(both), np.nan)
    rates[both] = 100 * _crossings(rejected, 1 - refused)
    return rates


def summed_error(
    accepted: np.ndarray, right: np.ndarray, speakers: np.ndarray
) -> tuple[float, np.ndarray]:
    """Type I + type II error, in percent, and the same in each resampling of the speakers."""
    speaker = np.unique(speakers, return_inverse=True)[1]
    kinds = (right & ~accepted, ~right & accepted, right, ~right)
    counts = np.array([np.bincount(speaker, kind) for kind in kinds]).T
    drawn = np.r_[counts.sum(axis=0)[None], resampled_weights(len(counts)) @ counts]
    rates = 100 * (drawn[:, :2] / np.maximum(drawn[:, 2:], 1)).sum(axis=1)
    return float(rates[0]), rates[1:]


def normalised_cross_entropy(probabilities: np.ndarray, right: np.ndarray) -> float:
    """NIST's NCE, in percent: 0 for always giving the share of right trials, 100 for certainty."""

    def entropy(given: np.ndarray | float) -> float:
        return -np.log(np.clip(np.where(right, given, 1 - given), 1e-7, 1)).sum()

    return 100 * (1 - entropy(probabilities) / entropy(right.mean()))


def reliability(probabilities: np.ndarray, right: np.ndarray) -> np.ndarray:
    """For each tenth of the scale that is used: its trials, mean probability, and share right."""
    bins = np.minimum((probabilities * _CALIBRATION_BINS).astype(int), _CALIBRATION_BINS - 1)
    counts, said, seen = (np.bincount(bins, each) for each in (None, probabilities, right))
    used = counts > 0
    return np.array([counts[used], said[used] / counts[used], seen[used] / counts[used]])


def calibration_error(probabilities: np.ndarray, right: np.ndarray) -> float:
    """The mean gap between probability and share right over those bins, in percent."""
    counts, said, seen = reliability(probabilities, right)
    return 100 * float(counts @ np.abs(said - seen)) / counts.sum()


def accepted_at(scores: np.ndarray, rejection: float) -> np.ndarray:
    """Which trials are left when the lowest `rejection` percent go."""
    return np.argsort(np.argsort(scores, kind="stable")) >= round(len(scores) * rejection / 100)


def _crossings(rising: np.ndarray, falling: np.ndarray) -> np.ndarray:
    """Where each row of the two meets, along the line between the thresholds on either side."""
    around = (rising >= falling).argmax(axis=1)[:, None] + [-1, 0]
    (low, high), (over, under) = (
        np.take_along_axis(each, around, 1).T for each in (rising, falling)
    )
    return low + (high - low) * (over - low) / (over - low + high - under)
