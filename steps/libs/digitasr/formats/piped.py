"""Audio from a pipe, piece by piece as it comes: a WAV of unknown length, or headerless samples."""

import io
import struct
from collections.abc import Callable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
import soundfile

from digitasr.errors import UserError
from digitasr.formats.containers import check_form, refuse_floats
from digitasr.formats.headerless import Headerless, SampleDecoder, no_header
from digitasr.formats.headers import STREAMED_LENGTH, has_header

_SAMPLE_BYTES = {"PCM_U8": 1, "ULAW": 1, "ALAW": 1, "PCM_16": 2, "PCM_24": 3, "PCM_32": 4}
_SAMPLE_BYTES |= {"FLOAT": 4, "DOUBLE": 8}
_OPENING = 12  # Bytes, which tell a WAV.
_LONGEST_HEADER = 1 << 20
_CONVERT = "Convert it on the way, as with `ffmpeg -i FILE -f wav -`."


class Piped(NamedTuple):
    rate: int
    channels: int
    blocks: Iterator[np.ndarray]  # (frames, channels), within ±1.


def open_piped(name: str, read: Callable[[], bytes], raw: Headerless) -> Piped | None:
    """`read` gives what has come, and nothing at the end. None if that is before any sample."""
    pieces, head = iter(read, b""), b""
    while len(head) < _OPENING and (piece := next(pieces, b"")):
        head += piece
    if form := raw.settled(name, head):
        rate, encoding = form
        if encoding == "s16le":
            refuse_floats(name, head)
        return Piped(rate, 1, map(SampleDecoder.of(encoding).decode, chain([head], pieces)))
    if len(head) < _OPENING:
        return None
    if not has_header(head):
        raise no_header(name)
    if not head.startswith(b"RIFF"):
        raise UserError(f"{name} is neither WAV nor headerless. {_CONVERT}")
    while (start := _start_of_samples(head)) is None:
        if len(head) > _LONGEST_HEADER:
            raise UserError(f"{name} has a WAV header that never ends. {_CONVERT}")
        if not (piece := next(pieces, b"")):
            return None
        head += piece
    try:
        info = soundfile.info(io.BytesIO(head[:start]))
    except soundfile.LibsndfileError:
        raise UserError(f"{name} has a damaged WAV header. {_CONVERT}") from None
    if info.subtype not in _SAMPLE_BYTES:
        raise UserError(f"{name} is compressed, as {info.subtype}. {_CONVERT}")
    check_form(name, info.samplerate, info.channels)
    (stated,) = struct.unpack_from("<I", head, start - 4)
    content: Iterator[bytes] = chain([head[start:]], pieces)
    if 0 < stated < STREAMED_LENGTH:
        content = _first_bytes(content, stated)
    decoder = SampleDecoder(info.subtype, _SAMPLE_BYTES[info.subtype], info.channels)
    return Piped(info.samplerate, info.channels, map(decoder.decode, content))


def _start_of_samples(head: bytes) -> int | None:
    position = _OPENING
    while position + 8 <= len(head):
        name, length = struct.unpack_from("<4sI", head, position)
        if name == b"data":
            return position + 8
        position += 8 + length + length % 2
    return None


def _first_bytes(pieces: Iterator[bytes], count: int) -> Iterator[bytes]:
    for piece in pieces:
        yield piece[:count]
        if (count := count - len(piece)) <= 0:
            return
