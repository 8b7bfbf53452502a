"""Reading and writing recordings. `sources.py` says what a recording may be."""

import io
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile

from digitasr.errors import UserError
from digitasr.formats.containers import Sound, open_sound
from digitasr.formats.resampling import resample
from digitasr.formats.sources import Source, name_of
from digitasr.limits import MAX_RECORDING_SECONDS, MAX_SECONDS

FULL_SCALE = 32768.0  # Kaldi keeps samples on the 16-bit scale.
SEGMENT_OVERSHOOT = 0.5  # Seconds that a segment may run past its recording, as in Kaldi.
_BLOCK = 1 << 18
_COMPARED_SECONDS = 30


@dataclass(frozen=True)
class AudioInfo:
    rate: int
    seconds: float
    channels_differ: bool = False
    warning: str = ""  # Where the header and the stream disagree.


def audio_info(source: Source, limit: float = MAX_RECORDING_SECONDS) -> AudioInfo:
    """A stream that must be decoded to be measured is refused once it passes the `limit`."""
    with open_sound(source, limit) as sound:
        differ = False
        if sound.channels > 1:
            opening = sound.read(0, min(_COMPARED_SECONDS * sound.rate, sound.frames))
            differ = bool((opening != opening[:, :1]).any())
        return AudioInfo(sound.rate, sound.frames / sound.rate, differ, sound.warning)


def read_audio(
    source: Source, rate: int, start: float = 0.0, end: float | None = None, channel: int = 1
) -> np.ndarray:
    """One channel from `start` to `end` seconds, at `rate`, on the 16-bit scale."""
    name, is_whole = name_of(source), not start and end is None
    with open_sound(source, MAX_SECONDS if is_whole else MAX_RECORDING_SECONDS) as sound:
        first, last = _frames(name, sound, start, end)
        check_length(name, (last - first) / sound.rate, MAX_SECONDS)
        samples = np.concatenate([np.empty(0), *blocks_of(name, sound, start, end, channel)])
    return resample(samples * FULL_SCALE, sound.rate, rate)


def blocks_of(
    name: str, sound: Sound, start: float, end: float | None, channel: int
) -> Iterator[np.ndarray]:
    """The same piece by piece, at its own rate and within ±1."""
    (first, last), column = (
        _frames(name, sound, start, end),
        column_of(name, channel, sound.channels),
    )
    for done in range(first, last, _BLOCK):
        block = sound.read(done, min(done + _BLOCK, last))[:, column]
        if not np.isfinite(block).all():
            raise UserError(f"{name} holds samples that are not numbers. Export it again.")
        yield block


def column_of(name: str, channel: int, channels: int) -> int:
    """A recording of one channel serves for any."""
    if channel < 1 or channel > channels > 1:
        raise UserError(f"{name} has no channel {channel}. Give 1 to {channels}.")
    return min(channel, channels) - 1


def _frames(name: str, sound: Sound, start: float, end: float | None) -> tuple[int, int]:
    check_segment(name, start, end, sound.frames / sound.rate)
    last = sound.frames if end is None else min(round(end * sound.rate), sound.frames)
    return round(start * sound.rate), last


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


def mp3_bytes(samples: np.ndarray, rate: int) -> bytes:
    """To listen to: small, and at full volume."""
    playable = 8000 if rate <= 8000 else 16000
    samples = resample(samples, rate, playable)
    content = io.BytesIO()
    soundfile.write(content, 0.9 * samples / max(np.abs(samples).max(), 1), playable, format="MP3")
    return content.getvalue()
