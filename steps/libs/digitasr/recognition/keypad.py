"""Keypad tones (DTMF). A key is one pitch of four for its row, with one of three for its column."""

from functools import cache
from itertools import groupby
from typing import NamedTuple

import numpy as np

END = "#"
_KEYS, _ROWS, _COLUMNS = "123456789*0#", (697, 770, 852, 941), (1209, 1336, 1477)
# In seconds. Windows are short, or a pitch that is a little off would fall between them.
_WINDOW, _HOP = 0.0125, 0.005
_SHORTEST = 0.03  # Of the part of a tone that its windows cover.
SAME_PRESS = 0.02  # A shorter gap is a fault of the line.
_LEAST_SHARE = 0.55  # Of a window's power, at the two pitches.
_TWIST = 12  # How many times the power of one may be that of the other.
_MISTUNING = 0.025
# The share of its power that two sinusoids must hold. No voice reaches the first. The second is
# for a tone that starts at once, in noise that was there before it.
_PURE, _PURE_IN_NOISE = 0.94, 0.8
_SUDDEN, _BEFORE = 0.01, 4  # The most of its power that there may be, so many windows earlier.
_LOWEST = 200  # Hertz.
_FAINTEST = 30.0  # The amplitude, on the 16-bit scale.


class Press(NamedTuple):
    key: str
    start: float
    end: float


def presses_in(samples: np.ndarray, rate: int) -> list[Press]:
    size, hop = round(_WINDOW * rate), round(_HOP * rate)
    if len(samples) < _SHORTEST * rate or rate <= 2 * _COLUMNS[-1]:
        return []
    windows = np.lib.stride_tricks.sliding_window_view(samples, size)[::hop]
    windows = windows - windows.mean(axis=1, keepdims=True)
    powers = ((windows @ _sinusoids(size, rate)) ** 2).reshape(len(windows), 2, -1).sum(axis=1)
    rows, columns = powers[:, : len(_ROWS)], powers[:, len(_ROWS) :]
    low, high = rows.max(axis=1), columns.max(axis=1)
    is_key = low + high > _LEAST_SHARE * np.einsum("ij,ij->i", windows, windows)
    is_key &= (low < _TWIST * high) & (high < _TWIST * low) & (low + high > size * _FAINTEST**2)
    if is_key.sum() * hop + size < _SHORTEST * rate:
        return []
    keys = np.where(is_key, len(_COLUMNS) * rows.argmax(axis=1) + columns.argmax(axis=1), -1)
    found, last = list[Press](), 0
    for key, run in groupby(keys.tolist()):
        first, last = last, last + len(list(run))
        start, end = first * hop, (last - 1) * hop + size
        if key < 0 or end - start < _SHORTEST * rate:
            continue
        row, column = divmod(key, len(_COLUMNS))
        own = rows[:, row] + columns[:, column]
        least, tone = _PURE, samples[start:end]
        if first >= _BEFORE and own[first - _BEFORE] < _SUDDEN * own[first + 1 : first + 4].min():
            noise = (
                _in_band(samples[max(start - 3 * size, 0) : start - hop], rate).var() / tone.var()
            )
            least = max(_PURE - 1.5 * noise, _PURE_IN_NOISE)
        if _purity(tone, rate, (_ROWS[row], _COLUMNS[column])) > least:
            found = joined(found, Press(_KEYS[key], start / rate, end / rate))
    return found


def joined(presses: list[Press], new: Press) -> list[Press]:
    """The presses with one more, unless that only prolongs the last."""
    if presses and presses[-1].key == new.key and new.start - presses[-1].end < SAME_PRESS:
        return [*presses[:-1], presses[-1]._replace(end=new.end)]
    return [*presses, new]


def _purity(tone: np.ndarray, rate: int, pitches: tuple[int, int]) -> float:
    """The share of its first part's power in the two sinusoids near those pitches that fit best."""
    edge = round(_WINDOW * rate) // 2  # The tone may begin or end within its outermost windows.
    tone = tone[edge:-edge][: round(2 * _SHORTEST * rate)]
    tone, turns = _in_band(tone, rate), 2j * np.pi * np.arange(len(tone)) / rate
    parts = []
    for pitch in pitches:
        waves = np.exp(np.outer(pitch * (1 + np.linspace(-1, 1, 41) * _MISTUNING), turns))
        best = waves[abs(waves @ tone).argmax()]
        parts += [best.real, best.imag]
    fitted = np.array(parts).T @ np.linalg.lstsq(np.array(parts).T, tone)[0]
    return float(fitted @ fitted / (tone @ tone))


def _in_band(samples: np.ndarray, rate: int) -> np.ndarray:
    """The samples without any rumble below a telephone's band."""
    spectrum = np.fft.rfft(np.r_[samples, samples[::-1]])
    spectrum[: 2 * len(samples) * _LOWEST // rate + 1] = 0
    return np.fft.irfft(spectrum)[: len(samples)]


@cache
def _sinusoids(size: int, rate: int) -> np.ndarray:
    """Every pitch's cosine, and then its sine, each of unit length: (samples, 14)."""
    phases = 2 * np.pi * np.outer(np.arange(size), _ROWS + _COLUMNS) / rate
    return np.c_[np.cos(phases), np.sin(phases)] * (2 / size) ** 0.5
