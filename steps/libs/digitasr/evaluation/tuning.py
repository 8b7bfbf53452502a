"""Weights for named scores, chosen on a grid, and never on the speaker that they are used for."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from digitasr.evaluation.errors import word_errors
from digitasr.search.graph import Weights
from digitasr.search.hypothesis import Hypothesis, Lists

Axes = dict[str, tuple[float, ...]]  # The values to try for each named score's weight.

# A few dozen speakers make a jagged error surface whose lowest point is mostly luck. So the
# surface is blurred, by a Gaussian this many grid steps wide, before that point is sought.
_BLUR = 1.0


@dataclass(frozen=True)
class Grid:
    """Every combination of some weights' values. `default` settles ties, and lack of data."""

    axes: Mapping[str, Sequence[float]]
    default: Mapping[str, float]

    @cached_property
    def points(self) -> list[dict[str, float]]:
        """The combinations, and last the default. Weights with no axis keep their defaults."""
        combinations = itertools.product(*self.axes.values())
        varied = [dict(zip(self.axes, values, strict=True)) for values in combinations]
        return [{**self.default, **point} for point in [*varied, {}]]

    @cached_property
    def search_weights(self) -> list[Weights]:
        """The points of a grid over the search's own weights."""
        return [Weights(point["graph"], point["words"]) for point in self.points]

    def winners(self, hypotheses: Sequence[Hypothesis]) -> np.ndarray:
        """Which hypothesis is best at each point."""
        scores = [[hypothesis.scores[name] for hypothesis in hypotheses] for name in self.default]
        return (self._weights @ np.array(scores)).argmax(axis=1)

    def errors(self, reference: Sequence[str], hypotheses: Sequence[Hypothesis]) -> np.ndarray:
        """The word errors of each point's winner."""
        each = np.array([word_errors(reference, hypothesis.words) for hypothesis in hypotheses])
        return each[self.winners(hypotheses)]

    def best(self, errors: np.ndarray) -> int:
        """The point to use, given the errors at each."""
        if errors.min() == errors.max():
            return len(self.points) - 1
        surface = errors[:-1].reshape([len(values) for values in self.axes.values()]).astype(float)
        for axis, size in enumerate(surface.shape):
            steps = np.arange(size)
            blur = np.exp(-0.5 * ((steps[:, None] - steps) / _BLUR) ** 2)
            blurred = np.moveaxis(surface, axis, -1) @ (blur / blur.sum(axis=0))
            surface = np.moveaxis(blurred, -1, axis)
        return int(np.argmin(surface.ravel() + 0.01 * self._distances[:-1]))

    @cached_property
    def _weights(self) -> np.ndarray:
        return np.array([[point[name] for name in self.default] for point in self.points])

    @cached_property
    def _distances(self) -> np.ndarray:
        """Of each point from the default, with each axis scaled to a length of one."""
        spans = np.maximum(np.ptp(self._weights, axis=0), 1e-9)
        return np.linalg.norm((self._weights - self._weights[-1]) / spans, axis=1)


def axis_for(name: str, lists: Lists, first_pass: Mapping[str, float]) -> tuple[float, ...]:
    """Weights to try for a score of unknown scale: about that at which it varies within a list as
    much as the first pass's total does."""
    own = sum(np.var([each.scores[name] for each in found]) for found in lists.values())
    total = sum(np.var([each.total(first_pass) for each in found]) for found in lists.values())
    even = np.sqrt(total / own) if own and total else 1.0
    return (0.0, *(float(f"{even * 2.0**power:.2g}") for power in range(-3, 4)))


def choose_points(
    grid: Grid,
    speakers: Sequence[str],
    errors_by_speaker: Mapping[str, np.ndarray],
) -> dict[str, int]:
    """For each of `speakers`, the best point on the errors of everyone else.

    The errors may be those of the scored set itself, which is leaving one speaker out, or those
    of a dev set.
    """
    total = sum(errors_by_speaker.values(), np.zeros(len(grid.points), int))
    return {s: grid.best(total - errors_by_speaker.get(s, 0)) for s in sorted(set(speakers))}
