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

FULL_SCALE = 32768.0  # Kaldi keeps samples on the 16-bit scale.
SEGMENT_OVERSHOOT = 0.5  # Seconds that a segment may run past its recording, as in Kaldi.
STREAMED_LENGTH = 0x7FFF0000  # sox and ffmpeg write about this much when they cannot seek.


@dataclass(frozen=True)
class AudioInfo:
    rate: int
    seconds: float
    channels: int


def is_command(entry: str) -> bool:
    return entry.endswith("|")


def split_offset(entry: str) -> tuple[Path, int | None]:
    """The file and the byte offset of `archive:offset`, or the file alone."""
    match = re.fullmatch(r"(.+):(\d+)", entry)
    if match and not Path(entry).exists():
        return Path(match[1]), int(match[2])
    return Path(entry), None


def audio_info(entry: str) -> AudioInfo:
    with _open(entry) as sound:
        return AudioInfo(sound.samplerate, sound.frames / sound.samplerate, sound.channels)


def read_audio(entry: str, rate: int, start: float = 0.0, end: float | None = None) -> np.ndarray:
    """The first channel from `start` to `end` seconds, at `rate`, on the 16-bit scale."""
    with _open(entry) as sound:
        native = sound.samplerate
        check_segment(entry, start, end, sound.frames / native)
        first = round(start * native)
        last = sound.frames if end is None else min(round(end * native), sound.frames)
        if sound.seekable():
            sound.seek(first)
        else:
            sound.read(first)
        samples = sound.read(last - first, always_2d=True)[:, 0]
    if not np.isfinite(samples).all():
        raise UserError(f"{entry} holds samples that are not numbers. Export it again.")
    return resample(samples, native, rate) * FULL_SCALE


def check_segment(entry: str, start: float, end: float | None, seconds: float) -> None:
    if start >= seconds or (end or 0.0) > seconds + SEGMENT_OVERSHOOT:
        raise UserError(
            f"the segment from {start:g} s to {'the end' if end is None else f'{end:g} s'} lies "
            f"outside {entry}, which lasts {seconds:.2f} s. Correct its times in segments."
        )


def resample(samples: np.ndarray, rate: int, new_rate: int) -> np.ndarray:
    if rate == new_rate:
        return samples
    from scipy.signal import resample_poly  # It takes longer to import than most steps run.

    common = math.gcd(rate, new_rate)
    return resample_poly(samples, new_rate // common, rate // common)


def write_audio(path: Path, samples: np.ndarray, rate: int) -> None:
    """Write samples on the 16-bit scale as a 16-bit PCM WAV."""
    path.parent.mkdir(parents=True, exist_ok=True)
    pcm = np.clip(np.rint(samples), -FULL_SCALE, FULL_SCALE - 1).astype(np.int16)
    content = io.BytesIO()
    soundfile.write(content, pcm, rate, format="WAV", subtype="PCM_16")
    path.write_bytes(content.getvalue())


@contextmanager
def _open(entry: str) -> Iterator[soundfile.SoundFile]:
    try:
        with soundfile.SoundFile(_source(entry)) as sound:
            if sound.frames == 0:
                raise UserError(f"{entry} holds no samples. Replace it, or drop the utterance.")
            yield sound
    except FileNotFoundError:
        raise UserError(f"{entry} does not exist. Correct its path in wav.scp.") from None
    except OSError as error:
        raise UserError(f"{entry} cannot be read ({error.strerror}). Check wav.scp.") from None
    except soundfile.LibsndfileError as error:
        raise UserError(
            f"{entry} is not readable audio ({error.error_string.rstrip('.')}). "
            "Convert it to WAV or FLAC."
        ) from None


def _source(entry: str) -> Path | io.BytesIO:
    """What soundfile can read: the file itself where possible, so that it can seek."""
    if is_command(entry):
        return _whole_wav(entry, _output_of(entry[:-1], entry))
    path, offset = split_offset(entry)
    with path.open("rb") as file:
        file.seek(offset or 0)
        head = file.read(4096)
        if offset is not None:
            file.seek(offset)
            return _whole_wav(entry, file.read(int.from_bytes(head[4:8], "little") + 8))
    if not head:
        raise UserError(f"{entry} is empty. Replace it, or drop the utterance.")
    if head.startswith(b"NIST_1A") and b"shorten" in head[:1024]:
        return _whole_wav(entry, _unshorten(path))
    chunk = _data_chunk(head)
    if chunk and not 0 < chunk[1] <= path.stat().st_size - chunk[0]:
        return _whole_wav(entry, path.read_bytes())
    return path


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
