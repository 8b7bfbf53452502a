"""eSpeak NG, through the library that espeakng-loader ships."""

import contextlib
import ctypes
from dataclasses import dataclass
from functools import cache

import espeakng_loader
import numpy as np

from digitasr.errors import UserError

# From speak_lib.h.
_SYNCHRONOUS, _DO_NOT_EXIT, _UTF8, _IPA = 2, 0x8000, 1, 2
_RATE, _PITCH, _PITCH_RANGE = 1, 3, 4
_Callback = ctypes.CFUNCTYPE(
    ctypes.c_int, ctypes.POINTER(ctypes.c_short), ctypes.c_int, ctypes.c_void_p
)


@dataclass(frozen=True)
class Voice:
    name: str  # A language and a variant, as in en-us+f3.
    words_per_minute: int
    pitch: int  # From 0 to 99, like its range.
    pitch_range: int


class Espeak:
    """The library has global state, and crashes if it is started twice. So take it from
    `seeded_espeak`, and use it from one thread."""

    def __init__(self) -> None:
        self._library = ctypes.CDLL(espeakng_loader.get_library_path())
        self._pieces: list[np.ndarray] = []
        self._callback = _Callback(self._receive)
        # eSpeak cuts long paths short, so it gets a relative one, and runs from its own folder.
        self._folder = espeakng_loader.get_data_path()
        with contextlib.chdir(self._folder):
            self.rate = self._library.espeak_Initialize(_SYNCHRONOUS, 0, b"..", _DO_NOT_EXIT)
        if self.rate <= 0:
            raise UserError("eSpeak NG did not start. Delete .venv, so that it is installed anew.")
        self._library.espeak_SetSynthCallback(self._callback)

    def seed(self) -> None:
        self._library.espeak_ng_SetRandSeed(ctypes.c_long(1))

    def say(self, text: str, voice: Voice) -> np.ndarray:
        """Samples at `self.rate`, on the 16-bit scale."""
        self._pieces = [np.zeros(0)]
        encoded = text.encode()
        with contextlib.chdir(self._folder):
            self._choose(voice.name)
            self._library.espeak_SetParameter(_RATE, voice.words_per_minute, 0)
            self._library.espeak_SetParameter(_PITCH, voice.pitch, 0)
            self._library.espeak_SetParameter(_PITCH_RANGE, voice.pitch_range, 0)
            size = ctypes.c_size_t(len(encoded) + 1)
            self._library.espeak_Synth(encoded, size, 0, 1, 0, _UTF8, None, None)
        return np.concatenate(self._pieces)

    def phonemes(self, text: str, language: str) -> str:
        """The phonemes of one clause, in the IPA."""
        convert, place = self._library.espeak_TextToPhonemes, ctypes.c_char_p(text.encode())
        convert.restype = ctypes.c_char_p
        with contextlib.chdir(self._folder):
            self._choose(language)
            return (convert(ctypes.byref(place), _UTF8, _IPA) or b"").decode()

    def _choose(self, name: str) -> None:
        if self._library.espeak_SetVoiceByName(name.encode()):
            raise UserError(f"eSpeak NG has no voice {name}. Choose another.")

    def _receive(self, samples: "ctypes._Pointer[ctypes.c_short]", count: int, _: int) -> int:
        if samples and count > 0:
            self._pieces.append(np.ctypeslib.as_array(samples, (count,)).copy())
        return 0


_started = cache(Espeak)


def seeded_espeak() -> Espeak:
    (espeak := _started()).seed()
    return espeak
