"""Loud tones are taken out before a recording is scored, since they would set its gain."""

from collections.abc import Iterator

import numpy as np

# In seconds. A window is two hops. The longer parts two pitches that beat, as in a ringing tone.
_HOPS = (0.016, 0.048)
_LOWEST = 250  # Hertz. What is below may be the mains, or a voice's own pitch.
# A tone's spectrum keeps its shape, to within this much of a perfect correlation, for so many hops.
# No voice holds its pitch so well.
_STEADY, _LEAST_HOPS = 1e-4, 3
_LOUD = 0.25  # Of the power of the loudest other sound. A fainter tone does no harm.
_QUIET = 0.01  # Of the same. If more lies beside a tone, it may have hidden a part of the speech.


def without_tones(samples: np.ndarray, rate: int) -> tuple[np.ndarray, list[tuple[int, int]]]:
    """The samples with their tones muted, and the spans of those that can be cut out unnoticed.
    One that interrupts speech stays as zeros, and so counts as a dropout."""
    muted, idle = samples, []
    for hop in (round(seconds * rate) for seconds in _HOPS):
        for first, end, is_idle in _tones(samples, rate, hop):
            if muted[first * hop : (end + 1) * hop].any():
                span = max(first - 2, 0) * hop, (end + 3) * hop
                muted = muted.copy() if muted is samples else muted
                muted[slice(*span)] = 0
                idle += [span] * is_idle
    return muted, idle


def _tones(samples: np.ndarray, rate: int, hop: int) -> Iterator[tuple[int, int, bool]]:
    """Each loud tone's first window and its end, and whether all is quiet beside it."""
    if len(samples) < (_LEAST_HOPS + 3) * hop:
        return
    windows = np.lib.stride_tricks.sliding_window_view(samples, 2 * hop)[::hop]
    spectra = abs(np.fft.rfft(windows * np.hanning(2 * hop)))
    powers = np.einsum("ij,ij->i", spectra[:, 2:], spectra[:, 2:]) + 1e-10  # But for an offset.
    upper = spectra[:, round(2 * hop / rate * _LOWEST) :]
    likeness = np.einsum("ij,ij->i", upper[:-2], upper[2:]) / np.sqrt(powers[:-2] * powers[2:])
    tones = [(a, b + 2) for a, b in runs_of(likeness > 1 - _STEADY) if b - a >= _LEAST_HOPS]
    others = powers.copy()
    for first, end in tones:
        others[max(first - 3, 0) : end + 3] = 0
    for first, end in tones:
        if powers[first:end].max() > _LOUD * others.max():
            yield (
                first,
                end,
                bool(others[max(first - 5, 0) : end + 5].max() <= _QUIET * others.max()),
            )


def runs_of(marked: np.ndarray) -> list[tuple[int, int]]:
    """The start and the end of each run of true values."""
    edges = np.flatnonzero(np.diff(np.r_[False, marked, False])).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
