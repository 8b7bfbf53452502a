"""Reading and writing recordings. `sources.py` says what a recording may be."""

import io
import logging
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile

from digitasr.errors import TooLongError, UserError
from digitasr.formats.containers import Sound, open_sound
from digitasr.formats.resampling import resample
from digitasr.formats.sources import Source
from digitasr.limits import MAX_RECORDING_SECONDS, MAX_SAMPLES, MAX_SECONDS

log = logging.getLogger(__name__)

FULL_SCALE = 32768.0  # Kaldi keeps samples on the 16-bit scale.
SEGMENT_OVERSHOOT = 0.5  # Seconds that a segment may run past its recording, as in Kaldi.
_BLOCK = 1 << 18  # Frames.
_LARGEST_SAMPLE = 1e20  # The power of anything larger would overflow.


def rate_and_seconds(source: Source) -> tuple[int, float]:
    with open_sound(source, MAX_RECORDING_SECONDS) as sound:
        return sound.rate, sound.seconds


def limit_for(start: float, end: float | None) -> float:
    """The most seconds that a recording may last, if that part of it is one utterance."""
    return MAX_RECORDING_SECONDS if start or end else MAX_SECONDS


def read_audio(
    source: Source, rate: int, start: float = 0.0, end: float | None = None, channel: int = 1
) -> np.ndarray:
    """One channel from `start` to `end` seconds, at `rate`, on the 16-bit scale."""
    with open_sound(source, limit_for(start, end)) as sound:
        return samples_of(sound, rate, start, end, channel)


def samples_of(
    sound: Sound, rate: int, start: float = 0.0, end: float | None = None, channel: int = 1
) -> np.ndarray:
    """What `read_audio` gives, of a recording that is open."""
    frames = frames_within(sound, start, end, MAX_SECONDS)
    samples, done = np.empty(frames), 0
    for block in blocks_of(sound, start, end, channel):
        samples[done : done + len(block)] = block * FULL_SCALE
        done += len(block)
    return resample(samples[:done], sound.rate, rate)


def blocks_of(sound: Sound, start: float, end: float | None, channel: int) -> Iterator[np.ndarray]:
    """One channel of any length, piece by piece, at its own rate and within ±1."""
    first, last = _frames(sound, start, end)
    column = column_of(sound.name, channel, sound.channels)
    for done in range(first, last, _BLOCK):
        block = sound.read(done, min(done + _BLOCK, last))[:, column]
        check_numbers(sound.name, block)
        yield block


def channels_differ(sound: Sound) -> bool:
    """Whether the channels differ in the first block."""
    if sound.channels == 1:
        return False
    opening = sound.read(0, min(_BLOCK, sound.frames))
    return bool((opening != opening[:, :1]).any())


def warn_of(sound: Sound, lowest_rate: int) -> None:
    """Say what is odd about a recording, for a model that was trained for `lowest_rate` and up."""
    if sound.warning:
        log.warning("%s", sound.warning)
    warn_of_low_rate(sound.name, sound.rate, lowest_rate)


def warn_of_low_rate(name: str, rate: int, lowest_rate: int) -> None:
    if rate < lowest_rate:
        log.warning("%s is sampled at %d Hz, below the model's %d", name, rate, lowest_rate)


def check_numbers(name: str, samples: np.ndarray) -> None:
    if not (abs(samples) < _LARGEST_SAMPLE).all():
        raise UserError(f"{name} holds samples that are not numbers. Export it again.")


def frames_within(sound: Sound, start: float, end: float | None, limit: float) -> int:
    """The number of frames in a part of a recording, which may last `limit` seconds at most."""
    first, last = _frames(sound, start, end)
    check_length(sound.name, (last - first) / sound.rate, min(limit, longest_at(sound.rate)))
    return last - first


def column_of(name: str, channel: int, channels: int) -> int:
    """A recording of one channel serves for any."""
    if channel < 1 or channel > channels > 1:
        raise UserError(f"{name} has no channel {channel}. Give 1 to {channels}.")
    return min(channel, channels) - 1


def longest_at(rate: int) -> float:
    """The most seconds that an utterance at that rate may last."""
    return min(MAX_SECONDS, MAX_SAMPLES / rate)


def check_length(name: str, seconds: float, limit: float) -> None:
    if seconds > limit:
        raise TooLongError(f"{name} lasts {seconds:.0f} s, past the limit of {limit:.0f} s.")


def _frames(sound: Sound, start: float, end: float | None) -> tuple[int, int]:
    if (start and start >= sound.seconds) or (end or 0.0) > sound.seconds + SEGMENT_OVERSHOOT:
        raise UserError(
            f"the segment from {start:g} s to {'the end' if end is None else f'{end:g} s'} lies "
            f"outside {sound.name}, which lasts {sound.seconds:.2f} s. Correct it in segments."
        )
    last = sound.frames if end is None else min(round(end * sound.rate), sound.frames)
    return round(start * sound.rate), last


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
    """An MP3 to listen to: small, and at full volume."""
    playable = 8000 if rate <= 8000 else 16000
    samples = resample(samples, rate, playable)
    content = io.BytesIO()
    soundfile.write(content, 0.9 * samples / max(np.abs(samples).max(), 1), playable, format="MP3")
    return content.getvalue()
