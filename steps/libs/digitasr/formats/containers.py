"""The one way in for audio: opening a recording of any source and format, within the limits.

libsndfile reads those whose length can be checked without decoding, and then only the part that
is asked for. PyAV decodes all the others to the end of their stream.
"""

import io
import os
import re
import struct
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
import soundfile

from digitasr.errors import TooLongError, UserError
from digitasr.formats import headers
from digitasr.formats.decoding import decoded, seconds_so_far
from digitasr.formats.headerless import ENCODINGS, Headerless
from digitasr.formats.sources import Source, file_or_bytes, name_of, unshortened
from digitasr.limits import MAX_CHANNELS, MAX_PIPED_BYTES, RATES

_UNKNOWN_FRAMES = 1 << 40
_HEAD = 1024  # Bytes, which tell the format.
_HEADER_BYTES = 1 << 21  # What a pipe may hold besides its samples.
_MOST_BYTES_A_SECOND = 48000 * 2 * 4  # Of a piped format whose header does not say.
_MOST_PATCHED = 1 << 27  # Bytes of a WAV whose length is corrected in memory.
UNDESCRIBED = Headerless()


class Sound(NamedTuple):
    name: str
    rate: int
    frames: int
    channels: int
    read: Callable[[int, int], np.ndarray]  # From one frame up to another: (frames, channels).
    warning: str = ""  # Where the header and the stream disagree.

    @property
    def seconds(self) -> float:
        return self.frames / self.rate


@contextmanager
def open_sound(source: Source, limit: float, raw: Headerless = UNDESCRIBED) -> Iterator[Sound]:
    """What must be decoded or piped to be measured is refused once it passes `limit` seconds."""
    name, where = name_of(source), " in wav.scp" * isinstance(source, str)
    try:
        with ExitStack() as stack:
            audio = file_or_bytes(source, partial(_check_pipe, name, limit, raw))
            sound = _opened(name, audio, limit, raw, stack)
            if not sound.frames:
                raise UserError(
                    f"{name} is empty: it holds no samples. Replace it, or leave it out."
                )
            check_form(name, sound.rate, sound.channels)
            yield sound
    except FileNotFoundError:
        raise UserError(f"{name} does not exist. Correct its path{where}.") from None
    except BrokenPipeError:  # It is the caller's output, and not the recording.
        raise
    except OSError as error:
        raise UserError(
            f"{name} cannot be read ({error.strerror}). Check its path{where}."
        ) from None
    except soundfile.LibsndfileError as error:
        cause = error.error_string.rstrip(".")
        raise UserError(f"{name} is damaged or truncated ({cause}). Copy it again.") from None


def check_form(name: str, rate: int, channels: int) -> None:
    if not RATES[0] <= rate <= RATES[1]:
        raise UserError(
            f"{name} claims a rate of {rate} Hz, outside the limits of {RATES[0]} and {RATES[1]}. "
            "Export it again."
        )
    if channels > MAX_CHANNELS:
        raise UserError(
            f"{name} has {channels} channels, past the limit of {MAX_CHANNELS}. Export one of them."
        )


def _check_pipe(name: str, limit: float, raw: Headerless, so_far: io.BytesIO) -> None:
    """Refuse a pipe whose bytes so far last longer than the limit, or are too many to hold."""
    size = so_far.tell()
    so_far.seek(0)
    head = so_far.read(_HEAD)
    if form := raw.settled(name, head):
        bytes_a_second = form[0] * ENCODINGS[form[1]].sample_bytes
    else:
        bytes_a_second = headers.wav_bytes_a_second(head) or _MOST_BYTES_A_SECOND
    is_long = size > limit * bytes_a_second + _HEADER_BYTES
    has_doubled = size >= _HEADER_BYTES and size.bit_count() == 1
    if has_doubled and not (form or head.startswith(b"RIFF")):
        is_long = is_long or seconds_so_far(so_far) > limit
    if is_long or size > MAX_PIPED_BYTES:
        passed = f"{limit:.0f} s" if is_long else f"{MAX_PIPED_BYTES >> 30} GiB"
        raise TooLongError(f"{name} goes on past the limit of {passed}.")


def _opened(
    name: str, audio: Path | bytes, limit: float, raw: Headerless, stack: ExitStack
) -> Sound:
    file: BinaryIO = audio.open("rb") if isinstance(audio, Path) else io.BytesIO(audio)
    stack.enter_context(file)
    head, size = file.read(_HEAD), file.seek(0, io.SEEK_END)
    if not head:
        raise UserError(f"{name} is empty. Replace it, or leave it out.")
    if form := raw.settled(name, head):
        if headers.may_be_mpeg(head) and not (raw.encoding or Path(name).suffix):
            with suppress(UserError):
                return _by_ffmpeg(name, audio, limit)
        return _headerless(name, audio, limit, *form, file, stack)
    is_shorten = head.startswith(b"NIST_1A") and b"shorten" in head
    if is_shorten and isinstance(audio, Path) and (wav := unshortened(audio)):
        return _opened(name, wav, limit, raw, stack)

    warning, is_plain = "", not (is_shorten or head.startswith(b"ID3") or headers.may_be_mpeg(head))
    if data := headers.wav_data(file, size):
        _check_size(name, data.present, data.promised or 0)
        if data.promised is not None and data.promised < data.present:
            warning = (
                f"{name} holds {data.present} bytes of samples, and its header says {data.promised}"
            )
        if data.promised != data.present:
            is_plain = head.startswith(b"RIFF") and data.present < _MOST_PATCHED
            audio = _with_true_length(file, data) if is_plain else audio
    elif head.startswith(b"NIST_1A") and not is_shorten:
        _check_size(name, size, headers.sphere_bytes(head))
    elif head.startswith(b"caff"):
        _check_size(name, size, headers.caf_bytes(file, size))
    elif head.startswith(b"OggS"):
        if (streams := headers.ogg_streams(file, size)) is None:
            raise UserError(f"{name} is truncated: it ends inside a page. Copy it again.")
        is_plain = streams == 1

    sound = _by_libsndfile(name, audio, stack) if is_plain else None
    sound = sound or _by_ffmpeg(name, audio, limit)
    return sound._replace(warning=warning or sound.warning)


def _headerless(
    name: str,
    audio: Path | bytes,
    limit: float,
    rate: int,
    encoding: str,
    file: BinaryIO,
    stack: ExitStack,
) -> Sound:
    if (subtype := ENCODINGS[encoding].subtype).islower():
        return _by_ffmpeg(name, audio, limit, subtype)
    file.seek(0)
    if encoding == "s16le":
        refuse_floats(name, file.read(1 << 20))
        file.seek(0)
    samples = soundfile.SoundFile(file, "r", rate, 1, subtype, "LITTLE", "RAW")
    return Sound(
        name, rate, samples.frames, 1, partial(_read, name, stack.enter_context(samples), [0])
    )


def refuse_floats(name: str, content: bytes) -> None:
    """16-bit samples, read as 32-bit floats, would be huge or tiny."""
    with np.errstate(invalid="ignore"):
        sizes = abs(np.frombuffer(content, "<f4", len(content) // 4))
        sizes = sizes[sizes != 0]
        if len(sizes) >= 64 and (sizes <= 2).all() and np.median(sizes) > 1e-8:
            raise UserError(f"the bytes of {name} are 32-bit floats. Give the encoding f32le.")


def _by_ffmpeg(name: str, audio: Path | bytes, limit: float, form: str | None = None) -> Sound:
    samples, rate, warning = decoded(name, audio, limit, form)
    frames, channels = samples.shape
    return Sound(name, rate, frames, channels, lambda a, b: samples[a:b].astype(float), warning)


def _by_libsndfile(name: str, audio: Path | bytes, stack: ExitStack) -> Sound | None:
    """Open a sound, unless libsndfile cannot, or could only guess its length."""
    if isinstance(audio, Path) and audio.suffix.lower() == ".raw":
        audio = audio.read_bytes()  # By that name, soundfile would take it for headerless.
    if isinstance(audio, bytes):
        readable: BinaryIO | bytes | Path = io.BytesIO(audio)
    else:  # As bytes, a name need not be UTF-8. Those of Windows are always text.
        readable = audio if os.name == "nt" else os.fsencode(audio)
    try:
        file = stack.enter_context(soundfile.SoundFile(readable))
    except soundfile.LibsndfileError:
        return None
    if file.format in ("AIFF", "AU", "W64"):
        pattern = r"(?:SSND|riff|Data Size) *: (\d+) \(should be (\d+)\)"
        if (sizes := re.search(pattern, file.extra_info)) and int(
            sizes[1]
        ) < headers.STREAMED_LENGTH:
            _check_size(name, int(sizes[2]), int(sizes[1]))
    is_empty_wav = not file.frames and file.format.startswith("WAV")
    if file.subtype.startswith("MPEG") or not (0 < file.frames < _UNKNOWN_FRAMES or is_empty_wav):
        return None
    read = partial(_read, name, file, [0])
    if file.format == "FLAC":
        read(file.frames - 1, file.frames)
    return Sound(name, file.samplerate, file.frames, file.channels, read)


def _read(
    name: str, file: soundfile.SoundFile, place: list[int], first: int, last: int
) -> np.ndarray:
    """`place` holds the frame that the file is at. One that cannot seek is read forwards."""
    if first != place[0]:
        file.seek(first) if file.seekable() else file.read(first - place[0], "int16")
    block, place[0] = file.read(last - first, always_2d=True), last
    if len(block) < last - first and file.format == "FLAC":
        raise UserError(f"{name} is truncated: it ends before its header says. Copy it again.")
    return block


def _check_size(name: str, present: int, promised: int) -> None:
    if promised > present:
        raise UserError(f"{name} is truncated: {present} of {promised} bytes. Copy it again.")


def _with_true_length(file: BinaryIO, data: headers.WavData) -> bytes:
    file.seek(0)
    content = bytearray(file.read())
    struct.pack_into("<I", content, 4, len(content) - 8)
    struct.pack_into("<I", content, data.start - 4, data.present)
    return bytes(content)
