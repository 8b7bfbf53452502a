"""Audio from a pipe, piece by piece as it comes: a WAV of unknown length, or headerless samples."""

import io
import math
import struct
from collections.abc import Callable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
import soundfile

from digitasr.errors import UserError
from digitasr.formats.containers import as_wav
from digitasr.formats.headers import STREAMED_LENGTH, has_header
from digitasr.formats.sources import Content

_SAMPLE_BYTES = {"PCM_U8": 1, "ULAW": 1, "ALAW": 1, "PCM_16": 2, "PCM_24": 3, "PCM_32": 4}
_SAMPLE_BYTES |= {"FLOAT": 4, "DOUBLE": 8}
_OPENING = 12  # Bytes, which tell a WAV.
_LONGEST_HEADER = 1 << 20
_CONVERT = "Convert it on the way, as with `ffmpeg -i FILE -f wav -`."


class Piped(NamedTuple):
    rate: int
    channels: int
    blocks: Iterator[np.ndarray]  # (frames, channels), within ±1.


def open_piped(
    name: str, read: Callable[[], bytes], rate: int | None, encoding: str
) -> Piped | None:
    """`read` gives what has come, and nothing at the end. None if that is before any sample."""
    pieces, head = iter(read, b""), b""
    while len(head) < _OPENING and (piece := next(pieces, b"")):
        head += piece
    if rate and not has_header(head):
        header, length = as_wav(Content(name, b""), rate, encoding).data, math.inf
    elif len(head) < _OPENING:
        return None
    elif not has_header(head):
        raise UserError(f"{name} has no WAV header. Give its --rate and --encoding.")
    elif not head.startswith(b"RIFF"):
        raise UserError(f"{name} is neither WAV nor headerless. {_CONVERT}")
    else:
        while (start := _start_of_samples(head)) is None:
            if len(head) > _LONGEST_HEADER:
                raise UserError(f"{name} has a WAV header that never ends. {_CONVERT}")
            if not (piece := next(pieces, b"")):
                return None
            head += piece
        (stated,) = struct.unpack_from("<I", head, start - 4)
        length = stated if 0 < stated < STREAMED_LENGTH else math.inf
        header, head = head[:start], head[start:]
    try:
        info = soundfile.info(io.BytesIO(header))
    except soundfile.LibsndfileError:
        raise UserError(f"{name} has a damaged WAV header. {_CONVERT}") from None
    if info.subtype not in _SAMPLE_BYTES:
        raise UserError(f"{name} is compressed, as {info.subtype}. {_CONVERT}")
    blocks = _blocks(chain([head], pieces), length, info.channels, info.subtype)
    return Piped(info.samplerate, info.channels, blocks)


def _start_of_samples(head: bytes) -> int | None:
    position = _OPENING
    while position + 8 <= len(head):
        name, length = struct.unpack_from("<4sI", head, position)
        if name == b"data":
            return position + 8
        position += 8 + length + length % 2
    return None


def _blocks(
    pieces: Iterator[bytes], length: float, channels: int, subtype: str
) -> Iterator[np.ndarray]:
    """Of `length` bytes at most. A last part of a sample is dropped."""
    frame, pending = channels * _SAMPLE_BYTES[subtype], b""
    form = {"format": "RAW", "subtype": subtype, "endian": "LITTLE", "channels": channels}
    for piece in pieces:
        pending += piece
        if size := int(min(len(pending), length)) // frame * frame:
            yield soundfile.read(io.BytesIO(pending[:size]), samplerate=1, always_2d=True, **form)[
                0
            ]
            pending, length = pending[size:], length - size
        if length < frame:
            return
