"""Audio as a program hands it over: from a microphone library, a web framework or an array."""

import contextlib
import os
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from digitasr.errors import UserError
from digitasr.formats.audio import FULL_SCALE, check_length, read_audio
from digitasr.formats.headers import has_header, may_be_mpeg
from digitasr.formats.resampling import resample
from digitasr.formats.sources import Content
from digitasr.limits import MAX_SECONDS, RATES

_MOST_CHANNELS = 32
_LOUDEST_FLOAT = 16  # Past this, floats are on an integer's scale.


def samples_at(audio: Any, rate: int | None, wanted: int) -> np.ndarray:
    """One channel at the `wanted` rate, on the 16-bit scale. A file has a rate of its own."""
    if isinstance(audio, str | os.PathLike):
        return read_audio(Path(audio), wanted)
    audio, rate = _unpacked(audio, rate)
    if (content := as_bytes(audio)) is not None:
        file, audio = Content("the audio", content), content
        if has_header(content):
            return read_audio(file, wanted)
        if may_be_mpeg(content):
            with contextlib.suppress(UserError):
                return read_audio(file, wanted)
    rate = checked_rate(rate)
    samples = one_channel(audio)
    check_length("the audio", len(samples) / rate, MAX_SECONDS)
    return resample(on_16_bit_scale(samples), rate, wanted)


def checked_rate(rate: Any) -> int:
    if not (
        isinstance(rate, Real) and RATES[0] <= float(rate) <= RATES[1] and float(rate).is_integer()
    ):
        raise UserError(f"the samples' rate is {rate!r}. Give it in hertz, as in rate=8000.")
    return int(float(rate))


def as_bytes(audio: Any) -> bytes | None:
    """Of anything that is plain bytes, and not typed samples."""
    if isinstance(audio, np.ndarray):
        is_file = audio.dtype == np.uint8 and audio.ndim == 1 and has_header(audio[:16].tobytes())
        return audio.tobytes() if is_file else None
    try:
        view = memoryview(audio)
    except TypeError:
        return None
    return view.tobytes() if view.format in ("B", "c") else None


def one_channel(audio: Any) -> np.ndarray:
    """The first that is not all zeros."""
    channels = channels_of(audio)
    return channels[channels.any(axis=1).argmax()]


def channels_of(audio: Any) -> np.ndarray:
    """(channels, samples), in their own type. Bytes are 16-bit little-endian samples."""
    if isinstance(audio, bytes):
        _refuse_floats(audio)
        return np.frombuffer(audio, "<i2", len(audio) // 2)[None]
    try:
        samples = np.asarray(audio)
    except (TypeError, ValueError, RuntimeError):
        samples = np.asarray(None)
    samples = samples[0] if samples.ndim == 3 and len(samples) == 1 else samples
    if samples.dtype.kind not in "fiu" or samples.ndim not in (1, 2):
        raise UserError("give the audio as a path, an open file, bytes, or an array of samples.")
    if samples.ndim == 1 or not samples.size:
        return samples.reshape(1, -1)
    rows, columns = samples.shape
    has_channels_first = rows <= 2 < columns or rows <= _MOST_CHANNELS < columns
    channels = samples if has_channels_first else samples.T
    if len(channels) > _MOST_CHANNELS:
        raise UserError(
            f"the audio's shape is {samples.shape}. Give (samples,) or (samples, channels)."
        )
    return channels


def on_16_bit_scale(samples: np.ndarray) -> np.ndarray:
    values = centred(samples)
    return values * gain_for(samples.dtype, abs(values).max(initial=0))


def centred(samples: np.ndarray) -> np.ndarray:
    """As floats around zero, on their own scale."""
    values = samples.astype(float)
    if not np.isfinite(values).all():
        raise UserError("some samples are not numbers. Check how they were made.")
    return values - 2.0 ** (8 * samples.itemsize - 1) if samples.dtype.kind == "u" else values


def gain_for(dtype: np.dtype, peak: float) -> float:
    """To the 16-bit scale. Wide integers often hold 16 or 24 bits, so they are taken at the least
    scale that fits."""
    bits = 8 * dtype.itemsize
    if dtype.kind == "f" and peak <= _LOUDEST_FLOAT:
        return FULL_SCALE
    if dtype.kind == "f" or bits > 16:
        bits = next((each for each in (16, 24, 32) if peak <= 2.0 ** (each - 1)), 64)
    return FULL_SCALE / 2.0 ** (bits - 1)


def _unpacked(audio: Any, rate: Any) -> tuple[Any, Any]:
    """From an open file, a pair with the rate in either place, or a data set's mapping."""
    if hasattr(audio, "read"):
        with contextlib.suppress(AttributeError, OSError):
            audio.seek(0)
        try:
            content = audio.read()
        except (OSError, TypeError, ValueError):
            content = None
        if not isinstance(content, bytes):
            raise UserError('the open file gives no bytes. Open it with "rb", or give its path.')
        return content, rate
    if isinstance(audio, Mapping) and {"array", "sampling_rate"} <= audio.keys():
        return audio["array"], audio["sampling_rate"]
    if (
        isinstance(audio, tuple)
        and len(audio) == 2
        and isinstance(audio[0], Real) != isinstance(audio[1], Real)
    ):
        return audio[::-1] if isinstance(audio[0], Real) else audio
    return audio, rate


def _refuse_floats(content: bytes) -> None:
    """16-bit samples, read as 32-bit floats, would be huge or tiny."""
    with np.errstate(invalid="ignore"):
        sizes = abs(np.frombuffer(content, "<f4", len(content) // 4))
        sizes = sizes[sizes != 0]
        if len(sizes) >= 64 and (sizes <= 2).all() and np.median(sizes) > 1e-8:
            raise UserError(
                "these bytes are 32-bit floats. Give numpy.frombuffer(data, 'float32')."
            )
