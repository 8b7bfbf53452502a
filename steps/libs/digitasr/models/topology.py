"""Units, the smallest pieces with an HMM of their own: a phone, a third of a word, silence."""

from dataclasses import dataclass

import numpy as np

OUTSIDE = -1  # As a row of `Unit.transitions`, the entry. As a column, the exit.


@dataclass(frozen=True)
class Unit:
    """An HMM without its pdfs. Each slot takes one, shared by `repeats` states.

    State `s` belongs to slot `s // repeats`. `transitions` is (states + 1, states + 1), in
    probabilities from row to column.
    """

    name: str
    transitions: np.ndarray
    repeats: int = 1

    @property
    def num_states(self) -> int:
        return len(self.transitions) - 1

    @property
    def num_slots(self) -> int:
        return self.num_states // self.repeats


def left_to_right(name: str, states: int) -> Unit:
    """A phone: self-loops and no skips."""
    weights = 3 * np.eye(states + 1) + np.eye(states + 1, k=1)
    weights[OUTSIDE] = np.eye(states + 1)[0]
    return _normalized(name, weights)


def ergodic(name: str, states: int, edges: bool) -> Unit:
    """The silence model: quiet, breath and noise in any order.

    With `edges`, it begins in the first state and ends in the last, which sets a shortest length.
    """
    weights = np.ones((states + 1, states + 1)) + 3 * states * np.eye(states + 1)
    weights[OUTSIDE, OUTSIDE] = 0
    if edges and states > 2:
        weights[OUTSIDE, 1:] = weights[:-2, OUTSIDE] = 0
        weights[1:-1, 0] = weights[0, -2] = weights[-2, :-2] = 0
    return _normalized(name, weights)


def lasting(unit: Unit, frames: int) -> Unit:
    """The unit with a shortest length: the state that it begins in holds for that many frames."""
    states = unit.num_states * frames
    firsts = np.arange(0, states, frames)
    lasts, weights = firsts + frames - 1, np.eye(states + 1, k=1)
    weights[lasts] = 0
    weights[np.ix_(lasts, np.append(lasts, OUTSIDE))] = unit.transitions[:-1]
    weights[OUTSIDE, firsts] = unit.transitions[OUTSIDE, :-1]
    return Unit(unit.name, weights, frames)


def finite_duration(name: str, slots: int, repeats: int) -> Unit:
    """Kao and Netsch, section 2: no self-loops, `repeats` states a pdf, and skips."""
    states = slots * repeats
    weights = np.zeros((states + 1, states + 1))
    for state in range(states):
        slot, repeat = divmod(state, repeats)
        if repeat + 1 < repeats:
            weights[state, state + 1] = 1
        weights[state, (slot + 1) * repeats] = 2
        if slot + 2 <= slots:
            weights[state, (slot + 2) * repeats] = 1
    weights[OUTSIDE, 0] = 3
    if slots > 1:
        weights[OUTSIDE, repeats] = 1
    return _normalized(name, weights, repeats)


def _normalized(name: str, weights: np.ndarray, repeats: int = 1) -> Unit:
    return Unit(name, weights / weights.sum(axis=1, keepdims=True), repeats)
