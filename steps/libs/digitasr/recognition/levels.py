"""How loud each frame is, and the rule that a much fainter voice is not the caller's.

Levels are in dB above the power of one 16-bit step, and so full scale is 90.
"""

import numpy as np

from digitasr.frontend.options import FeatureOptions
from digitasr.models.hmm import SILENCE, HmmSet
from digitasr.recognition.scores import Scores

ROUNDING = 1 / 12  # The power of the noise that 16 bits add.
_SMOOTHING = 5  # Frames, over which a level is measured.
_SUSTAINED = 15  # The caller's level is that of so many frames, so that no click sets it.
_REACH = 25  # Frames. A faint sound that is nearer to a loud one may be a part of its word.
_FAINTER = 26  # In dB. A caller's own words differ by less.
_AUDIBLE = 12  # In dB above the line's own noise.
_COMFORT = 35  # In dB. Comfort noise is at least so far below the loudest frame.
_NEVER = -30.0  # The score of speech in a faint voice, against silence's.


def frames_of(samples: np.ndarray, options: FeatureOptions, count: int) -> np.ndarray:
    """The samples in the middle of each of so many frames, as (frames, shift)."""
    shift = options.window_shift
    first = options.snip_edges * (options.window_size - shift) // 2
    return np.resize(samples[first:], (count, shift))


def decibels(powers: np.ndarray) -> np.ndarray:
    return 10 * np.log10(powers + ROUNDING)


def levels_of(frames: np.ndarray) -> np.ndarray:
    return decibels(_around(frames.var(axis=1), _SMOOTHING // 2).mean(axis=1))


def with_comfort_noise(samples: np.ndarray, shift: int) -> np.ndarray:
    """Fill digital silence with noise as faint as the faintest of the rest. Gaussians have heard
    none, and it would shift the mean and variance by which every frame is normalised."""
    powers = samples[: len(samples) // shift * shift].reshape(-1, shift).var(axis=1)
    if (is_dead := powers == 0).all() or not is_dead.any():
        return samples
    power = min(np.quantile(powers[~is_dead], 0.05), powers.max() * 10 ** (-_COMFORT / 10))
    is_filled = np.pad(is_dead.repeat(shift), (0, len(samples) % shift))
    return samples + is_filled * np.random.default_rng(0).normal(0, power**0.5, len(samples))


def faint_frames(
    scores: Scores, levels: np.ndarray, hmms: HmmSet, earlier: float = 0.0
) -> tuple[np.ndarray, bool]:
    """Which frames lie far below the loudest speech, and whether they hold a sound, such as a
    prompt's echo. On a live line, `earlier` is the caller's level a moment ago."""
    is_speech = hmms.pdf_unit[scores.posteriors.argmax(axis=1)] != SILENCE
    loudest = np.sort(levels[is_speech])[-_SUSTAINED:]
    caller = max(loudest[0] if len(loudest) else 0.0, earlier)
    is_faint = _around(levels, _REACH).max(axis=1, initial=-np.inf) < caller - _FAINTER
    is_sound = levels > (np.quantile(levels, 0.1) if len(levels) else 0.0) + _AUDIBLE
    return is_faint, bool((is_faint & is_sound).sum() >= _SUSTAINED)


def as_silence(scores: Scores, is_faint: np.ndarray, hmms: HmmSet) -> Scores:
    if not is_faint.any():
        return scores
    is_silence = hmms.pdf_unit == SILENCE

    def silenced(values: np.ndarray, is_its_own: np.ndarray) -> np.ndarray:
        silence = np.where(is_its_own, 0, _NEVER).astype(values.dtype)
        return np.where(is_faint[:, None], silence, values)

    if identities := scores.identities:
        no_word = np.arange(identities.log_posteriors.shape[1]) == 0
        identities = identities._replace(
            log_posteriors=silenced(identities.log_posteriors, no_word)
        )
    return scores._replace(
        oov_posteriors=scores.oov_posteriors * ~is_faint,
        posteriors=silenced(scores.posteriors, is_silence),
        total=silenced(scores.total, is_silence),
        identities=identities,
    )


def _around(values: np.ndarray, reach: int) -> np.ndarray:
    """Each value with so many on either side."""
    places = np.arange(len(values))[:, None] + np.arange(-reach, reach + 1)
    return values[places.clip(0, len(values) - 1)]
