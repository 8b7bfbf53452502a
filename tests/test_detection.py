"""Equal error rates and calibration measures, against formulas and scikit-learn."""

import numpy as np
import pytest
from scipy.stats import norm
from sklearn.metrics import log_loss, roc_curve

from digitasr.evaluation import detection

RNG = np.random.default_rng(0)
RIGHT = RNG.random(20000) < 0.8
SCORES = RNG.normal(2.0 * RIGHT, 1)
TRUE_PROBABILITIES = 1 / (1 + np.exp(-(2 * SCORES - 2 + np.log(4))))


def test_the_curve_is_scikit_learns():
    scores = SCORES[:300].round(1)
    false_alarms, detections, _ = roc_curve(RIGHT[:300], scores, drop_intermediate=False)
    rejected, accepted = detection.error_curve(scores, RIGHT[:300])
    np.testing.assert_allclose(
        [1 - rejected, accepted], [detections[::-1], false_alarms[::-1]], atol=1e-9
    )


def test_the_equal_error_rate_of_two_gaussians():
    low, high = detection.eer_interval(SCORES, RIGHT, np.arange(len(RIGHT)) % 100)
    assert low < detection.equal_error_rate(SCORES, RIGHT) < high < low + 2
    assert detection.equal_error_rate(SCORES, RIGHT) == pytest.approx(100 * norm.cdf(-1), abs=0.7)
    assert detection.equal_error_rate(1.0 * RIGHT, RIGHT) == 0


def test_cross_entropy_and_calibration():
    prior = log_loss(RIGHT, np.full(len(RIGHT), RIGHT.mean()))
    expected = 100 * (1 - log_loss(RIGHT, TRUE_PROBABILITIES) / prior)
    assert detection.normalised_cross_entropy(TRUE_PROBABILITIES, RIGHT) == pytest.approx(expected)
    assert detection.calibration_error(TRUE_PROBABILITIES, RIGHT) < 1
    assert detection.calibration_error(np.full(len(RIGHT), 0.5), RIGHT) == pytest.approx(30, abs=1)


def test_rejection_takes_the_lowest_scores():
    assert detection.accepted_at(np.array([3, 1, 4, 2]), 50).tolist() == [True, False, True, False]
