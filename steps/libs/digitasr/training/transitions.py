"""Transition probabilities from alignments. All contexts of a unit share them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from digitasr.models.hmm import HmmSet
from digitasr.training.alignments import Alignments
from digitasr.training.examples import Aligned

_PRIOR_COUNT = 2.0  # Given to every transition that the topology allows, so that none dies.


def update_transitions(hmms: HmmSet, alignments: Alignments, smoothing: float = 0) -> HmmSet:
    """With `smoothing`, each state's transitions are drawn toward those of `hmms` by that count."""
    counts = alignments.sum(partial(_counted, hmms))
    units = []
    for unit, seen in zip(
        hmms.units, np.split(counts, hmms.transition_costs[1][1:-1]), strict=True
    ):
        prior = smoothing * unit.transitions if smoothing else _PRIOR_COUNT
        weights = (seen.reshape(unit.transitions.shape) + prior) * (unit.transitions > 0)
        units.append(replace(unit, transitions=weights / weights.sum(axis=1, keepdims=True)))
    return replace(hmms, units=tuple(units))


def count_transitions(hmms: HmmSet, labels: np.ndarray) -> np.ndarray:
    """How often each transition is taken, in the order of `HmmSet.transition_costs`."""
    offsets = hmms.transition_costs[1]
    unit, state, begins = (
        f[labels] for f in (hmms.labels.unit, hmms.labels.state, hmms.labels.begins)
    )
    outside = hmms.num_states[unit]
    previous = np.where(begins, outside, np.roll(state, 1))
    arrivals = offsets[unit] + previous * (outside + 1) + state
    exits = (offsets[unit] + state * (outside + 1) + outside)[np.roll(begins, -1)]
    return np.bincount(np.r_[arrivals, exits], minlength=offsets[-1])


def _counted(hmms: HmmSet, some: Sequence[Aligned]) -> np.ndarray:
    return count_transitions(hmms, np.concatenate([each.path.labels for each in some]))
