import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp
from scipy.stats import norm

from digitasr.errors import UserError
from digitasr.models.acoustic import AcousticModel
from digitasr.models.gmm import DiagGmms
from digitasr.models.topology import ergodic, finite_duration, left_to_right
from digitasr.search.grammar import loop_grammar
from digitasr.search.graph import Weights, compile_graph
from toy import WORDS, random_gmms, toy_model


@given(
    seed=st.integers(0, 999),
    frames=st.sampled_from([0, 1, 7, 600]),
    most=st.sampled_from([1, 5, 70]),
)
def test_gaussian_scores_equal_the_formula(seed, frames, most):
    rng = np.random.default_rng(seed)
    gmms, features = random_gmms(rng, 6, 5, most), rng.normal(0, 3, (frames, 5))
    densities = norm.logpdf(features[:, None], gmms.means, np.sqrt(gmms.variances)).sum(axis=2)
    terms = densities + np.log(gmms.weights)
    expected = np.array([logsumexp(terms[:, gmms.owners == pdf], axis=1) for pdf in range(6)]).T
    some, own = rng.permutation(6)[: rng.integers(1, 7)], rng.integers(6, size=frames)
    np.testing.assert_allclose(gmms.scores(features), expected, atol=1e-3)
    np.testing.assert_allclose(gmms.scores(features, some), expected[:, some], atol=1e-3)
    aligned = expected[np.arange(frames), own]
    np.testing.assert_allclose(gmms.aligned_scores(features, own), aligned, atol=1e-3)
    shares, found = np.zeros(terms.shape), gmms.posteriors(features, own)
    shares[found.frame, found.gaussian] = found.share
    wanted = np.exp(np.where(gmms.owners == own[:, None], terms - aligned[:, None], -np.inf))
    np.testing.assert_allclose(shares, wanted, atol=1e-3)


def test_a_thousand_equal_gaussians_score_as_one():
    """The hardest sum for the series that stands in for the logarithm."""
    one, features = DiagGmms.single(np.zeros((1, 2)), 1.0), np.ones((3, 2))
    many = DiagGmms(
        np.array([0, 1000]), np.full(1000, 1e-3), np.zeros((1000, 2)), np.ones((1000, 2))
    )
    np.testing.assert_allclose(many.scores(features), one.scores(features), atol=1e-3)


def durations(unit, longest=40):
    """The probability of each number of frames."""
    inside, lengths = unit.transitions[-1, :-1], {}
    for frames in range(1, longest):
        lengths[frames] = inside @ unit.transitions[:-1, -1]
        inside = inside @ unit.transitions[:-1, :-1]
    return {frames: p for frames, p in lengths.items() if p > 0}


@pytest.mark.parametrize("slots", [2, 5, 6])
def test_finite_duration_runs_from_every_other_slot_to_three_frames_each(slots):
    unit = finite_duration("x", slots, repeats=3)
    assert not np.diag(unit.transitions).any()
    assert list(durations(unit)) == list(range(slots // 2, 3 * slots + 1))
    assert sum(durations(unit).values()) == pytest.approx(1)


@pytest.mark.parametrize(
    ("unit", "shortest"),
    [(left_to_right("x", 3), 3), (ergodic("x", 5, edges=True), 3), (ergodic("x", 3, False), 1)],
)
def test_looping_units_have_a_shortest_length_and_always_end(unit, shortest):
    assert min(durations(unit)) == shortest
    assert sum(durations(unit, 2000).values()) == pytest.approx(1)


@pytest.mark.parametrize("kind", ["mono", "tri", "word", "interdigit"])
def test_a_saved_model_gives_the_same_graph_and_scores(tmp_path, kind):
    rng = np.random.default_rng(0)
    model = toy_model(kind, rng, states=2)
    model.save(tmp_path)
    loaded = AcousticModel.load(tmp_path)
    graphs = [compile_graph(loop_grammar(WORDS), each, Weights()) for each in (model, loaded)]
    for before, after in zip(*graphs, strict=True):
        np.testing.assert_array_equal(before, after)
    features = rng.normal(size=(5, 2))
    np.testing.assert_array_equal(model.gmms.scores(features), loaded.gmms.scores(features))
    assert loaded.frontend == model.frontend


def test_a_model_of_a_newer_format_is_refused(tmp_path):
    toy_model("mono", np.random.default_rng(0)).save(tmp_path)
    fields = json.loads((tmp_path / "model.json").read_text())
    (tmp_path / "model.json").write_text(json.dumps(fields | {"version": 99}))
    with pytest.raises(UserError, match="Upgrade digitasr"):
        AcousticModel.load(tmp_path)
