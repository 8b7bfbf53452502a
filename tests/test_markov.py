"""Markov and Nakamura's transformations against their equations, and Baum-Welch's self-loops."""

from itertools import product

import numpy as np
import pytest
from hmmlearn.hmm import GaussianHMM
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp

from digitasr.models.hmm import HmmSet
from digitasr.models.topology import left_to_right
from digitasr.search.chains import chain_paths, chain_shares, segment_frames
from digitasr.search.forward_backward import forward_backward
from digitasr.search.grammar import transcript_grammar
from digitasr.search.graph import Weights, compile_graph
from digitasr.search.word_list import NO_PATH, WordTree
from digitasr.training.baum_welch import merged, update_self_loops
from digitasr.verification.transformations import against_all, against_cohort, by_rank
from toy import random_gmms, toy_model

seeds = st.integers(0, 999)


@given(seed=seeds, spread=st.sampled_from([0.1, 10, 100]))
def test_normalisation_is_equation_3(seed, spread):
    rng = np.random.default_rng(seed)
    scores = rng.normal(-900, spread, (4, 6))
    others = np.array([np.delete(np.arange(6), state) for state in range(6)])
    cohorts = rng.permuted(others, axis=1)[:, :2]
    for found, sets in ((against_all(scores), others), (against_cohort(scores, cohorts), cohorts)):
        background = logsumexp(scores[:, sets], axis=2) - np.log(sets.shape[1])
        np.testing.assert_allclose(found, scores - background, rtol=1e-5, atol=1e-5)


def test_wmr_is_exponential_in_the_rank_alone():
    scores = np.array([[-5.0, -1, -90, -2], [-5e3, -1e3, -9e3, -2e3]])
    assert by_rank(scores, first=8, last=1) == pytest.approx(np.array([[2, 8, 1, 4]] * 2))


@given(seed=seeds)
def test_chains_equal_hmmlearn(seed):
    """hmmlearn has no exit, so a last frame far from all else forces the last state."""
    rng = np.random.default_rng(seed)
    stay, frames = rng.uniform(0.2, 0.8, 3), np.r_[rng.normal(size=(9, 1)), [[50]]]
    theirs = GaussianHMM(4)
    theirs.startprob_, theirs.transmat_ = np.eye(4)[0], np.diag([*stay, 1]) + np.diag(1 - stay, 1)
    theirs.means_, theirs.covars_ = np.r_[rng.normal(size=(3, 1)), [[50]]], np.ones((4, 1))
    scores = -((frames[:-1] - theirs.means_[:3].T) ** 2 + np.log(2 * np.pi)) / 2
    twice, bounds = np.r_[scores, scores], np.array([0, 9, 18])
    total, states = theirs.decode(frames)
    totals, ours = chain_paths(twice, bounds, stay)
    assert totals == pytest.approx([total + np.log(2 * np.pi) / 2] * 2)
    assert ours.tolist() == states[:-1].tolist() * 2
    shares = theirs.predict_proba(frames)[:-1, :3]
    np.testing.assert_allclose(chain_shares(twice, bounds, stay)[9:], shares, atol=1e-9)


@given(seed=seeds)
def test_a_tree_of_words_scores_each_as_its_own_chain_does(seed):
    rng = np.random.default_rng(seed)
    hmms = toy_model("mono", rng, states=2).hmms
    spellings = [rng.integers(1, 4, rng.integers(1, 5)).tolist() for _ in range(12)]
    recordings = [rng.normal(size=(rng.integers(3, 20), 8)).astype(np.float32) for _ in range(5)]
    found = WordTree.of(spellings, hmms).scores(recordings)
    for (row, scores), (column, phones) in product(enumerate(recordings), enumerate(spellings)):
        pdfs = np.flatnonzero(hmms.pdf_unit)[[2 * p + s - 2 for p in phones for s in (0, 1)]]
        stay = np.concatenate([hmms.units[p].transitions.diagonal()[:-1] for p in phones])
        if len(pdfs) > len(scores):
            assert found[row, column] < NO_PATH / 2
        else:
            (total,), _ = chain_paths(scores[:, pdfs], np.array([0, len(scores)]), stay)
            assert found[row, column] == pytest.approx(total, abs=1e-3)


def test_short_segments_are_drawn_out():
    rows, bounds = segment_frames(np.array([10, 20]), np.array([12, 24]), least=3)
    assert (rows.tolist(), bounds.tolist()) == ([10, 10, 11, 20, 21, 22, 23], [0, 3, 7])


def test_a_state_without_skips_loops_on_all_its_frames_but_one():
    rng = np.random.default_rng(0)
    model = toy_model("mono", rng, states=3)
    graph = compile_graph(transcript_grammar([3, 1]), model, Weights())
    _, occupancy, stays = forward_backward(graph, rng.normal(size=(30, len(graph.pdfs))))
    visits = np.array([0, 2, 0, 1])[model.hmms.pdf_unit[graph.pdfs]]  # C A, then A.
    assert (occupancy.sum(axis=0) - stays)[visits > 0] == pytest.approx(visits[visits > 0])

    hmms = HmmSet.context_free((left_to_right("A", 2),))
    (unit,) = update_self_loops(hmms, np.array([8.0, 1]), np.array([8.0, 8])).units
    assert unit.transitions == pytest.approx(np.array([[0.9, 0.1, 0], [0, 0.2, 0.8], [1, 0, 0]]))


def test_merging_keeps_a_mixtures_moments():
    rng = np.random.default_rng(0)
    gmms = random_gmms(rng, 1, most=9)
    drawn = rng.choice(len(gmms.weights), 200_000, p=gmms.weights)
    frames = rng.normal(gmms.means[drawn], np.sqrt(gmms.variances[drawn]))
    assert merged(gmms).variances[0] == pytest.approx(frames.var(axis=0), rel=0.02)
