"""What a front-end file can set. Names and defaults are Kaldi's."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from digitasr.errors import UserError
from digitasr.formats.settings import Count, NonNegative, Positive, parse
from digitasr.formats.settings_files import read_kaldi_options

FeatureKind = Literal["mfcc", "plp", "fbank"]
# Options of Kaldi's that change nothing here: at any value (None), or at this one. Audio is always
# resampled, and no frequency is warped.
_NO_CHANGE = {
    **dict.fromkeys(("allow_downsample", "allow_upsample", "debug_mel", "max_feature_vectors")),
    **dict.fromkeys(("vtln_low", "vtln_high")),
    **{
        "use_log_fbank": True,
        "subtract_mean": False,
        "vtln_warp": 1,
        "min_duration": 0,
        "channel": -1,
    },
}


@dataclass(frozen=True)
class FeatureOptions:
    kind: FeatureKind
    sample_frequency: Positive
    use_energy: bool
    frame_length: Positive = 25.0  # Milliseconds, like the shift.
    frame_shift: Positive = 10.0
    snip_edges: bool = True
    dither: NonNegative = 1.0
    remove_dc_offset: bool = True
    preemphasis_coefficient: NonNegative = 0.97
    window_type: Literal["povey", "hamming", "hanning", "sine", "blackman", "rectangular"] = "povey"
    round_to_power_of_two: bool = True
    raw_energy: bool = True
    energy_floor: NonNegative = 0.0
    num_mel_bins: Count = 23
    low_freq: NonNegative = 20.0
    high_freq: float = 0.0  # Zero or less counts down from half the sample rate.
    num_ceps: Count = 13
    cepstral_lifter: NonNegative = 22.0
    lpc_order: Count = 12
    compress_factor: Positive = 0.33333
    cepstral_scale: Positive = 1.0
    blackman_coeff: float = 0.42
    use_power: bool = True
    htk_compat: bool = False

    @property
    def energy_column(self) -> int:
        """The column of cepstra that holds the energy."""
        return self.num_ceps - 1 if self.htk_compat else 0

    @property
    def framing(self) -> tuple[object, ...]:
        """All that the number of an utterance's frames depends on."""
        return self.frame_length, self.frame_shift, self.snip_edges

    @property
    def rate(self) -> int:
        return round(self.sample_frequency)

    @property
    def window_size(self) -> int:
        return int(self.rate * self.frame_length / 1000)

    @property
    def window_shift(self) -> int:
        return int(self.rate * self.frame_shift / 1000)

    @property
    def fft_size(self) -> int:
        size = self.window_size
        return 1 << (size - 1).bit_length() if self.round_to_power_of_two else size

    @property
    def top_freq(self) -> float:
        return self.high_freq if self.high_freq > 0 else self.rate / 2 + self.high_freq

    def frame_centres(self, samples: int) -> np.ndarray:
        """The frames' centres in seconds, for a recording of so many samples."""
        shift, window = self.window_shift, self.window_size
        if self.snip_edges:
            return (np.arange((samples - window) // shift + 1) * shift + window / 2) / self.rate
        return (np.arange((samples + shift // 2) // shift) + 0.5) * shift / self.rate


def read_feature_options(path: Path, kind: FeatureKind, rate: int) -> FeatureOptions:
    """Read a front-end file. `rate` holds unless the file sets --sample-frequency."""
    defaults = {"sample_frequency": rate, "use_energy": kind != "fbank"}
    given = read_kaldi_options(path)
    for name, harmless in _NO_CHANGE.items():
        if name in given and harmless in (None, given[name]):
            del given[name]
    options = parse(FeatureOptions, defaults | given | {"kind": kind}, f"{path}: ")
    if not options.low_freq < options.top_freq <= options.rate / 2:
        raise UserError(f"{path}: keep --low-freq below --high-freq, within {options.rate / 2} Hz.")
    if options.window_shift < 1 or options.window_size < 2:
        raise UserError(f"{path}: --frame-length and --frame-shift are in milliseconds.")
    most = {"mfcc": options.num_mel_bins, "plp": options.lpc_order + 1}.get(kind)
    if most and options.num_ceps > most:
        raise UserError(f"{path}: with these options --num-ceps can be {most} at most.")
    return options
