"""Recordings, as a `wav.scp` entry names them: a path, `archive:offset`, or `command |`."""

import io
import math
import re
import shutil
import struct
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile

from digitasr.errors import UserError
from digitasr.formats.resampling import resample
from digitasr.limits import MAX_SECONDS

FULL_SCALE = 32768.0  # Kaldi keeps samples on the 16-bit scale.
SEGMENT_OVERSHOOT = 0.5  # Seconds that a segment may run past its recording, as in Kaldi.
STREAMED_LENGTH = 0x7FFF0000  # sox and ffmpeg write about this much when they cannot seek.
_RATES = (1000, 400_000)
_BLOCK = 1 << 18
_COMPARED_SECONDS = 30

Source = str | Path | bytes  # A wav.scp entry, a file that is nothing else, or a file's content.


@dataclass(frozen=True)
class AudioInfo:
    rate: int
    seconds: float
    channels_differ: bool = False


def is_command(entry: str) -> bool:
    return entry.endswith("|")


def split_offset(entry: str) -> tuple[Path, int | None]:
    """The file and the byte offset of `archive:offset`, or the file alone."""
    match = re.fullmatch(r"(.+):(\d+)", entry)
    if match and not Path(entry).exists():
        return Path(match[1]), int(match[2])
    return Path(entry), None


def audio_info(source: Source) -> AudioInfo:
    with _open(source) as sound:
        opening = (
            sound.read(_COMPARED_SECONDS * sound.samplerate, "float32")
            if sound.channels > 1
            else None
        )
        differ = opening is not None and bool((opening != opening[:, :1]).any())
        return AudioInfo(sound.samplerate, sound.frames / sound.samplerate, differ)


def read_audio(
    source: Source, rate: int, start: float = 0.0, end: float | None = None, channel: int = 1
) -> np.ndarray:
    """One channel from `start` to `end` seconds, at `rate`, on the 16-bit scale."""
    name = _name(source)
    with _open(source) as sound:
        native = sound.samplerate
        check_segment(name, start, end, sound.frames / native)
        first = round(start * native)
        last = sound.frames if end is None else min(round(end * native), sound.frames)
        check_length(name, (last - first) / native, MAX_SECONDS)
        if channel < 1 or channel > sound.channels > 1:
            raise UserError(f"{name} has no channel {channel}. Give 1 to {sound.channels}.")
        if sound.seekable():
            sound.seek(first)
        else:
            sound.read(first, "int16")
        blocks = [np.empty(0)]
        for done in range(first, last, _BLOCK):
            block = sound.read(min(_BLOCK, last - done), always_2d=True)
            blocks.append(block[:, min(channel, sound.channels) - 1] * FULL_SCALE)
    samples = np.concatenate(blocks)
    if not np.isfinite(samples).all():
        raise UserError(f"{name} holds samples that are not numbers. Export it again.")
    return resample(samples, native, rate)


def samples_of(audio: np.ndarray | bytes, rate: int | None) -> np.ndarray:
    """A program's samples on the 16-bit scale. Of (samples, channels), the first channel."""
    if not rate or rate != int(rate) or not _RATES[0] <= rate <= _RATES[1]:
        raise UserError(f"the samples' rate is {rate}. Give it in hertz, as in rate=8000.")
    if isinstance(audio, bytes | bytearray):
        audio = np.frombuffer(audio, "<i2", len(audio) // 2)
    samples = np.asarray(audio)
    if samples.dtype.kind not in "fiu" or not (samples.ndim == 1 or samples.ndim == 2):
        raise UserError("give the audio as a path, 16-bit bytes, or an array of samples.")
    if samples.ndim == 2:
        samples = samples[0] if 0 < len(samples) <= 2 < samples.shape[1] else samples[:, 0]
    check_length("the audio", len(samples) / rate, MAX_SECONDS)
    if samples.dtype.kind == "f":
        if not np.isfinite(samples).all():
            raise UserError("some samples are not numbers. Check how they were made.")
        return samples.astype(float) * FULL_SCALE
    half = 2.0 ** (8 * samples.itemsize - 1) if samples.itemsize < 8 else FULL_SCALE
    return (samples - half * (samples.dtype.kind == "u")) * (FULL_SCALE / half)


def check_length(name: str, seconds: float, limit: float) -> None:
    if seconds > limit:
        raise UserError(
            f"{name} lasts {seconds:.0f} s, past the limit of {limit:.0f} s. Cut it shorter, as a "
            "data dir's segments can."
        )


def check_segment(entry: str, start: float, end: float | None, seconds: float) -> None:
    if start >= seconds or (end or 0.0) > seconds + SEGMENT_OVERSHOOT:
        raise UserError(
            f"the segment from {start:g} s to {'the end' if end is None else f'{end:g} s'} lies "
            f"outside {entry}, which lasts {seconds:.2f} s. Correct its times in segments."
        )


def write_audio(path: Path, samples: np.ndarray, rate: int) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(wav_bytes(samples, rate))


def wav_bytes(samples: np.ndarray, rate: int) -> bytes:
    """Samples on the 16-bit scale as a 16-bit PCM WAV."""
    pcm = np.clip(np.rint(samples), -FULL_SCALE, FULL_SCALE - 1).astype(np.int16)
    content = io.BytesIO()
    soundfile.write(content, pcm, rate, format="WAV", subtype="PCM_16")
    return content.getvalue()


def _name(source: Source) -> str:
    return "standard input" if isinstance(source, bytes) else str(source)


@contextmanager
def _open(source: Source) -> Iterator[soundfile.SoundFile]:
    name, where = _name(source), " in wav.scp" * isinstance(source, str)
    try:
        with soundfile.SoundFile(_readable(source)) as sound:
            if sound.frames == 0:
                raise UserError(f"{name} holds no samples. Replace it, or leave it out.")
            if not _RATES[0] <= sound.samplerate <= _RATES[1]:
                raise UserError(f"{name} claims a rate of {sound.samplerate} Hz. Export it again.")
            yield sound
    except FileNotFoundError:
        raise UserError(f"{name} does not exist. Correct its path{where}.") from None
    except OSError as error:
        raise UserError(
            f"{name} cannot be read ({error.strerror}). Check its path{where}."
        ) from None
    except soundfile.LibsndfileError as error:
        raise UserError(
            f"{name} is not readable audio ({error.error_string.rstrip('.')}). "
            "Convert it to WAV or FLAC."
        ) from None


def _readable(source: Source) -> Path | io.BytesIO:
    """What soundfile can read: the file itself where possible, so that it can seek."""
    entry = _name(source)
    if isinstance(source, bytes):
        return _whole_wav(entry, source)
    if isinstance(source, str) and is_command(source):
        return _whole_wav(entry, _output_of(source[:-1], entry))
    path, offset = (source, None) if isinstance(source, Path) else split_offset(source)
    if path.is_fifo():
        return _whole_wav(entry, path.read_bytes())
    with path.open("rb") as file:
        file.seek(offset or 0)
        head = file.read(4096)
        if offset is not None:
            file.seek(offset)
            return _whole_wav(entry, file.read(int.from_bytes(head[4:8], "little") + 8))
    if not head:
        raise UserError(f"{entry} is empty. Replace it, or leave it out.")
    if head.startswith(b"NIST_1A") and b"shorten" in head[:1024]:
        return _whole_wav(entry, _unshorten(path))
    if head.startswith(b"NIST_1A"):
        _check_sphere(entry, head, path.stat().st_size)
    chunk = _data_chunk(head)
    if chunk and not 0 < chunk[1] <= path.stat().st_size - chunk[0]:
        return _whole_wav(entry, path.read_bytes())
    return path


def _check_sphere(entry: str, head: bytes, size: int) -> None:
    names = (b"sample_count", b"sample_n_bytes", b"channel_count")
    promised = math.prod(
        int(m[1]) if (m := re.search(n + rb" -i (\d+)", head)) else 0 for n in names
    )
    if promised > size - 1024:
        raise UserError(f"{entry} is truncated: {size} of {promised + 1024} bytes. Copy it again.")


def _data_chunk(content: bytes) -> tuple[int, int] | None:
    """Where a WAV's samples start, and how many bytes its header promises."""
    position = 12
    while content.startswith(b"RIFF") and position + 8 <= len(content):
        name, size = struct.unpack_from("<4sI", content, position)
        if name == b"data":
            return position + 8, size
        position += 8 + size + size % 2
    return None


def _whole_wav(entry: str, content: bytes) -> io.BytesIO:
    """Mend a streamed WAV's header and refuse a truncated one: soundfile does neither."""
    if chunk := _data_chunk(content):
        start, promised = chunk
        present = len(content) - start
        if promised == 0 or promised >= STREAMED_LENGTH:
            content = content[: start - 4] + struct.pack("<I", present) + content[start:]
        elif promised > present:
            raise UserError(
                f"{entry} is truncated: {present} of {promised} bytes of samples. Copy it again."
            )
    return io.BytesIO(content)


def _unshorten(path: Path) -> bytes:
    name = str(path.absolute())
    if shutil.which("sph2pipe"):
        return _output_of(["sph2pipe", "-f", "wav", name], name)
    if shutil.which("ffmpeg"):
        return _output_of(["ffmpeg", "-v", "error", "-i", name, "-f", "wav", "-"], name)
    raise UserError(f"{path} is shorten-compressed SPHERE. Install sph2pipe or ffmpeg to read it.")


def _output_of(command: str | list[str], entry: str) -> bytes:
    if isinstance(command, str):
        command = ["bash", "-o", "pipefail", "-c", command]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip()[-500:] or "no message"
        raise UserError(
            f"`{entry}` failed with status {done.returncode} ({said}). Run it by hand to mend it."
        )
    return done.stdout
