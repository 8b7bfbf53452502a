"""What the audio libraries do not tell: whether a header agrees with the bytes that follow it."""

import math
import re
import struct
from typing import BinaryIO, NamedTuple

STREAMED_LENGTH = 0x7FFF0000 - 0x2000  # Programs write at least this when they cannot seek.
_MAGIC = re.compile(
    rb"(RIF[FX]|RF64|BW64)....WAVE|riff\x2e\x91|FORM....AIF|fLaC|OggS|ID3|NIST_1A|\.snd|caff|#!AMR"
    rb"|RIFF....AVI |wvpk|FLV\x01|....ftyp|\x1a\x45\xdf\xa3|\x30\x26\xb2\x75",
    re.DOTALL,
)
_CHUNK_NAME = re.compile(rb"[A-Za-z_][A-Za-z0-9 _]{3}")


class WavData(NamedTuple):
    start: int
    promised: int | None  # Bytes. None if the header was written before they were known.
    present: int  # Bytes, less any chunks that follow them.


def has_header(head: bytes) -> bool:
    """Whether a file's first bytes are surely those of an audio format."""
    return bool(_MAGIC.match(head))


def may_be_mpeg(head: bytes) -> bool:
    """MP3 and AAC may have no header but a frame's, with which raw samples can also begin."""
    return len(head) > 3 and head[0] == 0xFF and head[1] in b"\xe2\xe3\xf1\xf2\xf3\xf9\xfa\xfb"


def wav_data(file: BinaryIO, size: int) -> WavData | None:
    """Where the samples lie in a RIFF, RIFX or RF64 file."""
    kind, position, long_length = _read(file, 0, 4), 12, None
    if kind not in (b"RIFF", b"RIFX", b"RF64", b"BW64"):
        return None
    layout = ">4sI" if kind == b"RIFX" else "<4sI"
    while position + 8 <= size:
        name, length = struct.unpack(layout, _read(file, position, 8))
        position += 8
        if name == b"ds64":
            long_length = int.from_bytes(_read(file, position + 8, 8), "little")
        elif name == b"data":
            length = long_length if long_length is not None and length == 0xFFFFFFFF else length
            rest = size - position
            if length <= rest and _is_trailer(file, position + length, size, layout, length):
                return WavData(position, length, length)
            is_unknown = not length or (length > rest and length >= STREAMED_LENGTH)
            return WavData(position, None if is_unknown else length, rest)
        position += length + length % 2
    return None


def wav_bytes_a_second(head: bytes) -> int:
    """What a WAV's header says of its rate in bytes, or 0 for any other format."""
    place = head.find(b"fmt ") if head.startswith((b"RIFF", b"RF64")) else -1
    return int.from_bytes(head[place + 16 : place + 20], "little") if place > 0 else 0


def sphere_bytes(head: bytes) -> int:
    """The size that a SPHERE file's header promises."""
    names = (b"sample_count", b"sample_n_bytes", b"channel_count")
    counts = (re.search(name + rb" -i (\d+)", head) for name in names)
    return 1024 + math.prod(int(count[1]) if count else 0 for count in counts)


def caf_bytes(file: BinaryIO, size: int) -> int:
    """The size that a CAF file's chunks promise. A last chunk of no known length promises none."""
    position = 8
    while (
        position + 12 <= size
        and (length := struct.unpack(">4xq", _read(file, position, 12))[0]) >= 0
    ):
        position += 12 + length
    return position


def ogg_streams(file: BinaryIO, size: int) -> int | None:
    """How many streams begin in the file, or None if it ends inside a page."""
    position = streams = 0
    while (head := _read(file, position, 27 + 255)) and b"OggS".startswith(head[:4]):
        if (
            len(head) < 27
            or (position := position + 27 + head[26] + sum(head[27 : 27 + head[26]])) > size
        ):
            return None
        streams += bool(head[5] & 2)
    return streams


def mp3_states_its_length(file: BinaryIO) -> bool:
    """Whether the first frame has a tag with the length. Without one it can only be guessed."""
    head, start = _read(file, 0, 10), 0
    if head.startswith(b"ID3"):
        start = 10 + sum(
            byte << shift for byte, shift in zip(head[6:], (21, 14, 7, 0), strict=False)
        )
    tag = re.search(
        rb"(?:Xing|Info)....(....)|VBRI..........(....)", _read(file, start, 64), re.DOTALL
    )
    return bool(tag and any(tag[1] or tag[2]))


def _is_trailer(file: BinaryIO, position: int, size: int, layout: str, samples: int) -> bool:
    """Whether what follows the promised samples is anything but more of them."""
    if size - position < 8:
        return True
    for start in (position, position + 1):
        head = _read(file, start, 8).ljust(8)
        name, length = struct.unpack(layout, head)
        if head.startswith((b"ID3", b"TAG")) or (
            _CHUNK_NAME.fullmatch(name) and length < size - start
        ):
            return True
    return bool(samples) and not _read(file, position, 1 << 16).strip(b"\0")  # Padding.


def _read(file: BinaryIO, position: int, count: int) -> bytes:
    file.seek(position)
    return file.read(count)
