"""Audio with no header: the names of its encodings, the suffixes that tell them, and decoding."""

import io
import re
from functools import cache
from numbers import Real
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np
import soundfile

from digitasr.errors import UserError, suggestion
from digitasr.formats.headers import has_header
from digitasr.limits import RATES


class Encoding(NamedTuple):
    subtype: str  # libsndfile's name, or in lower case FFmpeg's.
    sample_bytes: float
    usual_rate: int | None
    other_names: str  # Those of FFmpeg, SoX, Asterisk, RTP and Twilio.


ENCODINGS = {
    "s16le": Encoding("PCM_16", 2, None, "pcm_s16le pcm linear16 slin"),
    "f32le": Encoding("FLOAT", 4, None, "pcm_f32le"),
    "ulaw": Encoding(
        "ULAW", 1, 8000, "mulaw u-law mu-law pcm_mulaw pcmu g711_ulaw audio/x-mulaw audio/pcmu"
    ),
    "alaw": Encoding("ALAW", 1, 8000, "a-law pcm_alaw pcma g711_alaw audio/x-alaw audio/pcma"),
    "g722": Encoding("g722", 0.5, 16000, "g.722 adpcm_g722 audio/g722"),
}
_NAMES = {n: name for name, each in ENCODINGS.items() for n in (name, *each.other_names.split())}
_SUFFIXES = {
    **dict.fromkeys((".ul", ".ulaw", ".mulaw", ".mu", ".ulw", ".pcmu"), "ulaw"),
    **dict.fromkeys((".al", ".alaw", ".alw", ".pcma"), "alaw"),
    **dict.fromkeys((".raw", ".pcm", ".s16", ".s16le", ".sw"), "s16le"),
    **dict.fromkeys((".f32", ".f32le"), "f32le"),
    ".g722": "g722",
}
# Asterisk's .sln is at 8 kHz, and its .sln16 at 16.
_ASTERISK = re.compile(r"\.sli?n(12|16|24|32|44|48|96|192)?")
# These formats may have no mark at their start, but their libraries know them.
_UNMARKED = (".mp3", ".mp2", ".aac", ".ac3", ".gsm", ".vox", ".ts")


class Headerless(NamedTuple):
    """What a caller says of audio that has no header. Either part may be unknown."""

    rate: int | None = None
    encoding: str | None = None

    @staticmethod
    def of(rate: Any, encoding: Any) -> "Headerless":
        if encoding is not None and str(encoding).lower() not in _NAMES:
            raise UserError(f"there is no encoding {encoding}. {suggestion(encoding, ENCODINGS)}")
        return Headerless(
            None if rate is None else checked_rate(rate), _NAMES.get(str(encoding).lower())
        )

    def settled(self, name: str, head: bytes) -> tuple[int, str] | None:
        """The rate and the encoding of a file that begins with `head`, or None if it describes
        itself. What the caller leaves open is told by the suffix of its name."""
        suffix = PurePath(name).suffix.lower()
        encoding, rate = self.encoding or _SUFFIXES.get(suffix), self.rate
        if asterisk := _ASTERISK.fullmatch(suffix):
            own_rate = 44100 if asterisk[1] == "44" else 1000 * int(asterisk[1] or 8)
            encoding, rate = encoding or "s16le", own_rate if asterisk[1] else rate or own_rate
        if has_header(head) or suffix in _UNMARKED or not (rate or encoding):
            return None
        encoding = encoding or "s16le"
        usual_rate = ENCODINGS[encoding].usual_rate
        # G.722 is always at 16 kHz, though RTP announces it as 8.
        if not (rate := usual_rate if encoding == "g722" else rate or usual_rate):
            raise no_header(name)
        return rate, encoding


def no_header(name: str) -> UserError:
    return UserError(
        f"{name} has no header, so its rate is not known. Give `digitasr` its --rate and "
        f"--encoding ({', '.join(ENCODINGS)}), or in Python rate=8000, or convert it to WAV."
    )


def checked_rate(rate: Any) -> int:
    is_whole = isinstance(rate, Real) and float(rate).is_integer()
    if not (is_whole and RATES[0] <= float(rate) <= RATES[1]):
        raise UserError(
            f"the rate is {rate!r}. Give it in hertz, from {RATES[0]} to {RATES[1]}, as rate=8000."
        )
    return int(float(rate))


class SampleDecoder:
    """Turns bytes, which may be cut anywhere, into samples within ±1: (frames, channels)."""

    def __init__(self, subtype: str, sample_bytes: float, channels: int = 1):
        self._subtype, self._channels = subtype, channels
        self._frame_bytes, self._pending = max(int(sample_bytes * channels), 1), b""
        self._codec: Any = None
        if subtype.islower():
            import av  # Slow to import.

            self._codec = av.CodecContext.create(subtype, "r")

    @staticmethod
    def of(encoding: str) -> "SampleDecoder":
        return SampleDecoder(ENCODINGS[encoding].subtype, ENCODINGS[encoding].sample_bytes)

    def decode(self, piece: bytes) -> np.ndarray:
        content = self._pending + piece
        size = len(content) - len(content) % self._frame_bytes
        content, self._pending = content[:size], content[size:]
        if not content:
            return np.empty((0, self._channels))
        if self._codec:
            import av

            frames = self._codec.decode(av.Packet(content))
            return np.concatenate([frame.to_ndarray().reshape(-1, 1) for frame in frames]) / 32768
        if (width := self._frame_bytes // self._channels) <= 2:
            codes = np.frombuffer(content, f"<u{width}").reshape(-1, self._channels)
            return _values_of(self._subtype, width).take(codes)
        return _decoded(content, self._subtype, self._channels)


@cache
def _values_of(subtype: str, width: int) -> np.ndarray:
    """Of every code. Opening each chunk of a call as a file would cost a tenth of its time."""
    return _decoded(np.arange(256**width, dtype=f"<u{width}").tobytes(), subtype, 1)[:, 0]


def _decoded(content: bytes, subtype: str, channels: int) -> np.ndarray:
    form = {"format": "RAW", "subtype": subtype, "endian": "LITTLE", "samplerate": 1}
    return soundfile.read(io.BytesIO(content), channels=channels, always_2d=True, **form)[0]
