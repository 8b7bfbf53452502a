"""The recent part of a stream, put together from chunks of any size and form."""

import numpy as np

from digitasr.errors import UserError
from digitasr.formats.audio import FULL_SCALE
from digitasr.formats.containers import refuse_floats
from digitasr.formats.headerless import Headerless, SampleDecoder, checked_rate
from digitasr.formats.headers import has_header
from digitasr.formats.samples import NAME, as_bytes, channels_of, on_16_bit_scale

Chunk = np.ndarray | bytes


class AudioBuffer:
    """Samples are counted from the stream's first, and kept in the type that they came in."""

    def __init__(self, raw: Headerless):
        self.rate, encoding = raw.settled(NAME, b"") or (checked_rate(raw.rate), "")
        self._encoding, self._decoder = raw.encoding, SampleDecoder.of(encoding)
        self._is_16_bit = encoding == "s16le"
        self.start = self.end = 0  # Of what is kept.
        self._buffer, self._first = np.empty(0), 0  # It begins with the sample `_first`.
        self._channel: int | None = None  # The first in which any sound came.

    def append(self, chunk: Chunk) -> None:
        if not len(samples := self._samples(chunk)):
            return
        if not self.end:
            self._buffer = np.empty(0, samples.dtype)
        elif samples.dtype != self._buffer.dtype:
            samples = self._as_floats(samples)
        if self.end + len(samples) > self._first + len(self._buffer):
            kept = self.read(self.start, self.end)
            room = np.empty(len(kept) // 2 + len(samples) + self.rate, kept.dtype)
            self._buffer, self._first = np.concatenate([kept, room]), self.start
        place = self.end - self._first
        self._buffer[place : place + len(samples)] = samples
        self.end += len(samples)

    def read(self, start: int, end: int) -> np.ndarray:
        """The samples from `start` to `end`, or as many of them as are kept."""
        start, end = (min(max(each, self.start), self.end) - self._first for each in (start, end))
        return self._buffer[start:end]

    def forget(self, before: int) -> None:
        self.start = min(max(self.start, before), self.end)

    def _samples(self, chunk: Chunk) -> np.ndarray:
        if (content := as_bytes(chunk, self._encoding)) is not None:
            if not self.end and has_header(content):
                raise UserError(
                    "a stream takes samples, and this is a file. Give it to `recognize`."
                )
            if self._is_16_bit and self._channel is None:
                refuse_floats(NAME, content)
            chunk = self._decoder.decode(content)[:, 0]
            if self._is_16_bit:  # They take a quarter of the room of floats.
                chunk = (chunk * FULL_SCALE).astype(np.int16)
        channels = channels_of(chunk)
        if self._channel is None and channels.any():
            self._channel = int(channels.any(axis=1).argmax())
        return channels[min(self._channel or 0, len(channels) - 1)]

    def _as_floats(self, samples: np.ndarray) -> np.ndarray:
        """Convert to floats within ±1, in which all goes on once the type has changed."""
        self._buffer, self._first = (
            on_16_bit_scale(self.read(self.start, self.end)) / FULL_SCALE,
            self.start,
        )
        return on_16_bit_scale(samples) / FULL_SCALE
