"""Each update against a formula, or against the parameters that generated its data."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.mixture import GaussianMixture

from digitasr.formats.datadir import Utterance
from digitasr.frontend.stored import StoredFeatures
from digitasr.kernel import kernel
from digitasr.models.gmm import DiagGmms, powers
from digitasr.models.hmm import HmmSet
from digitasr.models.phones import LEFT, RIGHT
from digitasr.models.statistics import accumulate
from digitasr.models.topology import ergodic, left_to_right
from digitasr.parallel import Workers
from digitasr.search.viterbi import Path
from digitasr.training import viterbi
from digitasr.training.alignments import Alignments
from digitasr.training.examples import Example
from digitasr.training.lda import LdaStats, estimate_lda
from digitasr.training.mixtures import MixtureSettings, share_out, split, update
from digitasr.training.transitions import count_transitions
from digitasr.training.tree import TreeStats, _held_out_likelihood, find_questions, grow_trees
from toy import random_gmms, toy_model

PLAIN = MixtureSettings(min_occupancy=1, variance_floor=1e-9, variance_smoothing=0)
seeds = st.integers(0, 999)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@given(seed=seeds)
def test_one_update_is_one_step_of_scikit_learns_em(seed):
    rng = np.random.default_rng(seed)
    means, variances = rng.normal(0, 1, (3, 2)), rng.uniform(1, 2, (3, 2))
    gmms = DiagGmms(np.array([0, 3]), np.array([0.2, 0.3, 0.5]), means, variances)
    features = rng.normal(0, 2, (500, 2))
    ours = update(gmms, accumulate(gmms, features, np.zeros(500, int)), PLAIN)
    start = {"weights_init": gmms.weights, "means_init": means, "precisions_init": 1 / variances}
    peer = GaussianMixture(3, covariance_type="diag", max_iter=1, init_params="random", **start)
    peer.fit(features)
    np.testing.assert_allclose(ours.weights, peer.weights_, atol=1e-3)
    np.testing.assert_allclose(ours.means, peer.means_, atol=1e-3)
    np.testing.assert_allclose(ours.variances, peer.covariances_, atol=2e-3)


def test_a_distribution_with_no_frames_is_left_alone():
    rng = np.random.default_rng(0)
    gmms = random_gmms(rng, 2)
    after = update(gmms, accumulate(gmms, rng.normal(size=(99, 2)), np.zeros(99, int)), PLAIN)
    unused = gmms.owners == 1
    assert (after.means[unused] == gmms.means[unused]).all()
    assert np.isfinite(after.coefficients).all()


def test_splitting_follows_the_data_and_keeps_each_mixtures_mean():
    gmms = DiagGmms.single(np.arange(6.0).reshape(3, 2), 1.0)
    sizes = share_out(gmms, np.array([[16000.0], [1000.0], [30.0]]), 13, min_occupancy=20)
    assert sizes.tolist() == [8, 4, 1]  # Sixteen times the frames earn twice the Gaussians.
    grown = split(gmms, sizes)
    assert len(np.unique(grown.means, axis=0)) == 13
    for pdf in range(3):
        own = grown.owners == pdf
        assert grown.weights[own] @ grown.means[own] == pytest.approx(gmms.means[pdf])


def test_training_finds_the_mixtures_of_its_data_whether_or_not_it_holds_the_features(monkeypatch):
    rng = np.random.default_rng(0)
    true = toy_model("mono", rng)
    pdfs = true.gmms.num_pdfs

    def drawn(frames):
        own = rng.choice(len(true.gmms.weights), frames, p=true.gmms.weights / pdfs)
        features = rng.normal(true.gmms.means[own], np.sqrt(true.gmms.variances[own]))
        return features.astype(np.float32), true.gmms.owners[own]

    def aligned(key):
        features, states = drawn(200)
        stored = {true.frontend.options: StoredFeatures(features)}
        path = Path(true.hmms.label_of(states, np.ones_like(states)), np.empty((0, 3), int), 0.0)
        return Example(Utterance(key, key, key, ""), (), stored), path

    def likelihood(gmms):
        return gmms.scores(test)[np.arange(len(test)), states].mean()

    alignments = Alignments.of(pairs := [aligned(str(n)) for n in range(256)], Workers())
    flat = replace(true, gmms=DiagGmms.single(np.zeros((pdfs, 2)), 4.0))
    schedule = viterbi.Schedule(20, 4, 6 * pdfs, viterbi.ScaledSize(1, 1), PLAIN)
    test, states = drawn(20000)
    held = viterbi.fit_mixtures(flat, alignments, schedule)
    assert likelihood(held.gmms) == pytest.approx(likelihood(true.gmms), abs=0.05)

    monkeypatch.setattr("digitasr.memory.BUDGET", 0)
    unkept = Alignments.of(pickle.loads(pickle.dumps(pairs)), Workers())
    read_anew = viterbi.fit_mixtures(flat, unkept, schedule)
    assert np.array_equal(read_anew.gmms.means, held.gmms.means)


def test_transitions_are_counted_within_each_phone():
    hmms = HmmSet.context_free((ergodic("SIL", 1, edges=False), left_to_right("A", 2)))
    labels = hmms.label_of(np.array([0, 0, 1, 1, 2, 1, 2, 2]), np.array([1, 0, 1, 0, 0, 1, 0, 0]))
    silence, phone = np.split(count_transitions(hmms, labels), [4])
    assert silence.reshape(2, 2).tolist() == [[1, 1], [1, 0]]
    assert phone.reshape(3, 3).tolist() == [[1, 2, 0], [0, 1, 2], [2, 0, 0]]


def test_trees_find_the_classes_and_the_context_that_matter():
    """Phones 1 and 2 sound alike, and so do 3 and 4. Phone 5 alone heeds a neighbour."""
    rng = np.random.default_rng(0)
    hmms = HmmSet.context_free(tuple(left_to_right(str(phone), 1) for phone in range(6)))
    phones, left, right = rng.integers(6, size=(3, 20000))
    means = np.array([-20, 0, 0.5, 10, 10.5, 30])[phones] + 4 * (phones == 5) * np.isin(
        left, [3, 4]
    )
    states = np.column_stack([phones, 0 * phones, left, right, rng.integers(3, size=20000)])
    frames = powers((means + rng.normal(size=20000))[:, None])
    stats = TreeStats.of(states[:9000], frames[:9000]) + TreeStats.of(states[9000:], frames[9000:])

    questions = [set(np.flatnonzero(question)) for question in find_questions(stats, hmms)]
    assert {1, 2} in questions
    assert {1, 3} not in questions
    trees, tied = grow_trees(stats, hmms, leaves=7, min_occupancy=50)
    assert (trees[5][0].side, trees[5][0].phones) == (LEFT, {3, 4, 9, 10})
    assert tied.pdf_unit.tolist() == [0, 1, 2, 3, 4, 5, 5]
    mirrored = replace(stats, states=stats.states[:, [0, 1, 3, 2, 4]])
    assert grow_trees(mirrored, hmms, 7, 50)[0][5][0].side == RIGHT
    assert len(grow_trees(stats, hmms, leaves=99, min_occupancy=2000)[1].pdf_unit) == 6


def test_a_context_that_only_marks_a_speaker_is_not_split_off():
    """Speaker 0 has a voice apart, and alone says phone 1 after phone 2."""
    rng = np.random.default_rng(0)
    hmms = HmmSet.context_free(tuple(left_to_right(str(phone), 1) for phone in range(3)))
    speakers, phones = rng.integers(4, size=9000), rng.integers(3, size=9000)
    left = 2 * ((phones == 1) & (speakers == 0))
    frames = powers((10 * phones + 2 * (speakers == 0) + rng.normal(size=9000))[:, None])

    def leaves(parts):
        stats = TreeStats.of(np.column_stack([phones, 0 * left, left, 0 * left, parts]), frames)
        return len(grow_trees(stats, hmms, leaves=99, min_occupancy=50)[1].pdf_unit)

    assert (leaves(0 * speakers), leaves(speakers)) == (4, 3)


@kernel
def _held_out(moments, floor):
    return _held_out_likelihood(moments, floor)


@given(seed=seeds, parts=st.integers(1, 4))
def test_the_held_out_likelihood_is_that_of_scipys_normal(seed, parts):
    frames = np.random.default_rng(seed).normal(3, 2, (parts, 30, 2))
    moments = np.array([powers(part).sum(axis=0, dtype=float) for part in frames])
    expected = 0
    for index, part in enumerate(frames):
        others = np.concatenate(np.delete(frames, index, 0)) if parts > 1 else part
        expected += norm.logpdf(part, others.mean(axis=0), others.std(axis=0)).sum()
    both = np.vstack([moments, moments.sum(axis=0)])
    found = _held_out(both, np.zeros(2)) - frames.size * np.log(2 * np.pi) / 2
    assert found == pytest.approx(expected, rel=1e-4)


@given(seed=seeds)
def test_lda_whitens_each_class_along_scikit_learns_directions(seed):
    rng = np.random.default_rng(seed)
    classes = rng.integers(5, size=2000)
    mixing = np.eye(4) + 0.2 * rng.normal(size=(4, 4))
    features = rng.normal(5, 3, (5, 4))[classes] + rng.normal(size=(2000, 4)) @ mixing
    projection = estimate_lda(LdaStats.of(features, classes, 5), 2)
    ours = features @ projection[:, :-1].T + projection[:, -1]
    centres = np.array([ours[classes == n].mean(axis=0) for n in range(5)])
    np.testing.assert_allclose(np.cov((ours - centres[classes]).T), np.eye(2), atol=0.01)
    theirs = LinearDiscriminantAnalysis(n_components=2).fit_transform(features, classes)
    np.testing.assert_allclose(np.abs(ours), np.abs(theirs), rtol=0.01, atol=0.02)
