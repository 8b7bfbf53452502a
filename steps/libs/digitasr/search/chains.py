"""Many short segments through one left-to-right HMM, which needs no graph.

Segment `s` is the frames from `bounds[s]` up to `bounds[s + 1]`. It starts in the first state and
leaves from the last, so it has at least as many frames as there are states. `stay` is each
state's self-loop probability.
"""

import numpy as np

from digitasr.kernel import kernel


def segment_frames(
    starts: np.ndarray, ends: np.ndarray, least: int
) -> tuple[np.ndarray, np.ndarray]:
    """The frames of some stretches in a row, and their bounds. Short ones are drawn out."""
    lengths = np.maximum(ends - starts, least)
    bounds = np.r_[0, np.cumsum(lengths)].astype(np.int64)
    owner = np.repeat(np.arange(len(lengths)), lengths)
    offsets = (np.arange(bounds[-1]) - bounds[owner]) * (ends - starts)[owner] // lengths[owner]
    return starts[owner] + offsets, bounds


@kernel
def chain_paths(
    scores: np.ndarray, bounds: np.ndarray, stay: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Viterbi on scores (frames, states): each segment's score, and each frame's state."""
    size, staying, moving = len(stay), np.log(stay), np.log(1 - stay)
    totals, states = np.empty(len(bounds) - 1), np.empty(len(scores), np.int64)
    moved, best = np.zeros(scores.shape, np.bool_), np.empty(size)
    for segment in range(len(totals)):
        first, last = bounds[segment], bounds[segment + 1] - 1
        best[:] = -np.inf
        best[0] = scores[first, 0]
        for frame in range(first + 1, last + 1):
            for state in range(size - 1, -1, -1):
                arriving = best[state - 1] + moving[state - 1] if state else -np.inf
                moved[frame, state] = arriving > best[state] + staying[state]
                best[state] = max(arriving, best[state] + staying[state]) + scores[frame, state]
        totals[segment], state = best[-1] + moving[-1], size - 1
        for frame in range(last, first - 1, -1):
            states[frame] = state
            state -= moved[frame, state]
    return totals, states


@kernel
def chain_shares(scores: np.ndarray, bounds: np.ndarray, stay: np.ndarray) -> np.ndarray:
    """Forward-backward: each state's posterior in each frame."""
    size, staying, moving = len(stay), np.log(stay), np.log(1 - stay)
    forward, backward = np.full(scores.shape, -np.inf), np.full(scores.shape, -np.inf)
    for segment in range(len(bounds) - 1):
        first, last = bounds[segment], bounds[segment + 1] - 1
        forward[first, 0] = scores[first, 0]
        for frame in range(first + 1, last + 1):
            before = forward[frame - 1]
            for state in range(size):
                arriving = before[state - 1] + moving[state - 1] if state else -np.inf
                total = np.logaddexp(before[state] + staying[state], arriving)
                forward[frame, state] = total + scores[frame, state]
        backward[last, -1] = -forward[last, -1]
        for frame in range(last, first, -1):
            onward = -np.inf
            for state in range(size - 1, -1, -1):
                here = backward[frame, state] + scores[frame, state]
                backward[frame - 1, state] = np.logaddexp(
                    here + staying[state], onward + moving[state]
                )
                onward = here
    return np.exp(forward + backward)
