"""Audio from a pipe, against libsndfile's reading of the whole file."""

import io
import struct

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from digitasr.errors import UserError
from digitasr.formats.headerless import Headerless
from digitasr.formats.piped import open_piped

SAMPLES = np.random.default_rng(0).uniform(-0.9, 0.9, (300, 2))


def written(samples, subtype, form="WAV"):
    soundfile.write(content := io.BytesIO(), samples, 8000, subtype, format=form)
    return content.getvalue()


def piped(content, size, rate=None, encoding=None):
    source = io.BytesIO(content)
    return open_piped("the pipe", lambda: source.read(size), Headerless.of(rate, encoding))


@given(
    subtype=st.sampled_from(["PCM_U8", "PCM_16", "PCM_24", "FLOAT", "ULAW"]),
    form=st.sampled_from(["WAV", "WAVEX"]),
    length=st.sampled_from([0, 0x80000000, 0xFFFFFFFF]),  # As sox, arecord and ffmpeg may write.
    size=st.integers(1, 200),
)
def test_a_wav_of_unknown_length_that_breaks_off_in_a_sample(subtype, form, length, size):
    content = bytearray(written(SAMPLES, subtype, form))
    whole = soundfile.read(io.BytesIO(content))[0]
    struct.pack_into("<I", content, 4, length)
    struct.pack_into("<I", content, content.index(b"data") + 4, length)
    audio = piped(bytes(content[:-1]), size)
    assert (audio.rate, audio.channels) == (8000, 2)
    assert np.array_equal(np.concatenate(list(audio.blocks)), whole[:-1])


def test_what_follows_the_samples_of_a_whole_wav_is_no_audio():
    audio = piped(written(SAMPLES, "PCM_16") + b"LIST\4\0\0\0INFO", 77, rate=16000)
    assert (audio.rate, sum(map(len, audio.blocks))) == (8000, 300)


@pytest.mark.parametrize(("encoding", "subtype"), [("s16le", "PCM_16"), ("alaw", "ALAW")])
def test_headerless_samples(encoding, subtype):
    audio = piped(written(SAMPLES[:, 0], subtype, "RAW"), 7, 11025, encoding)
    whole = soundfile.read(io.BytesIO(written(SAMPLES[:, 0], subtype)))[0]
    assert audio.rate == 11025
    assert np.array_equal(np.concatenate(list(audio.blocks))[:, 0], whole)


def test_a_pipe_that_ends_in_its_header_holds_nothing():
    assert [piped(written(SAMPLES, "PCM_16")[:size], 5) for size in (0, 8, 30)] == [None] * 3


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (bytes(100), "--rate and --encoding"),
        (written(SAMPLES, "PCM_16", "FLAC"), "neither WAV nor headerless"),
        (written(SAMPLES, "IMA_ADPCM"), "compressed"),
        (b"RIFF\0\0\0\0WAVEdata\0\0\0\0", "damaged"),
    ],
    ids=["raw", "flac", "adpcm", "damaged"],
)
def test_what_cannot_be_followed_is_named(content, message):
    with pytest.raises(UserError, match=message):
        piped(content, 64)
