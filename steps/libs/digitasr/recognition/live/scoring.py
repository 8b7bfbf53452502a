"""Frame scores for a stream, block by block, each from a bounded window around it."""

import numpy as np

from digitasr.formats.resampling import resample
from digitasr.formats.samples import centred, gain_for
from digitasr.models.hmm import SILENCE
from digitasr.recognition.live.audio_buffer import AudioBuffer
from digitasr.recognition.model import FinalModel
from digitasr.recognition.tones import without_tones

_SMOOTHED = 10  # Frames, over which a level is measured.
_MEMORY = 400  # Frames, over which the loudest level and the faintest are kept.
_STEADY = 4.0  # A level within this many times the faintest is only the line's own noise.
_USUAL_PEAK = 2.0  # An utterance's loudest level, over that by which it is normalised.
_AS_LOUD = 30.0  # Other speech counts if its power is within so many times of the loudest level.
_NO_SPEECH = -30.0  # The score of every state but silence's, in such noise.


class BlockScorer:
    """Where a block lies depends only on the audio, and not on the chunks in which that came."""

    def __init__(self, model: FinalModel, buffer: AudioBuffer):
        self._model, self._buffer, self._window = model, buffer, model.scorer.live_windows.usual
        self._shift = model.acoustic.frontend.options.window_shift
        # The levels of the blocks of late, by the frame at which each ends.
        self._loudest, self._faintest = dict[int, float](), dict[int, float]()
        self._peak = self._gain = 0.0  # The samples' scale may show only as they get loud.
        is_silence = model.acoustic.hmms.pdf_unit == SILENCE
        self._silence = np.where(is_silence, 0, _NO_SPEECH).astype(np.float32)
        self.frame = 0  # The first of the next block.
        self.heard = 0  # The end of the last window.
        self._origin = 0  # Nothing before this frame is heard.

    @property
    def is_ready(self) -> bool:
        """Whether all of the next block's window has come."""
        return self.last_needed <= self._buffer.end

    @property
    def has_more(self) -> bool:
        return self.sample(self.frame + 1) <= self._buffer.end

    @property
    def first_needed(self) -> int:
        return self.sample(self.frame - self._window.left)

    @property
    def last_needed(self) -> int:
        return self.sample(self.frame + self._window.block + self._window.right)

    def expect_end_in(self, seconds: float) -> None:
        """Choose the next block by how soon a result could be due."""
        usual, near_the_end = self._model.scorer.live_windows
        self._window = near_the_end if seconds < usual.block * self._model.frame_seconds else usual

    def skip_to(self, frame: int) -> None:
        """Pass over a key's tone, which must not set the gain."""
        self.frame, self._origin = max(self.frame, frame), frame
        self._loudest.clear()

    def sample(self, frame: int) -> int:
        """Where a frame begins in the stream."""
        return frame * self._shift * self._buffer.rate // self._model.rate

    def next_block(self) -> tuple[np.ndarray, np.ndarray]:
        """Its scores (frames, pdfs), and whether each frame is loud speech of any kind. Past either
        end of the stream, its window holds zeros."""
        left, block, right = self._window
        first, end = self.frame - left, self.frame + block + right
        unheard = max(self._origin - first, 0)
        prepared, before = self._samples(first + unheard, end), unheard * self._shift
        samples = np.zeros((end - first) * self._shift)
        samples[before : before + len(prepared)] = prepared[: len(samples) - before]
        self.frame, self.heard = self.frame + block, end

        own, powers = slice(left, left + block), self._powers(samples)
        levels = _levels(powers[unheard:])
        self._forget_old_levels()
        self._faintest[self.frame] = levels.min()
        if levels.max() < _STEADY * min(self._faintest.values()):
            return np.tile(self._silence, (block, 1)), np.zeros(block, bool)
        # A tone must not set the gain. At the window's edge, one may be too short to be known.
        samples, _ = without_tones(samples, self._model.rate)
        powers = self._powers(samples)
        around = powers[left - _SMOOTHED // 2 : left + block + _SMOOTHED // 2]
        self._loudest[self.frame] = _levels(around).max()
        loudest = max(*self._loudest.values(), _levels(powers).max())
        own_level = np.sort(powers)[int(0.9 * len(powers))]
        fainter = max(loudest / _USUAL_PEAK / own_level, 1)
        scores, is_speech = self._model.window_scores(samples, fainter)
        return scores[own], is_speech[own] & (_AS_LOUD * powers[own] > loudest)

    def _forget_old_levels(self) -> None:
        for levels in (self._loudest, self._faintest):
            for end in [end for end in levels if end <= self.frame - _MEMORY]:
                del levels[end]

    def _powers(self, samples: np.ndarray) -> np.ndarray:
        """Each frame's. The difference is what pre-emphasis sees, with no hum or offset."""
        rises = np.diff(samples, prepend=samples[0]).reshape(-1, self._shift)
        return np.einsum("ij,ij->i", rises, rises) / self._shift + 1e-3

    def _samples(self, first: int, end: int) -> np.ndarray:
        """The samples of some frames, at the model's rate."""
        given = self._buffer.read(self.sample(first), self.sample(end))
        values = centred(given)
        self._peak = abs(values).max(initial=self._peak)
        if (gain := gain_for(given.dtype, self._peak)) != self._gain:
            self._gain = gain
            self._loudest.clear()
            self._faintest.clear()
        return resample(values * gain, self._buffer.rate, self._model.rate)


def _levels(powers: np.ndarray) -> np.ndarray:
    return np.convolve(powers, np.full(_SMOOTHED, 1 / _SMOOTHED), "valid")
