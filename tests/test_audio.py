"""Whatever writes a recording, to a file or to a pipe, and whatever a program hands over."""

import array
import io
import struct

import av
import numpy as np
import pytest
import soundfile

from digitasr.errors import UserError
from digitasr.formats.audio import read_audio, samples_of, wav_bytes
from digitasr.formats.containers import open_sound
from digitasr.formats.samples import open_audio
from digitasr.formats.sources import Content

TIMES = np.arange(3 * 48000) / 48000
# Loud noise and then a tone, so that a variable bit rate cannot be judged by its start.
SOUND = np.where(
    TIMES < 0.5, np.random.default_rng(0).normal(0, 0.2, len(TIMES)), 0.3 * np.sin(2764 * TIMES)
)
PCM = (8000 * np.sin(np.arange(4000) / 3)).astype(np.int16)


def audio_info(source, limit=900):
    with open_sound(source, limit) as sound:
        return sound


def samples_at(audio, rate, wanted, encoding=None):
    with open_audio(audio, rate, encoding) as sound:
        return samples_of(sound, wanted)


class Pipe(io.BytesIO):
    def seekable(self):
        return False


def encoded(container, codec, file, **options):
    with av.open(file, "w", format=container, options=options) as output:
        stream = output.add_stream(codec, rate=48000, layout="mono")
        if codec == "libmp3lame":
            stream.codec_context.options = {"abr": "1"}
        frame = av.AudioFrame.from_ndarray(SOUND.astype("f4")[None], format="flt", layout="mono")
        frame.rate, frame.pts = 48000, 0
        output.mux([*stream.encode(frame), *stream.encode(None)])
    return file.getvalue()


def written(container, subtype="PCM_16", **options):
    soundfile.write(file := io.BytesIO(), SOUND, 48000, subtype, format=container, **options)
    return file.getvalue()


@pytest.mark.parametrize("file", [io.BytesIO, Pipe])
@pytest.mark.parametrize(
    ("container", "codec", "options"),
    [
        ("mp3", "libmp3lame", {}),
        ("flac", "flac", {}),
        ("webm", "libopus", {}),
        ("ogg", "libopus", {}),
        ("ipod", "aac", {"movflags": "frag_keyframe+empty_moov"}),
        ("adts", "aac", {}),
        ("wav", "pcm_s24le", {}),
        ("wav", "pcm_s16le", {"rf64": "always"}),
        ("wav", "libmp3lame", {}),
        ("aiff", "pcm_s16be", {}),
        ("au", "pcm_mulaw", {}),
        ("w64", "pcm_s16le", {}),
        ("caf", "pcm_s16le", {}),
    ],
)
def test_what_ffmpeg_writes_is_read_to_its_end(tmp_path, file, container, codec, options):
    (path := tmp_path / "a").write_bytes(encoded(container, codec, file(), **options))
    assert audio_info(path).seconds == pytest.approx(3, abs=0.1)
    assert read_audio(path, 8000, 2.5, 2.9).std() == pytest.approx(0.3 * 32768 / 2**0.5, rel=0.1)


@pytest.mark.parametrize(
    "content",
    [
        *(lambda kind=kind: written(kind) for kind in ("RF64", "FLAC", "AIFF", "AU", "W64", "CAF")),
        lambda: written("WAV", endian="BIG"),
        lambda: written("OGG", "VORBIS"),
        lambda: written("WAV").replace(
            b"data", b"JUNK" + struct.pack("<I", 9000) + bytes(9000) + b"data", 1
        ),
        lambda: encoded("mp3", "libmp3lame", io.BytesIO()),
        lambda: encoded("webm", "libopus", io.BytesIO()),
        lambda: encoded("ipod", "aac", io.BytesIO()),
    ],
)
def test_a_truncated_file_is_named_so(content):
    whole = content()
    assert audio_info(Content("a", whole)).seconds == pytest.approx(3, abs=0.1)
    with pytest.raises(UserError, match="truncated"):
        audio_info(Content("a", whole[: len(whole) * 2 // 3]))


def test_a_header_that_says_too_little_is_overruled_with_a_warning():
    stale = bytearray(written("WAV"))
    struct.pack_into("<I", stale, 40, 96000)
    for content in (bytes(stale), 2 * encoded("mp3", "libmp3lame", io.BytesIO())):
        info = audio_info(Content("a", content))
        assert info.seconds >= 3
        assert info.warning or info.seconds > 5.9
    assert "its header says 96000" in audio_info(Content("a", bytes(stale))).warning


def test_chunks_after_the_samples_are_no_samples():
    trailer = b"LIST" + struct.pack("<I", 400) + b"INFO" + bytes(range(198)) * 2
    assert audio_info(Content("a", written("WAV") + trailer)).seconds == 3
    with pytest.raises(UserError, match="is empty"):
        audio_info(Content("a", wav_bytes(np.zeros(0), 8000) + trailer))


@pytest.mark.parametrize(
    ("encoding", "subtype"), [("s16le", "PCM_16"), ("ulaw", "ULAW"), ("alaw", "ALAW")]
)
def test_headerless_audio_names_its_options_and_is_read_with_them(tmp_path, encoding, subtype):
    soundfile.write(path := tmp_path / "a.raw", PCM, 8000, subtype)
    with pytest.raises(UserError, match="--rate and --encoding"):
        read_audio(path, 8000)
    found = samples_at(path.read_bytes(), 8000, 8000, encoding)
    assert found == pytest.approx(PCM, abs=200)


def test_a_playlist_opens_nothing(tmp_path):
    (tmp_path / "a.wav").write_bytes(written("WAV"))
    (tmp_path / "list").write_text("ffconcat version 1.0\nfile a.wav\n")
    with pytest.raises(UserError, match="not readable audio"):
        audio_info(tmp_path / "list")


def test_a_stream_is_refused_once_it_passes_the_limit():
    with pytest.raises(UserError, match="past the limit of 1 s"):
        audio_info(Content("a", encoded("webm", "libopus", Pipe())), 1)


def test_a_pipeline_runs_once_and_is_judged_by_its_last_command(tmp_path):
    (tmp_path / "a.wav").write_bytes(content := written("WAV"))
    command = f"cd {tmp_path}; echo >>runs; cat a.wav /dev/zero | head -c {len(content)} |"
    assert [len(read_audio(command, 8000, start, start + 1)) for start in range(3)] == [8000] * 3
    assert (tmp_path / "runs").read_text() == "\n"


WAV = wav_bytes(PCM, 8000)


@pytest.mark.parametrize(
    ("audio", "rate"),
    [
        (WAV, 44100),
        (io.BytesIO(WAV), None),
        (np.frombuffer(WAV, np.uint8), None),
        (memoryview(PCM.tobytes()), 8000),
        (memoryview(PCM), 8000),
        (array.array("h", PCM), 8000.0),
        (PCM.tolist(), np.int64(8000)),
        (PCM.astype("int32"), 8000),
        (PCM.astype("int32") << 8, 8000),
        (PCM.astype("int32") << 16, 8000),
        (PCM.astype("float32"), 8000),
        (PCM.astype(">i2"), 8000),
        (np.stack([PCM] * 4), 8000),
        (np.c_[0 * PCM, PCM], 8000),
        (PCM[None, None], 8000),
        ((8000, PCM), None),
        ((PCM / 32768, 8000), None),
        ({"array": PCM / 32768, "sampling_rate": 8000}, None),
    ],
    ids=lambda value: type(value).__name__,
)
def test_what_a_program_hands_over_is_the_same_samples(audio, rate):
    assert np.array_equal(samples_at(audio, rate, 8000), PCM)


@pytest.mark.parametrize(
    "audio",
    [
        (PCM / 32768).astype("f4").tobytes(),
        io.StringIO("x"),
        None,
        [[1], [1, 2]],
        np.ones((99, 99)),
        PCM * 1j,
    ],
    ids=lambda value: type(value).__name__,
)
def test_what_cannot_be_understood_is_a_users_error(audio):
    with pytest.raises(UserError):
        samples_at(audio, 8000, 8000)
