"""Untidy input gives the clean file's result, and bad input a message with the cause and cure."""

import re
import resource
import shutil
import subprocess
import unicodedata

import kaldiio
import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import resample_poly

from digitasr.errors import UserError
from digitasr.evaluation.errors import word_errors
from digitasr.formats.audio import channels_differ, read_audio
from digitasr.formats.containers import open_sound
from digitasr.formats.datadir import read_data_dir
from digitasr.formats.dict_dir import read_lexicon, read_symbols
from digitasr.formats.lexicon import Lexicon
from digitasr.formats.resampling import resample
from digitasr.formats.text import read_table, write_table
from recipe import QUICK, ROOT, figure, script

OWN = ("--data", "data", "--exp", "exp", *QUICK)
ENGLISH = Lexicon(
    read_lexicon(ROOT / "conf/lexicon_en.txt").entries,
    symbols=read_symbols(ROOT / "conf/symbols_en.txt"),
)
TONE = 0.3 * np.sin(2 * np.pi * 440 * np.arange(8000) / 8000)


def edit(path, change):
    path.write_text(change(path.read_text()))


@pytest.mark.parametrize(
    ("written", "read"),
    [
        ("SEVEN Seven 7 seven,", "seven seven seven seven"),
        ("z o Z 0", "zero oh zero oh|zero"),
        ("555-1212", "five five five one two one two"),
        ("(41) 2-o \uff17 one-two", "four one two oh seven one two"),
        ("<s> [noise] one <unk> [uh] - </s>", "one"),
        ("zoo 4x", "zoo 4x"),
    ],
)
def test_transcripts_are_read_in_the_lexicons_words(written, read):
    assert ENGLISH.spoken(written.split()) == tuple(read.split())


def test_a_written_zero_matches_either_word():
    said = ENGLISH.spoken(["100"])
    heard = (["one", "oh", "zero"], ["one", "two", "oh"], ["one"])
    assert [word_errors(said, each) for each in heard] == [0, 1, 2]


@given(st.lists(st.text(min_size=1).filter(lambda token: token.split() == [token]), max_size=4))
def test_any_transcript_can_be_spelt_by_its_letters(tokens):
    lexicon = ENGLISH.with_spellings(w for w in ENGLISH.spoken(tokens) if not ENGLISH.knows(w))
    assert all(map(lexicon.knows, lexicon.spoken(tokens)))


@given(rates=st.permutations([8000, 11025, 16000, 20000, 44100]), length=st.integers(1, 500))
def test_resampling_equals_scipys(rates, length):
    samples = np.random.default_rng(length).normal(size=length)
    theirs = resample_poly(samples, rates[1], rates[0])
    np.testing.assert_allclose(resample(samples, *rates[:2]), theirs, atol=1e-9)


@pytest.mark.parametrize(
    ("container", "subtype"),
    [("WAV", each) for each in ("PCM_U8", "PCM_24", "PCM_32", "FLOAT", "ULAW", "ALAW", "GSM610")]
    + [("FLAC", None), ("OGG", None), ("MP3", None), ("NIST", "PCM_16"), ("NIST", "ULAW")],
)
def test_every_audio_format_is_read(tmp_path, container, subtype):
    soundfile.write(tmp_path / "a", TONE, 8000, subtype, format=container)
    found = read_audio(str(tmp_path / "a"), 8000, 0.25, 0.75) / 32768
    assert np.std(found - TONE[2000:6000]) < 0.04


def test_stereo_is_mono_if_equal_and_else_the_channel_asked_for(tmp_path):
    for name, second in (("equal", TONE), ("unequal", -TONE)):
        soundfile.write(tmp_path / f"{name}.wav", np.c_[TONE, second], 8000)
    equal, unequal = (str(tmp_path / f"{name}.wav") for name in ("equal", "unequal"))
    with open_sound(equal, 9) as one, open_sound(unequal, 9) as other:
        assert [channels_differ(one), channels_differ(other)] == [False, True]
    assert read_audio(unequal, 8000, channel=2) == pytest.approx(-read_audio(unequal, 8000), abs=1)


def test_shorten_goes_through_sph2pipe_if_that_is_there(tmp_path, monkeypatch):
    header = b"NIST_1A\n   1024\nsample_coding -s26 pcm,embedded-shorten-v2.00\nend_head\n"
    (tmp_path / "a.sph").write_bytes(header.ljust(1100))
    soundfile.write(tmp_path / "a.wav", TONE, 8000)
    tool = f"#!/bin/sh\n{shutil.which('cat')} {tmp_path}/a.wav\n"
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(UserError, match="sph is "):
        read_audio(str(tmp_path / "a.sph"), 8000)
    (tmp_path / "sph2pipe").write_text(tool)
    (tmp_path / "sph2pipe").chmod(0o755)
    assert len(read_audio(str(tmp_path / "a.sph"), 8000)) == len(TONE)


def test_order_and_missing_speaker_tables_do_not_matter(tmp_path):
    (tmp_path / "wav.scp").write_text("1_2 a.wav\n13_1 b.wav\n")
    assert [(u.id, u.speaker) for u in read_data_dir(tmp_path)] == [
        ("13_1", "13_1"),
        ("1_2", "1_2"),
    ]
    (tmp_path / "spk2utt").write_text("1 1_2\n13 13_1\n")
    assert [u.speaker for u in read_data_dir(tmp_path)] == ["13", "1"]


def test_an_untidy_corpus_gives_the_clean_ones_hypotheses(tiny):
    data = tiny.folder / "data"
    (data / "wav").rename(data / "né e")
    for name in ("train", "test"):
        edit(data / name / "wav.scp", lambda text: text.replace("wav/", "né e/"))
        edit(
            data / name / "text",
            lambda text: text.replace(" yes", " YES [uh]").replace(" no", " Nó"),
        )
        (data / name / "spk2utt").unlink()
    edit(data / "dict/lexicon.txt", lambda t: t.replace("no ", unicodedata.normalize("NFD", "nó ")))
    for number, path in enumerate(sorted(data.glob("[td]*/*"))):
        lines = [line.replace(" ", "\t ", 1) for line in path.read_text().splitlines()[::-1]]
        path.write_bytes(
            "\r\n\r\n".join(lines).encode(("utf-16", "utf-8-sig", "utf-8")[number % 3])
        )
    clean = (tiny.folder / "exp/tri/decode_test/text").read_text()
    assert "read in the lexicon's words" in tiny.run(*OWN, "--stop-stage", 5, "--nj", 99)
    assert (tiny.folder / "exp/tri/decode_test/text").read_text() == clean.replace(" no", " nó")


@pytest.mark.long
def test_every_stage_runs_on_the_barest_and_oddest_corpus(tiny):
    """One speaker, no genders, no lexicon, another script; odd audio; a set with no text; and a
    recording of minutes."""
    data, random = tiny.folder / "data", np.random.default_rng(0)
    shutil.rmtree(data / "dict")
    for name in ("train", "test"):
        edit(
            data / name / "text",
            lambda t: t.replace("yes", "\u0434\u0430").replace("never", "決して"),
        )
        edit(data / name / "utt2spk", lambda text: re.sub(" .*", " solo", text))
        for table in ("spk2utt", "spk2gender"):
            (data / name / table).unlink()
    speech = soundfile.read(data / "wav/f1-0.wav")[0]
    said = read_table(data / "train/text")["f1-0"]
    odd = {
        "zeros": (0 * speech, 8000, ""),
        "offset": (speech / 2 + 0.4, 8000, said),
        "clipped": (np.clip(30 * speech, -1, 1), 8000, said),
        "faint": (speech / 2000, 8000, said),
        "<b>low</b>": (resample_poly(speech, 3, 4), 6000, said),
        "blip": (speech[:100], 8000, said),
    }
    for name in ("train", "test"):
        for number, (key, (samples, rate, words)) in enumerate(odd.items()):
            soundfile.write(data / f"wav/{name}{number}.wav", samples[len(name) :], rate)
            key += "2" * (name == "test")
            for table, value in {
                "wav.scp": f"wav/{name}{number}.wav",
                "text": words,
                "utt2spk": "solo",
            }.items():
                write_table(data / name / table, read_table(data / name / table) | {key: value})
    long = np.tile(speech, 80)
    soundfile.write(data / "wav/long.wav", long + random.normal(0, 0.003, len(long)), 8000)
    write_table(data / "test_long/wav.scp", {"long": "wav/long.wav"})

    output, exp = tiny.run(*OWN), tiny.folder / "exp"
    for note in (
        "spelt by their letters",
        "sampled below",
        "in train too",
        "one set of word models",
    ):
        assert note in output
    assert "RuntimeWarning" not in output
    assert "in `train` too" in (exp / "RESULTS.md").read_text()
    assert "NaN" not in (exp / "results.json").read_text()
    assert "blip" in (exp / "tri/unaligned.txt").read_text()
    heard = read_table(exp / "final/decode_test/text")
    assert (heard["zeros2"], heard["blip2"], heard["offset2"]) == ("", "", said)
    assert figure(exp, "wer", "final", "test", "wer")["deletions"] >= len(said.split())
    words = read_table(exp / "final/decode_test_long/text")["long"].split()
    assert word_errors(said.split() * 80, words) < 0.2 * len(words)


def test_bad_utterances_are_listed_at_once_or_skipped_and_counted(tiny):
    data = tiny.folder / "data"
    (data / "wav/f1-0.wav").write_bytes(b"")
    (data / "wav/f1-1.wav").write_bytes((data / "wav/f1-1.wav").read_bytes()[:2000])
    (data / "wav/f4-0.wav").write_text("no audio")
    edit(data / "train/text", lambda text: text + "m1-0 yes\nghost no\n")
    edit(
        data / "train/wav.scp", lambda text: text.replace("wav/f2-0.wav", "echo oops >&2; exit 3 |")
    )
    output = tiny.refusal(*OWN)
    for cause in (
        "is empty",
        "truncated",
        "not readable audio",
        "used twice",
        "ghost has no audio",
    ):
        assert cause in output
    assert "status 3 (oops)" in output
    assert "forbids" in tiny.refusal(*OWN, "--allow-commands", "false")
    tiny.run(*OWN, "--skip-bad", "true", "--stop-stage", 4)
    tiny.run(*OWN, "--skip-bad", "true", "--stage", 16)
    results = (tiny.folder / "exp/RESULTS.md").read_text()
    assert "5 utterances of `train` were skipped" in results
    assert "1 utterances of `test` were skipped" in results


def test_kaldis_own_features_stand_in_for_audio(tiny):
    for name, compression in (("train", 2), ("test", None)):
        ours, folder = tiny.folder / "exp/features/mfcc" / name, tiny.folder / "data" / name
        matrices = dict(kaldiio.load_ark(str(ours / "feats.ark")))
        kaldiio.save_ark(
            str(folder / "x.ark"),
            matrices,
            str(folder / "feats.scp"),
            compression_method=compression,
        )
        (folder / "wav.scp").unlink()
    tiny.run(*OWN, "--stop-stage", 5)
    assert "this needs audio" in tiny.run(*OWN, "--stage", 15)
    assert figure(tiny.folder / "exp", "wer", "tri", "test", "wer")["value"] < 25


def test_audio_past_the_limit_is_refused_under_a_memory_cap(tiny):
    with soundfile.SoundFile(tiny.folder / "hours.flac", "w", 8000, 1) as file:
        for _ in range(180):
            file.write(np.zeros(60 * 8000, np.int16))

    def capped():
        resource.setrlimit(resource.RLIMIT_DATA, (600_000_000, 600_000_000))

    model, short = tiny.folder / "exp/final/model", tiny.folder / "data/wav/f4-0.wav"
    out, errors = script(
        "utils/digitasr",
        "recognize",
        model,
        tiny.folder / "hours.flac",
        short,
        status=1,
        preexec_fn=capped,
    )
    assert "past the limit of 900 s" in errors
    assert out.startswith("f4-0 ")
    edit(tiny.folder / "data/test/wav.scp", lambda text: text.replace("wav/f4-1.wav", "hours.flac"))
    assert "past the limit of 900 s" in tiny.refusal(*OWN)


def test_sclite_accepts_the_ctm(tiny_run, tmp_path):
    if not shutil.which("sctk"):
        pytest.skip("needs NIST's sclite: install sctk")
    lines = (
        f"{u.id} 1 {u.speaker} 0 99 {' '.join(u.words)}\n"
        for u in read_data_dir(tiny_run / "data/test")
    )
    (tmp_path / "stm").write_text("".join(lines))
    ctm = tiny_run / "exp/final/decode_test/ctm"
    command = [
        "sctk",
        "sclite",
        "-r",
        tmp_path / "stm",
        "stm",
        "-h",
        ctm,
        "ctm",
        "-o",
        "rsum",
        "stdout",
    ]
    total = (
        re.search(r"\| Sum .*", subprocess.check_output(command, text=True))[0]
        .replace("|", "")
        .split()
    )
    ours = figure(tiny_run / "exp", "wer", "final", "test", "wer")
    assert (int(total[2]), int(total[7])) == (ours["total"], ours["count"])
