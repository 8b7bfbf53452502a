"""Decoding a compressed or streamed recording to its very end, with PyAV, which ships FFmpeg."""

import io
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from digitasr.errors import TooLongError, UserError
from digitasr.formats.headers import mp3_states_its_length
from digitasr.formats.sources import stamp

# Playlists and the like, which would open other files or addresses, are not among them.
_FORMATS = (
    "aac,ac3,aiff,amr,asf,au,avi,caf,flac,flv,g722,matroska,mov,mp3,mpegts,nistsphere,ogg,w64,"
    "wav,wv"
)
_STATE_THEIR_LENGTH = ("mov", "matroska", "flac")
_TOLERANCE = 0.25  # Seconds between a header and its stream, which a codec's delay may explain.


def decoded(
    name: str, audio: Path | bytes, limit: float, form: str | None = None
) -> tuple[np.ndarray, int, str]:
    """The samples (frames, channels) within ±1, their rate, and any warning. `form` is FFmpeg's
    name for a format that has no header.

    They lie in a temporary file, and the latest are kept for a recording's other segments.
    """
    return _decoded(name, audio, stamp(audio) if isinstance(audio, Path) else None, limit, form)


def seconds_so_far(start: BinaryIO) -> float:
    """How long the start of a stream lasts by its packets, which are not decoded. 0 if unknown."""
    import av

    seconds = 0.0
    with suppress(av.FFmpegError, ValueError, IndexError), _opened(start) as container:
        for packet in container.demux(container.streams.audio[0]):
            seconds += float((packet.duration or 0) * (packet.time_base or 0))
    return seconds


def _opened(file: BinaryIO, form: str | None = None) -> Any:
    import av  # Slow to import, and most recordings are WAVs.

    options = {"format_whitelist": _FORMATS, "protocol_whitelist": "none", "ignore_length": "1"}
    file.seek(0)
    return av.open(file, "r", form, container_options=options, metadata_errors="ignore")


@lru_cache(maxsize=4)
def _decoded(
    name: str, audio: Path | bytes, _: object, limit: float, form: str | None
) -> tuple[np.ndarray, int, str]:
    import av

    too_long = TooLongError(f"{name} goes on past the limit of {limit:.0f} s.")
    frames = rate = channels = 0
    with (
        audio.open("rb") if isinstance(audio, Path) else io.BytesIO(audio) as file,
        tempfile.TemporaryFile() as store,
    ):
        is_tagged = mp3_states_its_length(file)
        try:
            with _opened(file, form) as container:
                if not container.streams.audio:
                    raise UserError(
                        f"{name} is not readable audio: it has no sound track. Check the file."
                    )
                stated, damaged = _stated_seconds(container, is_tagged), list[int]()
                if stated and stated > limit + _TOLERANCE:
                    raise too_long
                for block, rate in _blocks(container, damaged):
                    store.write(block.tobytes())
                    frames, channels = frames + len(block), block.shape[1]
                    if frames > limit * rate:
                        raise too_long
        except (av.FFmpegError, ValueError):
            raise UserError(
                f"{name} is not readable audio: its format is unknown, or it is damaged or "
                "truncated. Convert it to WAV or FLAC."
            ) from None
        store.flush()
        seconds = frames / (rate or 1)
        if stated and seconds < stated - _TOLERANCE:
            raise UserError(f"{name} is truncated: {seconds:.2f} of {stated:.2f} s. Copy it again.")
        warning = f"{name} has damaged parts, which are left out" if damaged else ""
        if stated and seconds > stated + _TOLERANCE:
            warning = f"{name} lasts {seconds:.2f} s, and its header says {stated:.2f}"
        samples = (
            np.memmap(store, np.float32, "r", shape=(frames, channels))
            if frames
            else np.empty((0, 1))
        )
    return samples, rate, warning


def _stated_seconds(container: Any, is_tagged: bool) -> float | None:
    """The length that a container states, or None where it is only FFmpeg's estimate."""
    stream, kind = container.streams.audio[0], container.format.name.partition(",")[0]
    if not (kind in _STATE_THEIR_LENGTH or (kind == "mp3" and is_tagged)):
        return None
    if stream.duration:
        return float(stream.duration * stream.time_base)
    return container.duration / 1e6 if container.duration and len(container.streams) == 1 else None


def _blocks(container: Any, damaged: list[int]) -> Iterator[tuple[np.ndarray, int]]:
    """Decoded blocks, all in the first one's form. Adds to `damaged` the packets left out."""
    import av

    converter: Any = None
    form = rate = layout = None
    for packet in container.demux(container.streams.audio[0]):
        try:
            frames = packet.decode()
        except av.InvalidDataError:
            damaged.append(packet.pos)
            continue
        for frame in frames:
            rate, layout = rate or frame.rate, layout or frame.layout
            if form != (form := (frame.format.name, frame.rate, frame.layout.name)):
                converter = av.AudioResampler("flt", layout, rate)
            frame.pts = None
            for block in converter.resample(frame):
                yield block.to_ndarray().reshape(block.samples, -1), rate
