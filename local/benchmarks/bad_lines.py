"""Fixed faults of a line, to test on. Training draws its own, from other code and wider ranges."""

from collections.abc import Callable

import numpy as np

from corpora.audio import RATE

# From a string and another speaker's, on the scale of ±1.
Fault = Callable[[np.ndarray, np.ndarray, np.random.Generator], np.ndarray]


def _after_a_beep(samples: np.ndarray, _: np.ndarray, __: np.random.Generator) -> np.ndarray:
    return np.r_[0.5 * np.sin(2 * np.pi * 1000 * np.arange(int(0.4 * RATE)) / RATE), samples]


def _after_an_echo(samples: np.ndarray, other: np.ndarray, _: np.random.Generator) -> np.ndarray:
    return np.r_[other * samples.std() / other.std() * 10 ** (-35 / 20), samples]


def _with_a_dropout(samples: np.ndarray, _: np.ndarray, random: np.random.Generator) -> np.ndarray:
    middle = len(samples) * random.uniform(0.2, 0.8)
    return np.where(abs(np.arange(len(samples)) - middle) < 0.15 * RATE, 0, samples)


FAULTS: dict[str, Fault] = {
    "after a beep": _after_a_beep,
    "after an echo": _after_an_echo,
    "with a dropout": _with_a_dropout,
    "clipped": lambda samples, *_: (20 * samples / abs(samples).max()).clip(-1, 1),
    "faint": lambda samples, *_: samples / 1000,
}
