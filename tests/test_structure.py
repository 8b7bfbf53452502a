"""Suzuki et al.'s edges and edge models, against their definitions."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal, norm

from digitasr.models.hmm import HmmSet
from digitasr.models.topology import left_to_right
from digitasr.parallel import Workers
from digitasr.structure.competitors import Contest, learn_pair_weights
from digitasr.structure.edges import EdgeMeter, Edges, Nodes, find_nodes, streams
from digitasr.structure.isolated import StructureModels, StructureVectorSettings, structure_vector
from digitasr.structure.ratio import RatioSettings, StateNodes, WrongEdges, train_edge_ratios
from digitasr.structure.sem import NO_MODEL, POOLED, EdgeModels
from digitasr.structure.training import SemSettings, train_edge_models
from digitasr.structure.utterance_hmm import fit_by_map
from digitasr.training.mixtures import MixtureSettings

SETTINGS = SemSettings(99, 10**6, 2, (1, 4), 10, MixtureSettings(20, 1e-6, 0))


def random_covariances(rng, phones, size):
    roots = np.eye(size) + 0.3 * rng.normal(size=(phones, size, size))
    return roots @ roots.transpose(0, 2, 1) + 0.1 * np.eye(size)


def test_thirteen_coefficients_make_twelve_streams():
    assert streams(13, 2).tolist() == [[k, k + 1] for k in range(12)]


def test_nodes_are_the_middle_states_of_phones_but_not_of_silence():
    hmms = HmmSet.context_free(tuple(left_to_right(name, 3) for name in ("SIL", "A")))
    pdfs = np.array([0, 1, 2, 3, 4, 4, 5, 3, 3, 4, 5])
    labels = hmms.label_of(pdfs, np.isin(np.arange(11), [0, 3, 7]))
    nodes = find_nodes(hmms, np.arange(11.0)[:, None], labels)
    assert (nodes.phones.tolist(), nodes.means.tolist()) == ([1, 1], [[4.5], [9]])


def test_an_edge_is_the_root_of_the_bhattacharyya_integral():
    rng = np.random.default_rng(0)
    covariances, means = random_covariances(rng, 2, 3), rng.normal(size=(2, 3))
    (lengths,) = EdgeMeter(covariances, 2).edges(Nodes(np.array([0, 1]), means)).lengths
    grid = np.mgrid[-12:12:0.05, -12:12:0.05].T
    for k in range(2):
        part = slice(k, k + 2)
        p, q = (multivariate_normal(means[n, part], covariances[n, part, part]) for n in range(2))
        overlap = np.sqrt(p.pdf(grid) * q.pdf(grid)).sum() * 0.05**2
        assert lengths[k] == pytest.approx(np.sqrt(-np.log(overlap)), abs=1e-4)


@given(seed=st.integers(0, 999), size=st.integers(1, 4))
def test_edges_do_not_move_under_an_affine_map(seed, size):
    rng = np.random.default_rng(seed)
    covariances = random_covariances(rng, 3, size)
    nodes = Nodes(rng.integers(3, size=5), rng.normal(size=(5, size)))
    matrix = np.linalg.qr(rng.normal(size=(size, size)))[0] * rng.uniform(0.2, 5, size)
    moved = nodes._replace(means=nodes.means @ matrix.T + rng.normal(size=size))
    before = EdgeMeter(covariances, size).edges(nodes).lengths
    after = EdgeMeter(matrix @ covariances @ matrix.T, size).edges(moved).lengths
    np.testing.assert_allclose(after, before, atol=1e-6)


@pytest.fixture
def training():
    """Phones 0 and 1 are common, 0 and 2 rare, and 1 and 2 nearly unseen."""
    rng = np.random.default_rng(0)
    counts = {(0, 1): 500, (0, 2): 45, (1, 2): 3, (1, 1): 80}
    lengths = {pair: rng.normal(sum(pair), 0.5, (n, 2)) for pair, n in counts.items()}
    edges = [Edges(np.tile(pair, (len(each), 1)), each) for pair, each in lengths.items()]
    meter = EdgeMeter(random_covariances(rng, 3, 3), 2)
    return lengths, train_edge_models(meter, edges, SETTINGS, Workers())


def test_rare_pairs_back_off(training):
    _, models = training
    sizes = np.diff(models.mixtures[4].offsets)
    assert [sizes[models.pair_model[pair]] for pair in [(0, 1), (2, 0)]] == [4, 2]
    assert (models.pair_model[1, 2], models.pair_model[1, 1]) == (POOLED, NO_MODEL)


def test_the_score_is_equation_1(training):
    lengths, models = training
    lengths[1, 2] = np.concatenate([lengths[0, 1], lengths[0, 2], lengths[1, 2]])
    nodes = Nodes(np.array([1, 0, 2, 1]), np.random.default_rng(1).normal(size=(4, 3)))
    total = 0
    for pair in map(list, itertools.combinations(range(4), 2)):
        (phones,), (edge,) = models.meter.edges(Nodes(nodes.phones[pair], nodes.means[pair]))
        if phones[0] != phones[1]:
            seen = lengths[tuple(phones)]
            total += norm.logpdf(edge, seen.mean(axis=0), seen.std(axis=0)).sum()
    edges = models.measure(nodes)
    assert models.scores(edges)[1] == pytest.approx(total / 4, rel=1e-3)
    terms, _ = np.split(models.pair_scores(edges, 1), 2)
    assert terms.sum() == pytest.approx(total / 4, rel=1e-3)
    assert models.scores(models.measure(Nodes(nodes.phones[:0], nodes.means[:0]))) == {1: 0, 4: 0}
    assert EdgeModels.from_arrays(models.to_arrays()).scores(edges) == models.scores(edges)


ISOLATED = StructureVectorSettings(3, 3, 1.0, 1.0, False, 2, 2, 1e3, 0.3)


def toy_word(rng, means):
    return rng.normal(np.repeat(means, rng.integers(12, 25, len(means)), axis=0), 0.3)


def test_map_finds_the_states_of_one_utterance():
    means = np.array([[0.0, 3], [4, 0], [-3, -2]])
    found, _ = fit_by_map(
        toy_word(np.random.default_rng(0), means),
        ISOLATED.states,
        ISOLATED.prior_frames,
        ISOLATED.covariance_frames,
        ISOLATED.iterations,
    )
    assert found == pytest.approx(means, abs=0.45)


def test_words_are_told_by_structure_in_a_space_that_training_never_saw():
    rng = np.random.default_rng(0)
    words = np.array([[[0.0, 0], [6, 0], [6, 2]], [[0, 0], [2, 0], [2, 6]]])
    labels = np.arange(40) % 2
    vectors = np.array([structure_vector(toy_word(rng, words[n]), ISOLATED) for n in labels])
    models = StructureModels.train(vectors, labels, ISOLATED.shrinkage)
    moved = [toy_word(rng, words[n]) @ [[0, 3], [-0.5, 1]] + 20 for n in labels]
    recognised = models.recognise(np.array([structure_vector(each, ISOLATED) for each in moved]))
    assert (recognised == labels).mean() > 0.9


def test_word_models_use_the_inverse_of_the_shrunk_covariance():
    vectors, words = np.random.default_rng(0).normal(size=(12, 20)), np.arange(12) % 3
    models = StructureModels.train(vectors, words, 0.4)
    covariance = np.cov((vectors - models.means[words]).T, bias=True)
    shrunk = 0.6 * covariance + 0.4 * np.diag(covariance.diagonal())
    assert models.pulls == pytest.approx(models.means @ np.linalg.inv(shrunk), abs=1e-6)


def test_pair_weights_are_those_that_chose_the_right_strings_in_the_first_passs_units():
    rng, truth, contests = np.random.default_rng(0), np.array([20.0, 0, -10]), []
    for _ in range(3000):
        first_pass, terms = rng.normal(0, 20, 4), rng.normal(size=(4, 3))
        total = (first_pass + terms @ truth) / 14 + rng.gumbel(size=4)
        contests.append(Contest(1 * (total < total.max()), first_pass, np.ones(4), terms, []))
    assert learn_pair_weights(contests, 1.0) == pytest.approx(truth, abs=2)


def test_the_wrong_edges_are_those_that_touch_a_wrong_node():
    rng = np.random.default_rng(0)
    hmms = HmmSet.context_free(tuple(left_to_right(name, 3) for name in ("SIL", "A")))
    strings = [
        StateNodes(np.array([3, 4, 5]), rng.normal(size=(3, 4)), np.ones(3)) for _ in range(60)
    ]
    ratios = train_edge_ratios(hmms, np.eye(4), strings, RatioSettings(2, 999, 9, 1, 4))
    is_wrong = [np.array([number < 20, False, False]) for number in range(60)]
    wrong = WrongEdges.train(ratios, hmms, zip(strings, is_wrong, strict=True), 1e-6)
    first, second, rows, _ = ratios.measure(strings[0])
    edge = np.flatnonzero(first + second == 1)[0]
    lengths = np.array([ratios.measure(nodes)[3][edge] for nodes in strings[:20]])
    assert wrong.means[rows[edge]] == pytest.approx(lengths.mean(axis=0), abs=1e-3)
    assert wrong.variances[rows[edge]] == pytest.approx(lengths.var(axis=0), abs=1e-2)
