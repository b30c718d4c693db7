"""Common array operations as plain loops, which compile much faster than NumPy's versions."""

import math

import numpy as np
from numpy.typing import NDArray

from bwcone.compiling.compiler import inlined, inner, leaf
from bwcone.compiling.lanes import empty_rows, in_lanes, lane_sum, zero_rows

Floats = NDArray[np.float64]


@inlined
def upwards(start: int, stop: int) -> range:
    """Return `range(start, stop)`, for a `start` and a `stop` that are not negative.

    Its numbers are unsigned, which spares an innermost loop the check for a negative index.
    """
    return range(np.uintp(start), np.uintp(stop))


@leaf
def count_below(rising: Floats, x: float) -> int:
    """Return how many of `rising` are below `x`."""
    low = 0
    high = len(rising)
    while low < high:
        middle = (low + high) >> 1
        if rising[middle] < x:
            low = middle + 1
        else:
            high = middle
    return low


@leaf
def interpolate(x: float, knots: Floats, values: Floats) -> float:
    """Interpolate linearly between rising `knots`. Beyond them, return the first or last value."""
    i = count_below(knots, x)
    if i == 0:
        return values[0]
    if i == len(knots):
        return values[i - 1]
    return values[i] - (values[i] - values[i - 1]) * (knots[i] - x) / (knots[i] - knots[i - 1])


@inner
def merged(a: Floats, b: Floats) -> Floats:
    """Return the numbers of two rising arrays in order, each once."""
    both = np.empty(len(a) + len(b))
    i = j = count = 0
    while i + j < len(both):
        if j == len(b) or (i < len(a) and a[i] < b[j]):
            both[count] = a[i]
            i += 1
        else:
            both[count] = b[j]
            j += 1
        if count == 0 or both[count] > both[count - 1]:
            count += 1
    return both[:count]


@leaf
def all_finite(values: Floats) -> bool:
    """Return whether no value is NaN or infinite."""
    finite = True
    for i in range(len(values)):
        finite &= abs(values[i]) < math.inf
    return finite


@leaf
def add_products(out: Floats, a: Floats, b: Floats) -> None:
    """Add a·bᵀ to the top left of `out`. The rows of `a` and `b` are `padded` with zeros."""
    left = in_lanes(a)
    right = in_lanes(b)
    for i in range(len(left)):
        for j in range(len(right)):
            total = left[i, 0] * right[j, 0]
            for k in range(1, left.shape[1]):
                total += left[i, k] * right[j, k]
            out[i, j] += lane_sum(total)


@leaf
def add_combinations(out: Floats, a: Floats, b: Floats) -> None:
    """Add a·b to `out`, for as many columns of `a` as `b` has `padded` rows."""
    result = in_lanes(out)
    rows = in_lanes(b)
    for i in range(len(a)):
        for group in range(rows.shape[1]):
            total = result[i, group]
            for k in range(len(rows)):
                total += a[i, k] * rows[k, group]
            result[i, group] = total


@inner
def inverse_of(matrix: Floats, shift: float) -> Floats:
    """Return (`matrix` + `shift`)⁻¹ by Gaussian elimination, in `padded` rows.

    The result holds NaN if the matrix is singular.
    """
    size, width = matrix.shape
    work = zero_rows(size, 2 * width)
    for i in range(size):
        for j in range(size):
            work[i, j] = matrix[i, j]
        work[i, i] += shift
        work[i, width + i] = 1.0
    rows = in_lanes(work)
    groups = rows.shape[1]
    lanes = 2 * width // groups
    stop = 0
    for k in range(size):
        pivot = k
        first = k // lanes
        for i in range(k + 1, size):
            if abs(work[i, k]) > abs(work[pivot, k]):
                pivot = i
        scale = 1 / work[pivot, k]
        # Beyond `stop`, the rows that have been pivots still hold the unit matrix's zeros.
        stop = max(stop, (width + pivot) // lanes + 1)
        for g in upwards(first, stop):
            scaled = scale * rows[pivot, g]
            rows[pivot, g] = rows[k, g]
            rows[k, g] = scaled
        for i in range(k + 1, size):
            factor = work[i, k]
            for g in upwards(first, stop if factor else first):
                rows[i, g] -= factor * rows[k, g]
    inverse = empty_rows(size, width)
    solved = in_lanes(inverse)
    half = groups // 2
    for k in range(size - 1, -1, -1):
        for g in range(half):
            solved[k, g] = rows[k, half + g]
        # Row by row, no sum has to wait for its previous term.
        for i in range(k):
            factor = work[i, k]
            for g in range(half):
                rows[i, half + g] -= factor * solved[k, g]
    return inverse
