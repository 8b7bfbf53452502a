"""What a bad line does to a call: tones, echoes of a prompt, dropouts, clipping and a low level.

Samples are on the 16-bit scale.
"""

import numpy as np

from digitasr.formats.audio import FULL_SCALE

ECHO_DECIBELS = (22, 45)  # How far an echo lies below the caller.


def with_tone(samples: np.ndarray, rate: int, random: np.random.Generator) -> np.ndarray:
    """Put a beep before or after the samples. It may be far louder than they are."""
    times = np.arange(int(rate * random.uniform(0.1, 0.8))) / rate
    pitches = random.uniform(350, 2000, (random.integers(1, 3), 1))
    tone = (
        np.sin(2 * np.pi * pitches * times).mean(axis=0)
        * FULL_SCALE
        * 10 ** -random.uniform(0.1, 2)
    )
    tone = np.pad(tone, random.integers(rate // 3, size=2))
    return np.r_[tone, samples] if random.random() < 0.7 else np.r_[samples, tone]


def as_echo(voice: np.ndarray, caller: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Scale a voice to lie far below the caller's."""
    gain = (abs(caller).max() + 1) / (abs(voice).max() + 1)
    return voice * gain * 10 ** (-random.uniform(*ECHO_DECIBELS) / 20)


def with_dropout(
    samples: np.ndarray, middle: int, rate: int, random: np.random.Generator
) -> np.ndarray:
    """Lose the samples around one, as when packets do not arrive."""
    reach = int(rate * random.uniform(0.04, 0.25))
    return np.where(abs(np.arange(len(samples)) - middle) < reach, 0, samples)


def with_silence_suppressed(samples: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """Keep only some spans of samples, and send zeros between them. That is no fault."""
    kept = np.zeros_like(samples)
    for start, end in spans:
        kept[start:end] = samples[start:end]
    return kept


def gated(
    samples: np.ndarray, is_speech: np.ndarray, shift: int, random: np.random.Generator
) -> np.ndarray:
    """Pass the frames of speech and a few on either side, with whatever noise lies under them. In
    place of the others, send zeros or a faint hiss."""
    reach = int(random.integers(6))
    is_open = np.convolve(is_speech, np.ones(2 * reach + 1))[reach:][: len(is_speech)] > 0
    comfort = random.choice([0, samples.std() * 10 ** -random.uniform(1.5, 3)])
    return samples * is_open.repeat(shift) + random.normal(0, comfort, len(samples))


def trimmed(word: np.ndarray, shift: int, random: np.random.Generator) -> np.ndarray:
    """Cut off a word's faint ends, as a voice detector does. A fricative may go whole."""
    powers = np.add.reduceat(word**2, np.arange(0, len(word), shift))
    loud = np.flatnonzero(powers >= powers.max() * 10 ** -random.uniform(0.8, 2.5))
    return word[loud[0] * shift : (loud[-1] + 1) * shift]


def clipped(samples: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Turn the samples up to 2 to 30 times full scale, and clip them."""
    gain = np.exp(random.uniform(np.log(2), np.log(30))) / (abs(samples).max() + 1e-9)
    return (samples * gain).clip(-1, 1) * (FULL_SCALE - 1)


def faint(samples: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Turn the samples down to a peak of 2 to 100 steps, and round them, perhaps in hiss."""
    gain = np.exp(random.uniform(np.log(2), np.log(100))) / (abs(samples).max() + 1e-9)
    return np.round(samples * gain + random.normal(0, random.choice([0, 1]), len(samples)))
