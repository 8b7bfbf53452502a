"""Long pauses are cut short, and the times come back."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from digitasr.frontend.features import compute_features
from digitasr.frontend.options import FeatureOptions
from digitasr.recognition.silences import Silences
from digitasr.search.decoder import DecodeSettings, decode
from digitasr.search.grammar import loop_grammar
from digitasr.search.graph import Weights, compile_graph
from digitasr.search.nbest import nbest
from toy import WORDS, toy_model

OPTIONS = FeatureOptions("fbank", 8000.0, False)


def bursts(pauses, level):
    rng = np.random.default_rng(0)
    pieces = [
        part for s in pauses for part in (rng.normal(0, level, 8000 * s), rng.normal(0, 900, 2400))
    ]
    return np.concatenate(pieces[:-1])


@pytest.mark.parametrize(("level", "kept"), [(0, 0.1), (9, 0.6), (90, 0.6)])
def test_each_pause_keeps_only_its_ends(level, kept):
    short, _ = Silences.cut(bursts([10, 3, 20], level), OPTIONS)
    assert len(short) / 8000 == pytest.approx(2 * 0.3 + 4 * kept, abs=0.1)


def test_steady_sound_and_nothing_at_all_are_left_alone():
    for samples in (np.random.default_rng(0).normal(0, 50, 80000), np.zeros(80000), np.zeros(3)):
        assert np.array_equal(Silences.cut(samples, OPTIONS)[0], samples)


@given(st.lists(st.integers(0, 3), min_size=2, max_size=4))
def test_a_restored_lattice_and_its_strings_fill_the_whole_recording(seconds):
    rng, samples = np.random.default_rng(0), bursts(seconds, 9)
    (short, pauses), model = Silences.cut(samples, OPTIONS), toy_model("mono", rng)
    graph = compile_graph(loop_grammar(WORDS), model, Weights())
    scores = rng.normal(size=(len(OPTIONS.frame_centres(len(short))), len(graph.pdfs)))
    lattice, _ = decode(graph, scores.astype("f4"), DecodeSettings((), 1.0, 0.0, 50.0, 2.0, 1000))
    before, after = (
        nbest(each, model.lexicon.words, Weights(), 3)
        for each in (lattice, pauses.restored_lattice(lattice))
    )
    for own, restored in zip(before, after, strict=True):
        assert len(restored.labels) == len(compute_features(samples, OPTIONS))
        assert np.array_equal(restored.labels, pauses.restored(own).labels)
        for (start, _), (first, _) in zip(own.spans, pauses.spans(own.spans), strict=True):
            assert samples[80 * first] == short[80 * start]


@pytest.mark.parametrize("snip", [True, False])
@given(st.integers(0, 999))
def test_frame_centres_number_the_frames(snip, length):
    options = FeatureOptions("fbank", 8000.0, False, snip_edges=snip)
    assert len(options.frame_centres(length)) == len(compute_features(np.ones(length), options))
