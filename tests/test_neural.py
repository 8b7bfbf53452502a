"""The neural network against a plain convolution and finite differences; shifts; calibration."""

import itertools
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import LogisticRegression

from digitasr.adaptation.shifts import residuals, shifted
from digitasr.models.gmm import DiagGmms
from digitasr.models.neural import Layer, patches_of
from digitasr.training import neural
from digitasr.training.neural import (
    NeuralSettings,
    loss_and_gradients,
    orthogonalised,
    random_network,
)
from digitasr.training.viterbi import ScaledSize
from digitasr.verification.calibration import fit_logistic

SETTINGS = NeuralSettings((3, 4), ScaledSize(16, 1), (1, 2), 3, ScaledSize(9, 1), 60, 0.01, 0.1)


@given(frames=st.integers(1, 9), step=st.sampled_from([1, 3]), dilation=st.integers(1, 3))
def test_patches_are_windows_on_the_padded_signal(frames, step, dilation):
    signal = np.random.default_rng(frames).normal(size=(frames, 6, 2)).astype(np.float32)
    padded = np.pad(np.pad(signal, ((9, 9), (0, 0), (0, 0)), "edge"), ((0, 0), (2, 2), (0, 0)))
    expected = [
        padded[9 + frame + step // 2 + dilation * np.arange(-1, 2), band : band + 5].ravel()
        for frame in range(0, frames, step)
        for band in range(0, 6, 2)
    ]
    np.testing.assert_array_equal(patches_of(signal, Layer(3, 5, step, 2, dilation)), expected)


@pytest.mark.parametrize("index", range(12))
def test_every_gradient_agrees_with_finite_differences(index):
    rng = np.random.default_rng(index)
    network = random_network("level", 10, 5, 1, SETTINGS, rng)
    network.parameters[-2] += rng.normal(0, 0.3, network.parameters[-2].shape)
    features, pdfs = rng.normal(size=(30, 10)).astype(np.float32), rng.integers(5, size=30)
    layers = {each.layer: each for each in loss_and_gradients(network, features, pdfs)[1]}
    gradient = layers[index // 2].gradients()[index]
    size = np.linalg.norm(gradient)

    def loss(step):
        moved = [
            p + step * gradient / size if n == index else p
            for n, p in enumerate(network.parameters)
        ]
        return loss_and_gradients(replace(network, parameters=moved), features, pdfs)[0]

    assert size > 1e-3
    assert (loss(1e-3) - loss(-1e-3)) / 2e-3 == pytest.approx(size, rel=0.05)


@pytest.mark.parametrize(("floor", "last"), [(0, None), (1, 16000), (10, 4000)])
def test_training_ends_once_twice_the_steps_gain_under_a_fiftieth(monkeypatch, floor, last):
    """The loss is floor + 200 / steps. With a floor of 1, it gains 4.5%, 2.4% and then 1.2%."""
    monkeypatch.setattr(neural, "loss_and_gradients", lambda steps, *_: (floor + 200 / steps, None))
    plateau = neural.Plateau(itertools.repeat((np.zeros((60, 1)), np.zeros(60))))
    trainers = (SimpleNamespace(network=n, done=n) for n in range(1, 40000))
    assert next((each.done for each in trainers if plateau.is_reached(each)), None) == last


def test_an_orthogonalised_step_keeps_its_directions_and_evens_their_sizes():
    matrix = np.random.default_rng(0).normal(size=(40, 6)) * [8, 5, 3, 2, 1, 1]
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    assert left.T @ orthogonalised(matrix) @ right.T == pytest.approx(np.eye(6), abs=0.35)


@pytest.mark.parametrize("shape", [(40, 6), (6, 40), (9, 9)])
def test_orthogonalising_takes_each_singular_value_through_the_quintic_three_times(shape):
    matrix = np.random.default_rng(0).normal(size=shape) * np.geomspace(1, 1e-3, shape[1])
    left, values, right = np.linalg.svd(matrix / np.linalg.norm(matrix), full_matrices=False)
    for _ in range(3):
        values = 3.4445 * values - 4.775 * values**3 + 2.0315 * values**5
    found = orthogonalised(matrix.astype(np.float32))
    assert found == pytest.approx(left * values @ right, abs=1e-3)
    assert not orthogonalised(np.zeros(shape, np.float32)).any()


def test_a_state_shifts_by_its_frames_and_an_unheard_one_stays():
    gmms = DiagGmms.single(np.zeros((2, 1)), 1.0)
    summed = residuals(gmms, np.full((30, 1), 2.0), np.zeros(30, int))
    assert shifted(gmms, summed, prior_frames=10).means.ravel() == pytest.approx([1.5, 0])


def test_the_logistic_fit_is_scikit_learns():
    rng = np.random.default_rng(0)
    features, weights = rng.normal(3, [1, 10], (5000, 2)), rng.uniform(0.5, 2, 5000)
    truth = rng.logistic(features @ [1, -0.1] - 2) > 0
    theirs = LogisticRegression(C=1e4).fit(features, truth, weights)
    expected = np.r_[theirs.coef_[0], theirs.intercept_]
    assert fit_logistic(features, truth, weights, signed=[1]) == pytest.approx(expected, rel=0.01)
    alone = LogisticRegression(C=1e4).fit(features[:, :1], truth, weights)
    expected = np.r_[alone.coef_[0], 0, alone.intercept_]  # The second may not fall below zero.
    assert fit_logistic(features, truth, weights) == pytest.approx(expected, rel=0.01)
