"""Long silences are cut short before a recording is scored, and put back into its times afterwards.

Every scorer normalises over the recording, so ten seconds of quiet would change its words' scores.
"""

from dataclasses import dataclass, replace

import numpy as np

from digitasr.formats.lattice import Lattice
from digitasr.frontend.options import FeatureOptions
from digitasr.recognition.tones import without_tones
from digitasr.search.hypothesis import Hypothesis
from digitasr.search.posteriors import first_frames

_KEPT_QUIET, _KEPT_ZEROS = 0.6, 0.1  # Seconds, on either side of a sound.
_SMOOTHING = 9  # Frames. A level is their median, so that a click is no sound.
# In dB. Quiet is near to the noise floor and well below the peak, or very far below the peak.
_ABOVE_FLOOR, _WELL_BELOW, _FAR_BELOW = 6, 15, 55


@dataclass(frozen=True)
class Silences:
    kept: np.ndarray  # The number, in the whole recording, of each frame that is left.
    removed: int

    @staticmethod
    def cut(samples: np.ndarray, options: FeatureOptions) -> tuple[np.ndarray, "Silences"]:
        """The samples that are left, and where they were. Loud tones go too."""
        samples, tones = without_tones(samples, options.rate)
        shift, count = options.window_shift, len(samples) // options.window_shift
        blocks = samples[: count * shift].reshape(count, shift)
        is_kept = _is_kept(blocks.var(axis=1), 1000 / options.frame_shift)
        for start, end in tones:
            is_kept[start // shift : end // shift + 1] = False
        kept = np.r_[np.flatnonzero(is_kept), count]
        if not is_kept.all():
            samples = np.r_[blocks[is_kept].ravel(), samples[count * shift :]]
        return samples, Silences(kept, count + 1 - len(kept))

    def cut_more(
        self, samples: np.ndarray, shift: int, frames: np.ndarray
    ) -> tuple[np.ndarray, "Silences"]:
        """Cut these frames too, out of the samples that were left."""
        places = (frames[:, None] * shift + np.arange(shift)).ravel()
        rest = Silences(np.delete(self.kept, frames), self.removed + len(frames))
        return np.delete(samples, places), rest

    def spans(self, spans: np.ndarray) -> np.ndarray:
        """Put rows of a first frame and an end back into the recording's own times."""
        return self.kept[spans - [0, 1]] + [0, 1]

    def restored(self, hypothesis: Hypothesis) -> Hypothesis:
        labels = hypothesis.labels.repeat(self._repeats(len(hypothesis.labels)))
        return replace(hypothesis, spans=self.spans(hypothesis.spans), labels=labels)

    def restored_lattice(self, lattice: Lattice) -> Lattice:
        if not (self.removed and len(lattice.source)):
            return lattice
        lengths = np.diff(lattice.first_label)
        offsets = first_frames(lattice) - lattice.first_label[:-1]
        frames = np.arange(len(lattice.labels)) + offsets.repeat(lengths)
        repeats = self._repeats(frames.max() + 1)[frames]
        first_label = np.r_[0, np.cumsum(repeats)][lattice.first_label]
        return replace(lattice, first_label=first_label, labels=lattice.labels.repeat(repeats))

    def _repeats(self, frames: int) -> np.ndarray:
        """A frame also stands for those that were cut after it, and the first for any before."""
        return np.diff(np.r_[0, self.kept[1:frames], frames + self.removed])


def _is_kept(powers: np.ndarray, frames_a_second: float) -> np.ndarray:
    if len(powers) < _SMOOTHING or not (has_signal := powers > 0).any():
        return np.ones(len(powers), bool)
    windows = np.lib.stride_tricks.sliding_window_view(
        np.pad(powers, _SMOOTHING // 2, "reflect"), _SMOOTHING
    )
    levels = 10 * np.log10(np.sort(windows)[:, _SMOOTHING // 2] + 1e-10)
    floor, peak = np.quantile(levels[has_signal], 0.1), levels.max()
    is_sound = levels > np.clip(floor + _ABOVE_FLOOR, peak - _FAR_BELOW, peak - _WELL_BELOW)
    near_sound = _near(is_sound, round(_KEPT_QUIET * frames_a_second))
    return near_sound & _near(has_signal, round(_KEPT_ZEROS * frames_a_second))


def _near(marked: np.ndarray, reach: int) -> np.ndarray:
    return np.convolve(marked, np.ones(2 * reach + 1))[reach:-reach] > 0
