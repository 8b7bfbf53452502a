"""Feng and Du's anti-models, their training and their thresholds."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from digitasr.evaluation.alignment import covered_words
from digitasr.evaluation.detection import equal_error_rate
from digitasr.formats.trials import Group
from digitasr.models.hmm import HmmSet
from digitasr.models.topology import left_to_right
from digitasr.search.decoder import align
from digitasr.search.grammar import transcript_grammar
from digitasr.search.network import compile_network
from digitasr.training.mixtures import MixtureSettings
from digitasr.verification import mve
from digitasr.verification.anti_models import Chain, Pair, Segments, Tokens, Verifier
from digitasr.verification.thresholds import abilities, general_threshold, threshold_for
from digitasr.verification.training import phone_chain
from digitasr.verification.word_trials import with_decisions
from toy import random_gmms, toy_model

MLE = mve.MleSettings(2, 1, 6, MixtureSettings(5, 0.01, 0))
MVE = mve.MveSettings(iterations=10, alpha=0.7, beta=0.2, step=3, damping=5)


def random_pair(rng):
    return Pair(*(Chain(random_gmms(rng, n), rng.uniform(0.3, 0.7, n)) for n in (3, 2)))


def two_part_segments(rng, count, first, second):
    frames = rng.normal(np.array([first] * 6 + [second] * 2)[:, None], 1, (count, 8, 2))
    return Segments(frames.reshape(-1, 2).astype(np.float32), np.arange(count + 1) * 8)


@given(seed=st.integers(0, 30), role=st.sampled_from([0, 1]), part=st.integers(0, 3))
@pytest.mark.parametrize("is_tied", [False, True])
def test_the_gradient_agrees_with_finite_differences(is_tied, seed, role, part):
    rng = np.random.default_rng(seed)
    pair, segments, correct = random_pair(rng), two_part_segments(rng, 6, 0, 1), np.arange(6) < 4
    if is_tied:  # Each of the three states has two mixtures, of which the context picks one.
        pair = pair._replace(target=Chain(random_gmms(rng, 6), pair.target.stay))
        segments = segments._replace(tied=np.arange(0, 6, 2) + rng.integers(2, size=(6, 3)))
    gradient = mve.loss_and_gradients(pair, segments, correct, MVE)[1][role]
    way = [rng.normal(size=each.shape) * (n == part) for n, each in enumerate(gradient)]

    def moved(size):
        return mve.moved(pair[role], mve.Gradient(*(size * each for each in way)))

    def loss(size):
        chains = list(pair)
        chains[role] = moved(size)
        return mve.loss_and_gradients(Pair(*chains), segments, correct, MVE)[0]

    # The loss has a corner wherever the best path changes.
    assume((moved(1e-3).align(segments)[1] == moved(-1e-3).align(segments)[1]).all())
    slope = (gradient[part] * way[part]).sum()
    assert (loss(1e-3) - loss(-1e-3)) / 2e-3 == pytest.approx(slope, rel=0.02, abs=1e-3)


def test_baum_welch_finds_the_parts_of_the_impostors():
    chain = mve.train_by_mle(two_part_segments(np.random.default_rng(0), 300, -2, 3), MLE)
    assert chain.gmms.means == pytest.approx(np.array([[-2, -2], [3, 3]]), abs=0.15)
    assert chain.stay == pytest.approx([5 / 6, 1 / 2], abs=0.02)


def test_mve_separates_what_its_start_confuses():
    rng = np.random.default_rng(0)
    parts = [two_part_segments(rng, 100, level, 0).frames for level in (0.6, -0.6)]
    segments, correct = Segments(np.concatenate(parts), np.arange(201) * 8), np.arange(200) < 100
    start = Pair(*[mve.train_by_mle(segments, MLE)] * 2)
    trained = mve.train_by_mve(start, mve.Labelled(segments, correct), MVE)
    assert equal_error_rate(start.distances(segments), correct) == pytest.approx(50)
    assert equal_error_rate(trained.distances(segments), correct) < 6


def test_mve_stops_where_held_out_segments_would_get_worse():
    rng = np.random.default_rng(0)
    parts = [two_part_segments(rng, 100, level, 0).frames for level in (0.6, -0.6)]
    segments, correct = Segments(np.concatenate(parts), np.arange(201) * 8), np.arange(200) < 100
    start, training = Pair(*[mve.train_by_mle(segments, MLE)] * 2), mve.Labelled(segments, correct)
    assert mve.train_by_mve(start, training, MVE, mve.Labelled(segments, ~correct)) is start
    assert mve.train_by_mve(start, training, MVE, training) is not start


def test_a_words_ratio_is_the_geometric_mean_of_its_phones():
    rng = np.random.default_rng(0)
    hmms = HmmSet.context_free(tuple(left_to_right(name, 1) for name in ("SIL", "A", "B")))
    verifier = Verifier({1: random_pair(rng), 2: random_pair(rng)})
    features = rng.normal(size=(16, 2))
    labels = hmms.label_of(np.repeat([1, 2, 0, 1], 4), np.arange(16) % 4 == 0)
    spans = np.array([[0, 8], [12, 16]])
    a, b, last = (
        verifier.pairs[phone].distances(Segments(features[start : start + 4], np.array([0, 4])))[0]
        for phone, start in ((1, 0), (2, 4), (1, 12))
    )
    stored = Verifier.from_arrays(verifier.to_arrays("x"), "x")
    found = stored.word_ratios(Tokens.join([Tokens.of(features, hmms, labels, spans)] * 2))
    assert found == pytest.approx([(a + b) / 2, last] * 2, abs=1e-4)


@given(seed=st.integers(0, 999))
def test_no_threshold_has_fewer_errors_than_the_general_one(seed):
    right = np.arange(40) < 30
    scores = np.random.default_rng(seed).normal(right, 1)

    def errors(threshold):
        return (scores[right] <= threshold).mean() + (scores[~right] > threshold).mean()

    assert errors(general_threshold(scores, right)) <= min(map(errors, np.sort(scores)[:-1])) + 1e-9


def test_a_word_that_is_often_wrong_gets_a_higher_threshold():
    words, right = np.array([1, 1, 2, 2]), np.array([True, True, True, False])
    assert abilities(words, right, 4, beta=2).tolist() == [0, 0.5, -0.5, 0]


@given(st.lists(st.floats(0, 1), min_size=1, max_size=30), st.floats(0, 1))
def test_a_threshold_for_false_accepts_is_the_lowest_that_keeps_to_them(wrong, share):
    threshold = threshold_for(sorted(wrong), share)
    assert sum(each >= threshold for each in wrong) <= share * len(wrong)
    if threshold:
        assert sum(each >= np.nextafter(threshold, -1) for each in wrong) > share * len(wrong)


@given(seed=st.integers(0, 99))
def test_a_target_starts_as_the_recognisers_own_states_in_their_context(seed):
    rng = np.random.default_rng(seed)
    model, features = toy_model("tri", rng, states=2), rng.normal(size=(30, 2)).astype(np.float32)
    path = align(
        model, compile_network(transcript_grammar([3, 2, 1]), model.contexts), features, 1e4
    )
    tokens = Tokens.of(features, model.hmms, path.labels, path.words[:, 1:], model)
    scores = model.gmms.aligned_scores(features, model.hmms.labels.pdf[path.labels])
    for number, (phone, start, end) in enumerate(zip(*tokens[1:4], strict=True)):
        chain = phone_chain(model, phone)
        frames = np.bincount(model.hmms.labels.slot[path.labels[start:end]])
        transitions = (frames - 1) @ np.log(chain.stay) + np.log(1 - chain.stay).sum()
        (found,), _ = chain.align(tokens.segments(np.arange(len(tokens.phone)) == number, 2))
        assert found == pytest.approx(scores[start:end].sum() + transitions, abs=1e-3)


def test_a_word_is_right_if_the_same_word_covers_half_of_it():
    reference = np.array([[1, 0, 10], [2, 10, 20], [1, 20, 30]])
    found = np.array([[1, 5, 15], [2, 16, 25], [2, 0, 9], [1, 25, 28]])
    assert covered_words(reference, found).tolist() == [True, False, False, True]


def decided(test_is_reversed):
    """After 4 steps MVE alone is best on dev, and after 1 step on test. Word 2 is mostly wrong."""
    rng, trials = np.random.default_rng(0), {}
    right, speakers = np.arange(400) % 2 == 0, np.repeat(["a", "b"], 200)
    words = np.where(rng.random(400) < 0.85, 2 - right, 1 + right)
    for name, best in (("dev", 4), ("test", 1)):
        for verifier in ("mle", "mve_1", "mve_4", "mle_mve_1", "mle_mve_4"):
            trials[Group("steps", verifier, name)] = {
                "score": rng.normal(right * (0.5 + (verifier == f"mve_{best}")), 1),
                "right": right ^ (test_is_reversed and name == "test"),
                "speaker": np.char.add(speakers, name),
                "word": words,
            }
    return with_decisions(trials, np.array([0, 1.0, -1]), "dev")[Group("words", "mle_mve", "test")]


def test_dev_fixes_the_steps_and_both_kinds_of_threshold():
    plain, reverse = decided(False), decided(True)
    assert set(plain["steps"]) == {4}
    assert all((plain[key] == reverse[key]).all() for key in ("score", "general", "per_word"))
    general, per_word = ((plain[key] != plain["right"]).mean() for key in ("general", "per_word"))
    assert per_word < 0.2 < 0.3 < general
