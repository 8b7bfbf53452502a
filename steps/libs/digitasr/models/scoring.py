"""The kernels that score Gaussian mixtures, each on a tile of `VECTOR_SIZE` frames at once.

`frames` is always transposed, (dimensions, frames), and runs on for a tile past its last frame.
`coefficients` and `offsets` are those of a `DiagGmms`.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from digitasr.kernel import VECTOR_SIZE, at, for_kernels, inner_kernel, kernel

Vector: TypeAlias = Any  # It exists in compiled code alone, where +, -, * and / work on it.
every, load, maximum, sqrt, store = (
    for_kernels("digitasr.simd", name) for name in ("every", "load", "maximum", "sqrt", "store")
)

_NEGLIGIBLE = -20.0  # A term this far below a mixture's largest is lost in float32 anyway.
_LEAST_SHARE = 1e-5  # Less of a frame than this is not worth adding up.


class LazyScores(NamedTuple):
    """Log likelihoods that are worked out where a search asks for them. Most never are."""

    matrix: np.ndarray  # (frames, columns)
    pdfs: np.ndarray  # Each column's. Empty if the matrix is complete.
    frames: np.ndarray
    coefficients: np.ndarray
    offsets: np.ndarray
    scratch: np.ndarray  # (Gaussians of the largest mixture, VECTOR_SIZE)

    @staticmethod
    def of(scores: "np.ndarray | LazyScores") -> "LazyScores":
        if isinstance(scores, LazyScores):
            return scores
        matrix, unused = np.ascontiguousarray(scores, np.float32), np.empty((0, 0), np.float32)
        return LazyScores(matrix, np.empty(0, np.int32), unused, unused, np.empty(0, int), unused)

    def complete(self) -> np.ndarray:
        if len(self.pdfs):
            _score_all(self)
        return self.matrix


class Posteriors(NamedTuple):
    """Which Gaussians of its own mixture explain each frame, as one array a field."""

    frame: np.ndarray
    gaussian: np.ndarray
    share: np.ndarray


@inner_kernel
def score_tile(scores: LazyScores, column: int, start: int) -> None:
    """Fill in a column for `VECTOR_SIZE` frames from `start`, or up to the last."""
    matrix, pdfs, frames, coefficients, offsets, scratch = scores
    first, last = offsets[pdfs[column]], offsets[pdfs[column] + 1]
    peak, total = _mixture(coefficients, first, last, frames, start, scratch)
    store(scratch, 0, 0, peak + _log(total))
    for element in range(min(VECTOR_SIZE, len(matrix) - start)):
        matrix[at(start + element), at(column)] = scratch[0, element]


@kernel
def _score_all(scores: LazyScores) -> None:
    for start in range(0, len(scores.matrix), VECTOR_SIZE):
        for column in range(len(scores.pdfs)):
            score_tile(scores, column, start)


@kernel
def score_aligned(
    coefficients: np.ndarray, offsets: np.ndarray, features: np.ndarray, pdfs: np.ndarray
) -> tuple[np.ndarray, Posteriors]:
    """Each frame's log likelihood under its own pdf, and the posteriors in that."""
    order, bounds = _grouped(pdfs, len(offsets) - 1)
    most = largest = 0
    for pdf in range(len(offsets) - 1):
        most += (bounds[pdf + 1] - bounds[pdf]) * (offsets[pdf + 1] - offsets[pdf])
        largest = max(largest, offsets[pdf + 1] - offsets[pdf])
    frame, gaussian = np.empty(most + 1, np.int32), np.empty(most + 1, np.int32)
    share, scores, count = np.empty(most + 1, np.float32), np.empty(len(pdfs)), 0
    tile = np.zeros((features.shape[1], VECTOR_SIZE), np.float32)
    terms, sums = (
        np.empty((largest, VECTOR_SIZE), np.float32),
        np.empty((2, VECTOR_SIZE), np.float32),
    )
    for pdf in range(len(offsets) - 1):
        first, last = offsets[pdf], offsets[pdf + 1]
        for start in range(bounds[pdf], bounds[pdf + 1], VECTOR_SIZE):
            size = min(VECTOR_SIZE, bounds[pdf + 1] - start)
            for element in range(size):
                row = features[order[start + element]]
                for dimension in range(len(tile)):
                    tile[dimension, element] = row[dimension]
            peak, total = _mixture(coefficients, first, last, tile, 0, terms)
            store(sums, 0, 0, peak + _log(total))
            store(sums, 1, 0, every(1) / total)
            for element in range(size):
                own, scale = order[start + element], sums[1, element]
                scores[own] = sums[0, element]
                for index in range(last - first):
                    part, place = terms[index, element] * scale, at(count)
                    frame[place], gaussian[place], share[place] = own, first + index, part
                    count += part > _LEAST_SHARE
    return scores, Posteriors(frame[:count], gaussian[:count], share[:count])


@kernel
def _grouped(pdfs: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The frames in the order of their pdfs, and where each one's begin."""
    order, bounds = np.empty(len(pdfs), np.int64), np.zeros(count + 2, np.int64)
    for pdf in pdfs:
        bounds[pdf + 2] += 1
    for index in range(1, len(bounds)):
        bounds[index] += bounds[index - 1]
    for frame, pdf in enumerate(pdfs):
        order[bounds[pdf + 1]] = frame
        bounds[pdf + 1] += 1
    return order, bounds


@inner_kernel
def _mixture(
    coefficients: np.ndarray,
    first: int,
    last: int,
    frames: np.ndarray,
    start: int,
    terms: np.ndarray,
) -> tuple[Vector, Vector]:
    """The largest log density, and the sum of `terms`, which get each density over that one.

    Gaussians go several at a time, as a single sum would leave the processor waiting for its last
    term. The last may be taken twice, to fill a group.
    """
    peak, total = every(-1e30), every(0)
    for a in range(first, last, 4):
        b, c, d = min(a + 1, last - 1), min(a + 2, last - 1), min(a + 3, last - 1)
        of_a, of_b = every(coefficients[at(a), 0]), every(coefficients[at(b), 0])
        of_c, of_d = every(coefficients[at(c), 0]), every(coefficients[at(d), 0])
        if last - a > 2:
            for row in range(len(frames)):
                of_a = _with_dimension(of_a, coefficients[at(a)], frames, row, start)
                of_b = _with_dimension(of_b, coefficients[at(b)], frames, row, start)
                of_c = _with_dimension(of_c, coefficients[at(c)], frames, row, start)
                of_d = _with_dimension(of_d, coefficients[at(d)], frames, row, start)
            store(terms, c - first, 0, of_c)
            store(terms, d - first, 0, of_d)
            peak = maximum(peak, maximum(of_c, of_d))
        else:
            for row in range(len(frames)):
                of_a = _with_dimension(of_a, coefficients[at(a)], frames, row, start)
                of_b = _with_dimension(of_b, coefficients[at(b)], frames, row, start)
        store(terms, a - first, 0, of_a)
        store(terms, b - first, 0, of_b)
        peak = maximum(peak, maximum(of_a, of_b))
    for index in range(last - first):
        term = _exp(load(terms, index, 0) - peak)
        store(terms, index, 0, term)
        total = total + term
    return peak, total


@inner_kernel
def _with_dimension(
    density: Vector, gaussian: np.ndarray, frames: np.ndarray, row: int, start: int
) -> Vector:
    x = load(frames, row, start)
    linear, quadratic = gaussian[at(1 + row)], gaussian[at(1 + len(frames) + row)]
    return density + (every(linear) + every(quadratic) * x) * x


@inner_kernel
def _exp(value: Vector) -> Vector:
    """The exponential of values up to 0, as the 32nd power of a short series."""
    x = maximum(value, every(_NEGLIGIBLE)) * every(1 / 32)
    series = every(1 / 2) + x * (every(1 / 6) + x * (every(1 / 24) + x * every(1 / 120)))
    result = every(1) + x * (every(1) + x * series)
    for _ in range(5):
        result = result * result
    return result


@inner_kernel
def _log(value: Vector) -> Vector:
    """The logarithm of values from 1 to about 1,000: 16 artanh(z), z from the eighth root."""
    root = sqrt(sqrt(sqrt(value)))
    z = (root - every(1)) / (root + every(1))
    square = z * z
    series = every(16 / 5) + square * (every(16 / 7) + square * every(16 / 9))
    return z * (every(16) + square * (every(16 / 3) + square * series))
