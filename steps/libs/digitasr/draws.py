"""Random draws. Each follows from a seed and from what it is for, so every run can be repeated."""

import numpy as np


def generator(seed: int, *keys: int) -> np.random.Generator:
    """A step's settings named `seed` give the seed, and its option --seed sets them all."""
    return np.random.default_rng(np.random.SeedSequence(keys, spawn_key=[seed] * bool(seed)))
