"""Weights for named scores, chosen on a grid, and never on the speaker that they are used for."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Annotated, NamedTuple

import numpy as np

from digitasr.formats.settings import Several, only
from digitasr.search.graph import Weights
from digitasr.search.hypothesis import Hypothesis, Lists

Axes = dict[str, Several[float]]  # The values to try for each named score's weight.
SearchAxes = Annotated[Axes, only("graph", "words")]
Point = Mapping[str, float]
ErrorsAt = Callable[[Sequence[Point]], np.ndarray]  # The errors (speakers, points).

# A few dozen speakers make a jagged error surface whose lowest point is mostly luck. So a parabola
# is fitted around each point, to neighbours weighted by a Gaussian this many grid steps wide. A
# plain average would favour the edges, which have worse neighbours on one side only.
_SMOOTHING = 1.5
_WIDENINGS = 24  # Steps that an axis may grow by.


@dataclass(frozen=True)
class Grid:
    """Every combination of some weights' values. `default` settles ties, and lack of data."""

    axes: Mapping[str, Sequence[float]]
    default: Point

    @cached_property
    def points(self) -> list[Point]:
        """The combinations, and last the default. Weights with no axis keep their defaults."""
        combinations = itertools.product(*self.axes.values())
        varied = [dict(zip(self.axes, values, strict=True)) for values in combinations]
        return [{**self.default, **point} for point in [*varied, {}]]

    def best(self, errors: np.ndarray) -> int:
        """The point to use, given the errors at each. An edge must beat the inside by an error."""
        if errors.min() == errors.max() or not self.axes:
            return len(self.points) - 1
        # How far a hopeless point is from the best says nothing of where the best lies.
        low = np.sort(errors)[1]  # The very lowest may be luck.
        ceiling = low + 4 * np.sqrt(low + 1)
        surface = np.minimum(errors[:-1], ceiling).reshape([len(v) for v in self.axes.values()])
        for axis, size in enumerate(surface.shape):
            surface = np.moveaxis(np.moveaxis(surface, axis, -1) @ _smoother(size).T, -1, axis)
        return int(np.argmin(surface.ravel() + self._handicaps))

    def widened(self, point: Point) -> "Grid":
        """This grid with one more value on each axis at whose end the point lies."""
        axes = {}
        for name, values in self.axes.items():
            beyond = _beyond(name, values, point[name])
            axes[name] = tuple(values) if beyond is None else tuple(sorted([*values, beyond]))
        return self._wider.setdefault(tuple(axes.values()), replace(self, axes=axes))

    def edges(self, point: Point) -> list[str]:
        """The axes at whose end the point lies, though they could go on."""
        return [n for n, values in self.axes.items() if _beyond(n, values, point[n]) is not None]

    @cached_property
    def _wider(self) -> dict[object, "Grid"]:
        """Speaker after speaker widens a grid alike, and its points take time to list."""
        return {}

    @cached_property
    def _handicaps(self) -> np.ndarray:
        weights = np.array([[point[name] for name in self.default] for point in self.points])
        spans = np.maximum(np.ptp(weights, axis=0), 1e-9)
        distances = np.linalg.norm((weights - weights[-1]) / spans, axis=1)[:-1]
        return 0.01 * distances + [0.99 * bool(self.edges(point)) for point in self.points[:-1]]


class Choice(NamedTuple):
    point: Point
    edges: Sequence[str] = ()  # The weights that lie at the end of their axes, even after widening.


def choose(grid: Grid, errors_at: ErrorsAt, margin: float = 1) -> Choice:
    """The best point, with the grid widened for as long as its edge wins.

    The default stays unless that point beats it by a `margin` of standard errors over speakers.
    """
    for done in range(_WIDENINGS + 1):
        errors = errors_at(grid.points)
        best = grid.best(errors.sum(axis=0))
        if best == len(grid.points) - 1:
            return Choice(grid.default)
        if done == _WIDENINGS or not grid.edges(grid.points[best]):
            break
        grid = grid.widened(grid.points[best])
    gains = errors[:, -1] - errors[:, best]
    if gains.sum() <= margin * np.sqrt(len(gains) * gains.var()):
        return Choice(grid.default)
    return Choice(grid.points[best], grid.edges(grid.points[best]))


def choose_for_speakers(
    grids: Sequence[Grid],
    speakers: Sequence[str],
    tuning_speakers: Sequence[str],
    errors_at: ErrorsAt,
) -> dict[str, Choice]:
    """For each of `speakers`, the choice on the errors of all the other `tuning_speakers`.

    Those may be of the scored set itself, which is leaving one speaker out, or of a dev set. Of
    several grids, which share their default, the one whose choice errs least on them is taken.
    """
    known: dict[tuple[float, ...], np.ndarray] = {}
    of_grids: dict[int, tuple[Sequence[Point], np.ndarray]] = {}

    def without(speaker: str | None, points: Sequence[Point]) -> np.ndarray:
        if id(points) not in of_grids:
            keys = [tuple(point.values()) for point in points]
            if new := {k: point for k, point in zip(keys, points, strict=True) if k not in known}:
                known.update(zip(new, errors_at(list(new.values())).T, strict=True))
            of_grids[id(points)] = points, np.array([known[key] for key in keys]).T
        return of_grids[id(points)][1][
            np.array([name != speaker for name in tuning_speakers], bool)
        ]

    @cache
    def choice(speaker: str | None) -> Choice:
        found = [choose(grid, partial(without, speaker)) for grid in grids]
        return found[without(speaker, [each.point for each in found]).sum(axis=0).argmin()]

    tuned_on = set(tuning_speakers)
    return {name: choice(name if name in tuned_on else None) for name in sorted(set(speakers))}


def search_weights(points: Sequence[Point]) -> list[Weights]:
    return [Weights(point["graph"], point["words"]) for point in points]


def winners_at(points: Sequence[Point]) -> Callable[[Sequence[Hypothesis]], np.ndarray]:
    """A function that tells which of some hypotheses is best at each point."""
    weights = np.array([list(point.values()) for point in points])

    def winners(hypotheses: Sequence[Hypothesis]) -> np.ndarray:
        scores = [[hypothesis.scores[name] for hypothesis in hypotheses] for name in points[0]]
        return (weights @ np.array(scores)).argmax(axis=1)

    return winners


def axis_for(name: str, lists: Lists, first_pass: Mapping[str, float]) -> tuple[float, ...]:
    """Weights to try for a score of unknown scale: about that at which it varies within a list as
    much as the first pass's total does."""
    own = sum(np.var([each.scores[name] for each in found]) for found in lists.values())
    total = sum(np.var([each.total(first_pass) for each in found]) for found in lists.values())
    even = np.sqrt(total / own) if own and total else 1.0
    return (0.0, *(float(f"{even * 2.0**power:.2g}") for power in range(-3, 4)))


def _beyond(name: str, values: Sequence[float], value: float) -> float | None:
    """The next value past an end of an axis. A penalty may take either sign, but no other weight
    goes below zero, and the grammar's stays above it."""
    ordered = sorted(values)
    if len(ordered) > 1 and value == ordered[-1]:
        return 2 * value - ordered[-2]
    if len(ordered) > 1 and value == ordered[0]:
        below = 2 * value - ordered[1]
        if name in ("words", "phones") or value < 0:
            return below
        if name == "graph":
            return max(below, value / 2) if value > 1 else None
        return max(below, 0.0) if value > 0 else None
    return None


@cache
def _smoother(size: int) -> np.ndarray:
    """The matrix that gives each point the value of its parabola. At an end it is a line, since
    a parabola would follow that one point wherever it lay."""
    rows = []
    for centre in range(size):
        steps = np.arange(size) - centre
        roots = np.exp(-0.25 * (steps / _SMOOTHING) ** 2)
        terms = np.vander(steps, 3 if 0 < centre < size - 1 else min(size, 2))
        rows.append(np.linalg.pinv(roots[:, None] * terms)[-1] * roots)
    return np.array(rows)
