"""Audio as a program hands it over: from a microphone library, a web framework or an array."""

import contextlib
import io
import os
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from digitasr.errors import UserError
from digitasr.formats.audio import FULL_SCALE, check_numbers
from digitasr.formats.containers import Sound, open_sound
from digitasr.formats.headerless import Headerless, checked_rate
from digitasr.formats.headers import has_header
from digitasr.formats.sources import Content
from digitasr.limits import MAX_CHANNELS, MAX_SECONDS

NAME = "the audio"  # What a message calls audio that has no name.
_LOUDEST_FLOAT = 16  # Past this, floats are on an integer's scale.


def open_audio(
    audio: Any, rate: int | None, encoding: str | None
) -> contextlib.AbstractContextManager[Sound]:
    """One utterance in any form. `rate` and `encoding` count only where it has no header."""
    audio, rate = _unpacked(audio, rate)
    raw = Headerless.of(rate, encoding)
    if isinstance(audio, str | os.PathLike):
        return open_sound(Path(audio), MAX_SECONDS, raw)
    if hasattr(audio, "read"):
        return open_sound(_content_of(audio), MAX_SECONDS, raw)
    if (content := as_bytes(audio, raw.encoding)) is None:
        return contextlib.nullcontext(_sound_of(audio, checked_rate(rate)))
    if not content and raw.rate:  # No samples are silence, as in an empty array.
        return contextlib.nullcontext(_sound_of([], raw.rate))
    return open_sound(Content(NAME, content), MAX_SECONDS, raw)


def as_bytes(audio: Any, encoding: str | None) -> bytes | None:
    """The content of anything that is plain bytes, or None for samples that have a type."""
    if isinstance(audio, bytes):
        return audio
    if isinstance(audio, np.ndarray):
        are_bytes = audio.dtype == np.uint8 and audio.ndim == 1
        is_encoded = are_bytes and (encoding or has_header(audio[:16].tobytes()))
        return audio.tobytes() if is_encoded else None
    try:
        view = memoryview(audio)
    except TypeError:
        return None
    return view.tobytes() if view.format in ("B", "c") else None


def channels_of(audio: Any) -> np.ndarray:
    """An array of samples as (channels, samples), in their own type."""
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
    has_channels_first = rows <= 2 < columns or rows <= MAX_CHANNELS < columns
    channels = samples if has_channels_first else samples.T
    if len(channels) > MAX_CHANNELS:
        raise UserError(
            f"the audio's shape is {samples.shape}. Give (samples,) or (samples, channels)."
        )
    return channels


def on_16_bit_scale(samples: np.ndarray) -> np.ndarray:
    values = centred(samples)
    return values * gain_for(samples.dtype, abs(values).max(initial=0))


def centred(samples: np.ndarray) -> np.ndarray:
    """The samples as floats around zero, on their own scale."""
    values = samples.astype(float)
    check_numbers(NAME, values)
    return values - 2.0 ** (8 * samples.itemsize - 1) if samples.dtype.kind == "u" else values


def gain_for(dtype: np.dtype, peak: float) -> float:
    """The gain to the 16-bit scale. Wide integers often hold 16 or 24 bits, so they are taken at
    the least scale that fits."""
    bits = 8 * dtype.itemsize
    if dtype.kind == "f" and peak <= _LOUDEST_FLOAT:
        return FULL_SCALE
    if dtype.kind == "f" or bits > 16:
        bits = next((each for each in (16, 24, 32) if peak <= 2.0 ** (each - 1)), 64)
    return FULL_SCALE / 2.0 ** (bits - 1)


def _sound_of(audio: Any, rate: int) -> Sound:
    """The first channel of an array that is not all zeros. It is converted only as it is read."""
    channels = channels_of(audio)
    samples = channels[channels.any(axis=1).argmax()]
    extremes = centred(np.array([samples.min(), samples.max()]) if len(samples) else samples)
    gain = gain_for(samples.dtype, abs(extremes).max(initial=0)) / FULL_SCALE
    return Sound(NAME, rate, len(samples), 1, lambda a, b: gain * centred(samples[a:b, None]))


def _content_of(file: Any) -> Content:
    """An open file, from its start if it can go back there."""
    with contextlib.suppress(AttributeError, OSError, ValueError):
        file.seek(0)
    try:
        is_binary = not isinstance(file, io.TextIOBase) and file.read(0) == b""
    except (OSError, TypeError, ValueError):
        is_binary = False
    if not is_binary:
        raise UserError('the open file gives no bytes. Open it with "rb", or give its path.')
    name = getattr(file, "name", None)
    return Content(name if isinstance(name, str) else NAME, file)


def _unpacked(audio: Any, rate: Any) -> tuple[Any, Any]:
    """The audio and its rate, from a pair in either order, or from a data set's mapping."""
    if isinstance(audio, Mapping) and {"array", "sampling_rate"} <= audio.keys():
        return audio["array"], audio["sampling_rate"]
    if (
        isinstance(audio, tuple)
        and len(audio) == 2
        and isinstance(audio[0], Real) != isinstance(audio[1], Real)
    ):
        return audio[::-1] if isinstance(audio[0], Real) else audio
    return audio, rate
