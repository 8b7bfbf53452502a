"""What a bad line has done to a string: levels, dropouts and clipping, as confidence features."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from digitasr.recognition.levels import ROUNDING, decibels, levels_of
from digitasr.recognition.silences import Silences
from digitasr.recognition.tones import runs_of
from digitasr.verification.calibration import FeatureGroup

_DEAD = 1e-6  # Of the loudest word's power. Such a frame holds no signal, if the rest has noise.
# Each measure matters only within a range, in dB as levels.py counts them, or as a share.
# Past its better end all is well.
_BELOW_THE_LOUDEST = (-35, -14)
_ABOVE_THE_FLOOR = (3, 24)
_LEVEL = (30, 45)  # Below it a voice may be an echo,
_RESOLVED = (5, 25)  # and below this it is lost in the rounding.
_EDGE = (-35, -18)  # Of the sound beside a dropout, against the usual word,
_EDGE_IN_NOISE = (2, 8)  # and against the line's own noise.
_LOST = (4, 16)  # The frames of a dropout.
_MUTED = 60  # A longer gap is taken for a caller's mute, if it cuts no sound.
_CLIPPED = (0.05, 0.4)


@dataclass(frozen=True)
class Line:
    """The line under a hypothesis of one word or more."""

    word_levels: np.ndarray
    floor: float
    cut: float  # From 0 to 1: how loud the sound is at which the signal goes dead, or comes back.
    inside: float  # The same, of the gaps in the middle of a word.
    lost: float  # How surely a gap has taken some speech, times how long it lasts.
    alive: float  # The share of the other silence that has a signal. Suppression leaves none.
    clipped: float  # The share of the words' samples that lie near their peak.
    unexplained: int  # The frames outside the words that are about as loud as they are.

    @staticmethod
    def of(frames: np.ndarray, spans: np.ndarray, silences: Silences) -> "Line":
        """`frames` is the samples that are left after `silences` were cut, as (frames, shift)."""
        powers, levels, in_word = frames.var(axis=1), levels_of(frames), np.zeros(len(frames), bool)
        for start, end in spans:
            in_word[start:end] = True
        word_levels = np.array([levels[start:end].max() for start, end in spans])
        usual, floor = float(np.median(word_levels)), float(np.quantile(levels, 0.1))

        is_dead, is_pause = powers <= min(_DEAD * 10 ** (usual / 10), ROUNDING), ~in_word
        noise = float(np.quantile(levels[~is_dead], 0.1)) if not is_dead.all() else floor
        gaps = [(start, end) for start, end in runs_of(is_dead) if end - start >= _LOST[0]]
        cuts = [_cut(powers, gap, usual, noise) for gap in gaps]
        risks = [1.0] if _may_hide_a_word(gaps, spans, silences) else cuts
        lost = [
            risk * _within(end - start, _LOST)
            for risk, (start, end) in zip(risks, gaps, strict=True)
        ]
        if gaps:
            is_pause[slice(*gaps[int(np.argmax(lost))])] = False
        sizes = abs(frames[in_word] - np.median(frames)).ravel()
        return Line(
            word_levels,
            floor,
            max(cuts, default=0.0),
            max(
                (cut for cut, gap in zip(cuts, gaps, strict=True) if _is_inside(gap, spans)),
                default=0.0,
            ),
            float(max(lost, default=0.0)),
            float((is_pause & ~is_dead).sum() / (is_pause.sum() + 1)),
            float(np.mean(sizes > 0.75 * np.quantile(sizes, 0.995))),
            int((~in_word & (levels > max(usual - 12, floor + 10))).sum()),
        )

    def features(self) -> FeatureGroup:
        levels, loudest = self.word_levels, self.word_levels.max()
        of_words = [
            _within(levels - loudest, _BELOW_THE_LOUDEST),
            _within(levels - self.floor, _ABOVE_THE_FLOOR),
        ]
        of_string = [
            _within(loudest, _LEVEL),
            _within(loudest, _RESOLVED),
            -self.inside,
            -self.cut * self.alive**2,
            -self.lost * self.alive**2,
            -_within(self.clipped, _CLIPPED),
            -np.log1p(self.unexplained / 5),
        ]
        return FeatureGroup(np.array(of_words).T, np.array(of_string))

    @property
    def fault(self) -> str | None:
        """The name of what is plainly wrong with it, if anything is."""
        loudest = self.word_levels.max()
        if loudest < np.mean(_LEVEL):
            return "faint"
        if max(self.cut, self.lost) * self.alive > 0.25 or self.inside > 0.5:
            return "dropout"
        if self.clipped > 2 * _CLIPPED[0]:
            return "clipped"
        if self.word_levels.min() - loudest < np.mean(_BELOW_THE_LOUDEST):
            return "faint"
        return "noise" if loudest - self.floor < np.mean(_ABOVE_THE_FLOOR) else None


def _may_hide_a_word(
    gaps: Sequence[tuple[int, int]], spans: np.ndarray, silences: Silences
) -> bool:
    """Whether the line goes dead just once, between words. That can take a whole word, and leave
    only quiet on either side."""
    if len(gaps) != 1 or not spans[0, 0] < gaps[0][0] < gaps[0][1] < spans[-1, 1]:
        return False
    ((start, end),) = silences.spans(np.array(gaps))
    return bool(end - start < _MUTED)


def _is_inside(gap: tuple[int, int], spans: np.ndarray) -> bool:
    return bool(((spans[:, 0] < gap[0]) & (gap[1] < spans[:, 1])).any())


def _cut(powers: np.ndarray, gap: tuple[int, int], usual: float, noise: float) -> float:
    """How surely the sound on either side of a gap is speech."""
    start, end = gap
    edge = decibels(np.r_[powers[max(start - 2, 0) : start], powers[end : end + 2], 0].max())
    return float(min(_within(edge - usual, _EDGE), _within(edge - noise, _EDGE_IN_NOISE)))


def _within(values: np.ndarray | float, bounds: tuple[float, float]) -> np.ndarray:
    """Map a range onto that from 0 to 1, and clip."""
    return np.asarray(np.interp(values, bounds, (0, 1)))
