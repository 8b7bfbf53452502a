"""Opening a recording of any format.

libsndfile reads those whose length can be checked without decoding, and then only the part that
is asked for. PyAV decodes all the others to the end of their stream.
"""

import io
import re
import struct
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
import soundfile

from digitasr.errors import UserError
from digitasr.formats import headers
from digitasr.formats.decoding import decoded
from digitasr.formats.sources import Content, Source, file_or_bytes, name_of, unshortened
from digitasr.limits import RATES

RAW_ENCODINGS = {"s16le": (1, 16), "alaw": (6, 8), "ulaw": (7, 8)}  # WAV's tag, and the bits.
RAW_SUFFIXES = (".raw", ".pcm", ".s16", ".sw", ".sln", ".sln16", ".ul", ".ulaw", ".al", ".alaw")
_UNKNOWN_FRAMES = 1 << 40


class Sound(NamedTuple):
    rate: int
    frames: int
    channels: int
    read: Callable[[int, int], np.ndarray]  # From one frame up to another: (frames, channels).
    warning: str = ""


@contextmanager
def open_sound(source: Source, limit: float) -> Iterator[Sound]:
    """`limit` is the most seconds to decode."""
    name, where = name_of(source), " in wav.scp" * isinstance(source, str)
    try:
        with ExitStack() as stack:
            sound = _opened(name, file_or_bytes(source), limit, stack)
            if not sound.frames:
                raise UserError(
                    f"{name} is empty: it holds no samples. Replace it, or leave it out."
                )
            if not RATES[0] <= sound.rate <= RATES[1]:
                raise UserError(f"{name} claims a rate of {sound.rate} Hz. Export it again.")
            yield sound
    except FileNotFoundError:
        raise UserError(f"{name} does not exist. Correct its path{where}.") from None
    except OSError as error:
        raise UserError(
            f"{name} cannot be read ({error.strerror}). Check its path{where}."
        ) from None
    except soundfile.LibsndfileError as error:
        cause = error.error_string.rstrip(".")
        raise UserError(f"{name} is damaged or truncated ({cause}). Copy it again.") from None


def as_wav(raw: Content, rate: int, encoding: str) -> Content:
    """Headerless samples of one channel, with a header."""
    (tag, bits), size = RAW_ENCODINGS[encoding], len(raw.data)
    form = struct.pack("<IHHIIHH", 16, tag, 1, rate, rate * bits // 8, bits // 8, bits)
    head = (
        b"RIFF"
        + struct.pack("<I", 36 + size)
        + b"WAVEfmt "
        + form
        + b"data"
        + struct.pack("<I", size)
    )
    return Content(raw.name, head + raw.data)


def _opened(name: str, audio: Path | bytes, limit: float, stack: ExitStack) -> Sound:
    file: BinaryIO = audio.open("rb") if isinstance(audio, Path) else io.BytesIO(audio)
    stack.enter_context(file)
    head, size = file.read(1024), file.seek(0, io.SEEK_END)
    is_raw_by_name = Path(name).suffix.lower() in RAW_SUFFIXES
    if not head:
        raise UserError(f"{name} is empty. Replace it, or leave it out.")
    if is_raw_by_name and not headers.has_header(head):
        raise UserError(
            f"{name} has no header. Give `digitasr recognize` its --rate and --encoding "
            f"({', '.join(RAW_ENCODINGS)}), or convert it to WAV."
        )
    is_shorten = head.startswith(b"NIST_1A") and b"shorten" in head
    if is_shorten and isinstance(audio, Path) and (wav := unshortened(audio)):
        return _opened(name, wav, limit, stack)

    warning, is_plain = "", not (is_shorten or head.startswith(b"ID3") or headers.may_be_mpeg(head))
    if data := headers.wav_data(file, size):
        _check_size(name, data.present, data.promised or 0)
        if data.promised is not None and data.promised < data.present:
            warning = (
                f"{name} holds {data.present} bytes of samples, and its header says {data.promised}"
            )
        if data.promised != data.present:
            is_plain = head.startswith(b"RIFF") and data.present < 1 << 31
            audio = _with_true_length(file, data) if is_plain else audio
    elif head.startswith(b"NIST_1A") and not is_shorten:
        _check_size(name, size, headers.sphere_bytes(head))
    elif head.startswith(b"caff"):
        _check_size(name, size, headers.caf_bytes(file, size))
    elif head.startswith(b"OggS"):
        if (streams := headers.ogg_streams(file, size)) is None:
            raise UserError(f"{name} is truncated: it ends inside a page. Copy it again.")
        is_plain = streams == 1

    if is_plain:
        # soundfile would take any file named .raw for headerless.
        readable = audio.read_bytes() if isinstance(audio, Path) and is_raw_by_name else audio
        if sound := _by_libsndfile(name, readable, stack):
            return sound._replace(warning=warning)
    samples, rate, more = decoded(name, audio, limit)
    frames, channels = samples.shape
    return Sound(
        rate,
        frames,
        channels,
        lambda first, last: samples[first:last].astype(float),
        warning or more,
    )


def _by_libsndfile(name: str, audio: Path | bytes, stack: ExitStack) -> Sound | None:
    """None for what it cannot open, or could only guess the length of."""
    try:
        file = stack.enter_context(
            soundfile.SoundFile(audio if isinstance(audio, Path) else io.BytesIO(audio))
        )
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
    return Sound(file.samplerate, file.frames, file.channels, read)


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
