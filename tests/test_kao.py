"""Kao and Netsch's methods: the inter-digit graph, adaptation and discriminant training."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp
from scipy.stats import norm

from digitasr.adaptation.affine import AffineSettings, adapt_means, adapted_scores, estimate_affine
from digitasr.formats.dict_dir import read_lexicon
from digitasr.models.acoustic import AcousticModel
from digitasr.models.gmm import DiagGmms
from digitasr.models.hmm import SILENCE
from digitasr.models.topology import ergodic, lasting
from digitasr.models.words import CENTRE, LEFT, RIGHT
from digitasr.search.grammar import loop_grammar
from digitasr.search.graph import Weights, compile_graph
from digitasr.search.viterbi import search
from digitasr.training.discriminant import competitors_of, loss_and_gradient
from digitasr.training.interdigit import best_cuts, copy_for_contexts, merge_unseen
from digitasr.training.needed_mixtures import neediest
from digitasr.training.whole_words import lay_out, smoothed_means
from toy import FRONTEND, random_gmms, shaken

DIGITS = read_lexicon(Path(__file__).parents[1] / "conf/lexicon_en.txt")
LOOP = loop_grammar(range(1, 12))
seeds = st.integers(0, 999)


@pytest.fixture(scope="module")
def whole_words():
    cuts = dict.fromkeys(range(1, 12), np.array([0, 2, 4, 6]))
    contexts, hmms = lay_out(DIGITS, ("f", "m"), ergodic("SIL", 2, edges=False), cuts, repeats=3)
    gmms = random_gmms(np.random.default_rng(0), len(hmms.pdf_unit), most=1)
    return AcousticModel(FRONTEND, DIGITS, contexts, hmms, gmms)


def test_english_digits_have_9_left_and_10_right_classes(whole_words):
    tables = copy_for_contexts(whole_words).contexts.pdfs[1:]
    assert [len(table) for table in tables] == [9, 1, 10] * 22
    assert sum(map(len, tables)) == 440


def test_untrained_contexts_are_their_parent(whole_words):
    features = np.random.default_rng(1).normal(0, 2, (40, 2))
    costs = []
    copied = copy_for_contexts(whole_words)
    merged = merge_unseen(copied, np.arange(copied.gmms.num_pdfs) % 7 == 0)
    assert merged.gmms.num_pdfs < copied.gmms.num_pdfs / 2
    for model in (whole_words, copied, merged):
        graph = compile_graph(LOOP, model, Weights())
        costs.append(search(graph, model.gmms.scores(features, graph.pdfs), 1e3, 10**6)[0].cost)
    assert costs == pytest.approx([costs[0]] * 3)
    sums, parents = np.array([[0, 0], [10, 30.0]]), np.ones((2, 1))
    assert smoothed_means(sums, parents, strength=10).ravel() == pytest.approx([1, 2])


def test_the_graph_joins_every_matching_context_and_no_other(whole_words):
    """Each non-emitting state is checked: whatever can enter it against whatever can leave it."""
    model = copy_for_contexts(whole_words)
    words, graph = model.contexts, compile_graph(LOOP, model, Weights())
    described = {
        pdf: (*words.describe(unit), context)
        for unit, table in list(enumerate(words.pdfs))[1:]
        for context, pdfs in table.items()
        for pdf in pdfs
    }
    non_emitting = len(graph.final_graph_cost)
    kind = [None] * non_emitting + [
        described.get(pdf) for pdf in graph.pdfs[graph.column[non_emitting:]]
    ]
    sources = np.repeat(np.arange(len(graph.column)), np.diff(graph.first_arc))
    joined = set()
    for null_state in range(non_emitting):
        entering = {kind[n] for n in sources[graph.arc_target == null_state]} or {None}
        leaving = {kind[n] for n in graph.arc_target[sources == null_state]}
        leaving |= {None} if graph.final_graph_cost[null_state] < np.inf else set()
        joined |= {(before, after) for before in entering for after in leaving}

    phone = DIGITS.phone_ids
    ends = {n: DIGITS.entries[DIGITS.words[n]][0].phones for n in words.words}
    allowed = {(None, None)}
    for gender in (0, 1):
        for a in words.words:
            allowed |= {((gender, a, RIGHT, SILENCE), None), (None, (gender, a, LEFT, SILENCE))}
            allowed |= {
                ((gender, a, RIGHT, phone[ends[b][0]]), (gender, b, LEFT, phone[ends[a][-1]]))
                for b in words.words
            }
    assert joined == allowed
    assert {d[3] for d in described.values() if d[2] == CENTRE} == {SILENCE}


def test_each_context_has_transitions_of_its_own_and_keeps_them_when_stored(whole_words, tmp_path):
    model = copy_for_contexts(whole_words)
    third = model.contexts.thirds(1, 0)[LEFT]
    units = [model.contexts.hmm(third, left, SILENCE).unit for left in model.contexts.pdfs[third]]
    assert len(set(units)) == len(units) == 9
    assert len(model.hmms.units) == 1 + 440
    model.save(tmp_path)
    stored = AcousticModel.load(tmp_path)
    for left, pdfs in stored.contexts.pdfs[third].items():
        assert {stored.contexts.hmm(third, left, SILENCE).unit} == set(
            stored.hmms.pdf_unit[[*pdfs]]
        )


@pytest.mark.parametrize("frames", range(1, 7))
def test_a_lasting_silence_is_the_same_model_after_its_first_frames(frames):
    def chance(unit, frames):
        inner = np.linalg.matrix_power(unit.transitions[:-1, :-1], frames - 1)
        return unit.transitions[-1, :-1] @ inner @ unit.transitions[:-1, -1]

    plain = shaken(np.random.default_rng(0), ergodic("SIL", 4, edges=False))
    expected = chance(plain, frames - 2) if frames >= 3 else 0
    assert chance(lasting(plain, 3), frames) == pytest.approx(expected)


def test_one_gender_holds_across_a_silence(whole_words):
    graph = compile_graph(LOOP, whole_words, Weights())
    she, he = (whole_words.contexts.in_isolation(1, gender) for gender in (0, 1))

    def cost(pdfs):
        scores = np.where(np.array(pdfs)[:, None] == graph.pdfs, 0, -100)
        return search(graph, scores, 1e5, 10**6)[0].cost

    assert cost([*she, 0, 0, *she]) < 50
    assert cost([*he, 0, 0, *he]) < 50
    assert cost([*she, 0, 0, *he]) > 500


@pytest.mark.parametrize("matrix", ["identity", "diagonal", "full"])
@given(seed=seeds)
def test_adaptation_recovers_a_known_transform(matrix, seed):
    rng = np.random.default_rng(seed)
    free = {"identity": 0, "diagonal": np.eye(4), "full": 1}[matrix]
    a, b = np.eye(4) + 0.3 * free * rng.normal(size=(4, 4)), rng.normal(size=4)
    gmms = DiagGmms.single(rng.normal(0, 2, (60, 4)), 1.0)
    pdfs = rng.integers(30, size=100)  # Half of the distributions are never seen.
    truth = gmms.means @ a.T + b
    adapted = adapt_means(gmms, truth[pdfs], pdfs, AffineSettings(matrix, 1e-6, 1e-6, False))
    np.testing.assert_allclose(adapted.means, truth, atol=1e-3)


def test_a_long_silence_weighs_no_more_than_one_distribution():
    gmms = DiagGmms.single(np.zeros((4, 1)), 1.0)
    pdfs = np.array([0] * 500 + [1, 2, 3])
    settings = AffineSettings("identity", 1, 1e-9, False)
    adapted = adapt_means(gmms, np.where(pdfs == 0, 8.0, 0.0)[:, None], pdfs, settings)
    assert adapted.means == pytest.approx(2)


def test_a_prior_holds_back_an_underdetermined_matrix():
    rng = np.random.default_rng(0)
    means = rng.normal(size=(3, 16))
    transform = estimate_affine(means, means + 1, AffineSettings("full", 100, 1e-9, False))
    np.testing.assert_allclose(transform, np.c_[np.eye(16), np.ones(16)], atol=1e-6)


def test_loud_and_quiet_frames_get_transforms_of_their_own():
    rng = np.random.default_rng(0)
    gmms, pdfs = DiagGmms.single(rng.normal(0, 2, (20, 3)), 1.0), np.arange(20)
    loud = pdfs < 14
    features = gmms.means + np.where(loud, 1, -3)[:, None]
    energies = rng.normal(10 * loud, 1)
    perfect = 3 * norm.logpdf(0)
    for split in (True, False):
        settings = AffineSettings("identity", 1, 1e-9, split)
        fit = np.diag(adapted_scores(gmms, features, energies, pdfs, settings))
        assert np.allclose(fit, perfect, atol=1e-3) == split


@given(seed=seeds)
def test_the_loss_is_the_transcripts_posterior_and_its_gradient_agrees(seed):
    rng = np.random.default_rng(seed)
    gmms, features = DiagGmms.single(rng.normal(size=(4, 2)), 1.0), rng.normal(size=(30, 2))
    paths, scale = rng.integers(4, size=(4, 30)), 8

    def scores(shifts):
        return norm.logpdf(features, (gmms.means + shifts)[paths]).sum(axis=(1, 2))

    def loss(shifts):
        return logsumexp(scores(shifts) / scale) - scores(shifts)[0] / scale

    competitors = competitors_of(
        gmms, features, paths[0], paths[1:], scores(0)[1:] - scores(0)[0], 0
    )
    shifts, direction = rng.normal(0, 0.3, (4, 2)), 1e-5 * rng.normal(size=(4, 2))
    found, gradient = loss_and_gradient(competitors, np.ones(3, bool), shifts, scale)
    assert found == pytest.approx(loss(shifts), rel=1e-4)
    slope = (loss(shifts + direction) - loss(shifts - direction)) / 2
    assert (gradient[:, 1:] * direction).sum() / scale == pytest.approx(slope, rel=1e-3, abs=1e-9)


def test_cuts_fall_where_the_variance_changes():
    variances = np.array([9, 8, 9, 2, 3, 2, 2, 3, 2, 2, 7, 8.0])
    assert best_cuts(variances, np.ones(12)).tolist() == [0, 3, 10, 12]


def test_mixtures_go_where_frames_are_many_and_spread_out():
    counts, variances = np.array([100, 100, 5, 60.0]), np.array([1, 4, 900, 3.0])
    moments = np.column_stack([counts, 0 * counts, counts * variances])
    assert neediest(moments, 2, min_occupancy=10).tolist() == [1, 3]
