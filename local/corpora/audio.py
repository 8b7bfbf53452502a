"""What the corpora that we build share: their rate, their WAV files, and telephone noise."""

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from digitasr.formats.audio import write_audio
from digitasr.formats.datadir import Utterance

RATE = 8000


@dataclass(frozen=True)
class WavStore:
    """Writes below `directory`, for use once its files have moved to `home`."""

    directory: Path
    home: Path

    def add(self, folder: str, utterance: Utterance, samples: np.ndarray) -> Utterance:
        name = Path("wav", folder, f"{utterance.id}.wav")
        write_audio(self.directory / name, samples, RATE)
        return replace(utterance, audio=str((self.home / name).absolute()))

    def as_written(self, added: Utterance) -> Utterance:
        """An added utterance, with its audio where that lies until the move."""
        name = Path(added.audio).relative_to(self.home.absolute())
        return replace(added, audio=str((self.directory / name).absolute()))


def over_the_telephone(samples: np.ndarray, noise: np.ndarray, snr: float) -> np.ndarray:
    """Add noise `snr` dB below the samples' mean power, and keep 300 to 3,400 Hz."""
    gain = np.sqrt(np.mean(samples**2) / np.mean(noise**2) / 10 ** (snr / 10))
    return telephone_band(samples + gain * noise)


def telephone_band(samples: np.ndarray) -> np.ndarray:
    from scipy.signal import sosfilt  # Slow to import, and stage 1 is mostly up to date.

    return sosfilt(_band_pass(), samples)


@cache
def _band_pass() -> np.ndarray:
    from scipy.signal import butter

    return butter(4, [300, 3400], "bandpass", fs=RATE, output="sos")
