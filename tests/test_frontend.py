"""Features against Kaldi's own files, and against Kaldi's code as kaldi-native-fbank wraps it."""

from dataclasses import replace

import kaldi_native_fbank as knf
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from digitasr.errors import UserError
from digitasr.formats.archive import read_archive
from digitasr.formats.audio import read_audio
from digitasr.frontend.features import compute_features
from digitasr.frontend.options import FeatureOptions, read_feature_options
from digitasr.frontend.pipeline import (
    FrontEnd,
    PipelineSettings,
    add_deltas,
    apply_cmvn,
    cmvn_stats,
)

TOLERANCE = 1e-3  # The one that docs/formats.md states.


@pytest.mark.parametrize("kind", ["mfcc", "plp"])
def test_features_equal_kaldis(reference, kind):
    options = read_feature_options(reference / f"features/{kind}.conf", kind, 16000)
    theirs = dict(read_archive(reference / f"features/{kind}.ark"))
    assert len(theirs) == 2
    for key, expected in theirs.items():
        ours = compute_features(read_audio(str(reference / f"wav/{key}.wav"), 8000), options)
        np.testing.assert_allclose(ours, expected, atol=TOLERANCE)


def test_cmvn_and_deltas_equal_kaldis(reference):
    stats = dict(read_archive(reference / "features/cmvn.ark"))
    final = dict(read_archive(reference / "features/mfcc_cmn_deltas.ark"))
    settings = PipelineSettings("mfcc", "mean", "utterance", 2, 2, 1)
    frontend = FrontEnd(FeatureOptions("mfcc", 8000, False), settings)
    for key, mfcc in read_archive(reference / "features/mfcc.ark"):
        np.testing.assert_allclose(cmvn_stats(mfcc), stats[key], rtol=1e-6)
        np.testing.assert_allclose(frontend.apply(mfcc), final[key], atol=TOLERANCE)


@given(
    kind=st.sampled_from(["fbank", "mfcc"]),
    rate=st.sampled_from([8000, 11025, 16000]),
    window=st.sampled_from(["povey", "hamming", "hanning", "sine", "blackman", "rectangular"]),
    flags=st.tuples(*[st.booleans()] * 5),
    bins=st.integers(15, 30),
    high=st.sampled_from([0, -200, 3400]),
    length=st.integers(500, 3000),
)
def test_options_mean_what_they_do_in_kaldi(kind, rate, window, flags, bins, high, length):
    energy, snip, raw, dc, htk = flags
    samples = np.random.default_rng(length).normal(50, 1000, length).round()
    theirs = knf.FbankOptions() if kind == "fbank" else knf.MfccOptions()
    frame = theirs.frame_opts
    frame.samp_freq, frame.dither, frame.window_type = rate, 0, window
    frame.snip_edges, frame.remove_dc_offset = snip, dc
    theirs.mel_opts.num_bins, theirs.mel_opts.high_freq = bins, high
    theirs.use_energy, theirs.raw_energy, theirs.htk_compat = energy, raw, htk
    online = (knf.OnlineFbank if kind == "fbank" else knf.OnlineMfcc)(theirs)
    online.accept_waveform(rate, samples.tolist())
    online.input_finished()
    expected = [online.get_frame(n) for n in range(online.num_frames_ready)]

    ours = FeatureOptions(kind, rate, energy, dither=0, window_type=window, snip_edges=snip)
    ours = replace(
        ours, raw_energy=raw, htk_compat=htk, remove_dc_offset=dc, num_mel_bins=bins, high_freq=high
    )
    np.testing.assert_allclose(compute_features(samples, ours), expected, atol=TOLERANCE)


@pytest.mark.parametrize("kind", ["mfcc", "plp", "fbank"])
@pytest.mark.parametrize("dither", [0, 1])
@pytest.mark.parametrize("samples", [np.zeros(900), np.full(900, 9e3), np.tile([3e4, -3e4], 450)])
def test_odd_signals_give_finite_features(kind, dither, samples):
    features = compute_features(samples, FeatureOptions(kind, 8000, True, dither=dither))
    normalized = apply_cmvn(features, cmvn_stats(features), variance=True)
    assert len(features) == 9
    assert np.isfinite(add_deltas(normalized, 2, 2)).all()


def test_audio_shorter_than_a_frame_gives_no_frames():
    options = FeatureOptions("plp", 8000, True)
    frontend = FrontEnd(options, PipelineSettings("plp", "mean", "speaker", 2, 2, 2))
    assert frontend.apply(compute_features(np.ones(50), options)).shape == (0, 39)


@pytest.mark.parametrize("normalize", ["level", "mean"])
def test_normalisation_removes_the_recordings_gain(normalize):
    options = FeatureOptions("fbank", 8000, False, dither=0)
    frontend = FrontEnd(options, PipelineSettings("fbank", normalize, "utterance", 1, 2, 2))
    samples = np.random.default_rng(0).normal(0, 100, 4000)
    soft, loud = (frontend.apply(compute_features(gain * samples, options)) for gain in (1, 30))
    np.testing.assert_allclose(soft, loud, atol=1e-4)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--num-cepz=13", "Did you mean num_ceps"),
        ("--dither=lots", "Make it a number"),
        ("dither=1", "mfcc.conf:2"),
        ("--high-freq=7600", "within 4000"),
        ("--num-ceps=40", "23 at most"),
    ],
)
def test_a_bad_front_end_file_is_explained(tmp_path, line, message):
    (tmp_path / "mfcc.conf").write_text(f"--allow-downsample=true # fine\n{line}\n")
    with pytest.raises(UserError, match=message):
        read_feature_options(tmp_path / "mfcc.conf", "mfcc", 8000)
