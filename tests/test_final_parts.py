"""The parts of the final recogniser, each against a plain reference or a known answer."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logit

from digitasr.formats.audio import write_audio
from digitasr.formats.datadir import Utterance
from digitasr.frontend.bands import band_energies, normalised
from digitasr.frontend.options import FeatureOptions
from digitasr.models.durations import Durations
from digitasr.models.hmm import HmmSet
from digitasr.models.topology import ergodic, left_to_right
from digitasr.parallel import Workers
from digitasr.recognition import confidence
from digitasr.recognition.hybrid import Hybrid, HybridSettings
from digitasr.recognition.scores import Scores, with_garbage_model
from digitasr.search.decoder import DecodeSettings
from digitasr.search.grammar import loop_grammar
from digitasr.search.graph import Weights, compile_graph
from digitasr.search.hypothesis import Hypothesis
from digitasr.search.viterbi import Path
from digitasr.training import ensemble, neural
from digitasr.training.alignments import Alignments
from digitasr.training.augmentation.noise import NoiseAugmenter
from digitasr.training.augmentation.spectra import AugmentationSettings, SpectrumAugmenter
from digitasr.training.ensemble import EnsembleSettings, train_ensemble
from digitasr.training.examples import Aligned, Example
from digitasr.training.neural import NeuralSettings, Trainer, batches_of, random_network
from digitasr.training.viterbi import ScaledSize
from toy import WORDS, random_gmms, toy_model

BANDS = FeatureOptions("fbank", 8000.0, False, num_mel_bins=16)
NETWORK = NeuralSettings(
    (4, 4), ScaledSize(16, 1e-9), (1,), 1, ScaledSize(60, 1e-9), 200, 0.02, 0.1
)
NONE = AugmentationSettings(*[0.0] * 13)
SEARCH = DecodeSettings(("loop",), 1.0, 0.0, 500.0, 10.0, 1000)

# Silence, then a word of two states for 2 and 4 frames, then one for 1 and 1.
HMMS = HmmSet.context_free((ergodic("SIL", 1, edges=False), left_to_right("A", 2)))
PDFS = np.array([0, 0, 1, 1, 2, 2, 2, 2, 1, 2])
LABELS = HMMS.label_of(PDFS, np.isin(np.arange(10), [0, 2, 8]))
HYPOTHESIS = Hypothesis(("a", "a"), np.array([[2, 8], [8, 10]]), LABELS, {})
STATES = confidence.WordStates.of(HMMS, HYPOTHESIS)


def by_word(values):
    return [(values[2:4].mean() + values[4:8].mean()) / 2, values[8:].mean()]


@given(seed=st.integers(0, 99))
def test_frame_score_features_weigh_every_state_alike(seed):
    rng = np.random.default_rng(seed)
    posteriors, gaussians = np.log(rng.dirichlet([2] * 3, 10)), rng.normal(size=(10, 3))
    found = confidence.frame_score_features(
        STATES, HMMS, LABELS, Scores(None, posteriors, gaussians, None)
    )
    own, likelihoods = posteriors[range(10), PDFS], np.exp(gaussians)
    mine = likelihoods[range(10), PDFS]
    against_others = np.log(mine / ((likelihoods.sum(axis=1) - mine) / 2))
    expected = [by_word(each) for each in (own, against_others, posteriors.max(axis=1))]
    assert pytest.approx(np.array(expected), abs=1e-5) == found.words.T
    assert found.string[0] == pytest.approx(-np.log1p(sum(max(-1 - each, 0) for each in own[:2])))


def test_posterior_and_anti_model_features_are_log_odds_and_bounded():
    found = confidence.posterior_features(confidence.Competition(np.array([0.8, 0.0, 1.0]), np.inf))
    assert found.words[0, 0] == pytest.approx(logit(0.8))
    assert np.isfinite([*found.words.ravel(), *found.string]).all()
    oov_posteriors = np.linspace(0.1, 0.9, 10)
    words, string = confidence.anti_model_features(STATES, np.array([2.0, -99]), oov_posteriors)
    expected = [[2, -15], by_word(logit(1 - oov_posteriors)), by_word(1 - oov_posteriors)]
    assert pytest.approx(np.array(expected)) == words.T
    assert string == pytest.approx([np.log(2), -np.log1p(oov_posteriors[:2].sum())])


def test_other_speech_takes_the_place_of_silence_only_where_it_is_likely():
    total = np.array([[-9.0, -1, -2]] * 3)
    found = with_garbage_model(total, np.array([0.0, 0.5, 0.9]), HMMS, 1.5)
    assert found[:, 0] == pytest.approx([-9, -2.5, -2.5 + logit(0.9)])
    assert np.array_equal(found[:, 1:], total[:, 1:])


def test_a_word_far_too_short_is_marked_as_odd_and_rushed():
    durations = Durations.fit([np.array([[1, 0, 6]] * 50)], 3)
    words = confidence.duration_features(
        STATES, np.c_[[1, 1], HYPOTHESIS.spans], replace(durations, tempo_tokens=np.inf)
    ).words
    assert words[:, :2] == pytest.approx(np.array([[0, 0], [-5, -1]]), abs=1e-6)
    assert confidence.structure_features(
        STATES, np.array([1.0, 3, 5, 7])
    ).words.ravel() == pytest.approx([2, 6])


def hybrid_of(rng, **changes):
    model = toy_model("mono", rng)
    model = replace(model, gmms=random_gmms(rng, model.gmms.num_pdfs, 13))
    model = replace(model, gmms=replace(model.gmms, variances=model.gmms.variances * 400))
    networks = [
        random_network(how, 16, model.gmms.num_pdfs, 1, NETWORK, rng)
        for how in ("level", "channel")
    ]
    for network in networks:
        network.parameters[-2] += rng.normal(size=network.parameters[-2].shape)
    priors = np.log(rng.dirichlet(np.ones(model.gmms.num_pdfs)))
    hybrid = Hybrid(
        model,
        BANDS,
        networks,
        priors,
        replace(HybridSettings(0.3, 0.2, 0.5, 50, 5, 2), **changes),
        networks[0],
    )
    return hybrid, compile_graph(loop_grammar(WORDS), model, Weights())


def test_the_hybrid_score_of_three_seconds_is_the_weighted_sum():
    rng = np.random.default_rng(0)
    (hybrid, graph), samples = hybrid_of(rng), rng.normal(0, 500, 24120)
    (found,) = hybrid.scores([samples], graph, SEARCH)
    neural = sum(each.log_posteriors(band_energies(samples, BANDS)) for each in hybrid.networks) / 2
    gaussians = hybrid.acoustic.gmms.scores(hybrid.acoustic.frontend.of_samples(samples))
    assert found.total == pytest.approx(
        neural - 0.3 * hybrid.log_priors + 0.2 * gaussians, rel=1e-4
    )


def test_the_hybrid_adapts_its_gaussians_to_a_speaker_of_several_utterances():
    rng = np.random.default_rng(0)
    (hybrid, graph), waveforms = hybrid_of(rng), list(rng.normal(0, 500, (3, 8000)))
    fixed = replace(hybrid, settings=replace(hybrid.settings, passes=0))
    before, after = (each.scores(waveforms, graph, SEARCH)[0] for each in (fixed, hybrid))
    assert after.likelihoods.max(axis=1).mean() > before.likelihoods.max(axis=1).mean() + 1
    assert np.array_equal(after.posteriors, before.posteriors)


def tones(folder, pitches, name):
    """An utterance with a word of 30 frames at each pitch, and 20 frames of quiet around them."""
    rng, model = np.random.default_rng(0), toy_model("mono", np.random.default_rng(0))
    pieces, pdfs, words = [np.zeros(1600)], [0] * 20, []
    for word, pitch in pitches.items():
        words.append([word, len(pdfs), len(pdfs) + 30])
        pieces += [5000 * np.sin(2 * np.pi * pitch * np.arange(2400) / 8000), np.zeros(1600)]
        pdfs += [word + 1] * 30 + [0] * 20
    samples = np.pad(np.concatenate(pieces), 60)
    write_audio(folder / f"{name}.wav", samples + rng.normal(0, 5, len(samples)), 8000)
    utterance = Utterance(name, name, name, str(folder / f"{name}.wav"))
    path = Path(model.hmms.label_of(np.array(pdfs), False), np.array(words), 0.0)
    return model, Aligned(Example(utterance, (), {}), path)


@pytest.mark.parametrize(
    "change", [{}, {"shuffle": 1, "clip_words": 1}, {"tempo": 0.4}, {"warp": 0.1}]
)
def test_augmented_frames_keep_their_labels(tmp_path, change):
    model, aligned = tones(tmp_path, {1: 400, 2: 2500}, "u")
    copies = SpectrumAugmenter([aligned], BANDS, replace(NONE, **change)).copies(
        [0], "level", np.random.default_rng(0)
    )
    found = [next(copies) for _ in range(20)]
    features, labels = map(np.concatenate, zip(*found, strict=True))
    pdfs, loudest = model.hmms.labels.pdf[labels], features.argmax(axis=1)
    assert (loudest[pdfs == 2] < 6).mean() > 0.95
    assert (loudest[pdfs == 3] > 10).mean() > 0.95
    assert (
        np.median(features[pdfs == 0].max(axis=1)) < 0 < np.median(features[pdfs > 0].max(axis=1))
    )
    orders = {tuple(dict.fromkeys(each[each > labels[pdfs == 0].max()])) for _, each in found}
    assert sum(len(order) == 2 for order in orders) == (2 if "shuffle" in change else 1)


@pytest.mark.parametrize(
    "name", ["loudness", "reverberation", "noise", "babble", "ripple", "band_limit", "mask"]
)
def test_each_augmentation_changes_the_speech_and_none_leaves_it(tmp_path, name):
    _, aligned = tones(tmp_path, {1: 400}, "u")

    def first_copy(settings):
        return next(
            SpectrumAugmenter([aligned], BANDS, settings).copies(
                [0], "level", np.random.default_rng(1)
            )
        )[0]

    plain = normalised(band_energies(aligned.example.utterance.samples(8000), BANDS), "level")
    assert first_copy(NONE) == pytest.approx(plain, abs=0.02)
    assert abs(first_copy(replace(NONE, **{name: 1.0})) - plain).max() > 0.1


def test_a_noisy_copy_keeps_its_length_and_its_speech():
    rng = np.random.default_rng(0)
    tone = 1000 * np.sin(2 * np.pi * 1000 * np.arange(8000) / 8000)
    copies = [NoiseAugmenter(rng.normal(size=20000), 8000).noisy(tone, rng) for _ in range(20)]
    shares = [np.corrcoef(tone, each)[0, 1] ** 2 for each in copies]
    assert 0.8 < np.median(shares) < 0.999


def test_the_training_loop_learns_and_a_branch_leaves_it_alone():
    rng = np.random.default_rng(0)
    patterns = rng.normal(size=(3, 16)).astype(np.float32)

    def examples():
        while True:
            pdfs = rng.integers(3, size=10).repeat(10)
            yield patterns[pdfs] + rng.normal(0, 0.3, (100, 16)).astype(np.float32), pdfs

    network = random_network("level", 16, 3, 1, NETWORK, rng)
    trainer, batches = Trainer(network, 60, NETWORK), batches_of(examples(), NETWORK)
    for _ in range(60):
        trainer.step(*next(batches))
    features, pdfs = next(examples())
    assert (network.forward(features)[0].argmax(axis=1) == pdfs).mean() > 0.9
    assert trainer.counts.sum() == 3 + 60 * 200
    before = [each.copy() for each in network.parameters]
    branch = trainer.branch(islice(batches, 5), 5, more_outputs=1)
    assert branch.forward(features)[0].shape == (100, 4)
    assert all(map(np.array_equal, before, network.parameters))


def test_the_cross_validation_network_never_learns_from_held_out_speech(tmp_path):
    model, common = tones(tmp_path, {1: 400}, "common")
    _, held_out = tones(tmp_path, {2: 2500}, "held_out")
    alignments = Alignments.of([(a.example, a.path) for a in (common, held_out)], Workers())
    settings = EnsembleSettings(
        ("level",), 0.5, replace(NETWORK, steps=ScaledSize(150, 1e-9)), NONE
    )
    trained = train_ensemble(model, alignments, [False, True], [], BANDS, settings, Workers())
    energies = band_energies(held_out.example.utterance.samples(8000), BANDS)
    member, other = (
        n.log_posteriors(energies)[25:45, 3] for n in (trained.members[0], trained.cross_validation)
    )
    assert np.exp(member).mean() > 0.8
    assert np.exp(other).mean() < 0.2


def test_jobs_change_no_network_even_if_training_is_cut_short(tmp_path, monkeypatch, caplog):
    for module in (neural, ensemble):
        monkeypatch.setattr(module, "FIRST_CHECK", 10)
    monkeypatch.setattr(neural, "_CHECKED_STEPS", 5)
    monkeypatch.setattr(neural, "_LEAST_GAIN", 1)
    model, common = tones(tmp_path, {1: 400}, "common")
    _, held_out = tones(tmp_path, {2: 2500}, "held_out")
    alignments = Alignments.of([(a.example, a.path) for a in (common, held_out)], Workers())
    network = replace(NETWORK, steps=ScaledSize(150, 1e-9))
    settings = EnsembleSettings(("level",), 0.5, network, replace(NONE, noise=1.0))

    def parameters(workers):
        trained = train_ensemble(model, alignments, [False, True], [], BANDS, settings, workers)
        networks = [*trained.members, trained.cross_validation, trained.anti_model]
        return np.concatenate([p.ravel() for each in networks for p in each.parameters])

    with caplog.at_level("INFO"):
        alone = parameters(Workers())
    assert "training ends at" in caplog.text
    for workers in (Workers(2), Workers(2, forked=True)):
        np.testing.assert_array_equal(parameters(workers), alone)


def test_a_non_speech_event_is_labelled_as_silence(tmp_path):
    model, aligned = tones(tmp_path, {1: 400}, "u")
    augmenter = SpectrumAugmenter([aligned], BANDS, replace(NONE, passing_sounds=1.0))
    copies = augmenter.copies([0], "level", np.random.default_rng(0))
    found = [(f, model.hmms.labels.pdf[labels]) for f, labels in (next(copies) for _ in range(30))]
    assert {int((pdfs > 0).sum()) for _, pdfs in found} == {0, 30}
    assert all((f[pdfs > 0].argmax(axis=1) < 6).mean() > 0.9 for f, pdfs in found if pdfs.any())
    assert np.median([f[pdfs == 0, 6:].max() for f, pdfs in found]) > 0
