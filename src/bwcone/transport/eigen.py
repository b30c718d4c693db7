"""The eigenvalues and vectors of a small symmetric matrix.

The method is LAPACK's (Golub & Van Loan, sec. 8.3), but at these sizes loops in lanes take a
third of its time.
"""

import math

import numpy as np

from bwcone.arrays import Floats
from bwcone.compiling.compiler import inner, leaf
from bwcone.compiling.lanes import empty_rows, in_lanes, lane_sum, zero_rows

_SWEEPS = 60


@inner
def symmetric_eigen(matrix: Floats) -> tuple[Floats, Floats]:
    """Return the eigenvalues, in no order, and the vectors as rows. Failure gives NaN."""
    size, width = matrix.shape
    work = empty_rows(size, width)
    vectors = zero_rows(size, width)
    for i in range(size):
        vectors[i, i] = 1.0
        for j in range(width):
            work[i, j] = matrix[i, j]
    diagonal, beside = _tridiagonalise(work, vectors)
    _diagonalise(diagonal, beside, vectors)
    return diagonal, vectors


@inner
def _tridiagonalise(matrix: Floats, vectors: Floats) -> tuple[Floats, Floats]:
    """Clear each row left of its neighbour of the diagonal, by Householder's reflections."""
    size, width = matrix.shape
    diagonal = np.zeros(size)
    beside = np.zeros(size)
    normal = np.zeros(width)
    pull = np.zeros(width)
    rows = in_lanes(matrix)
    basis = in_lanes(vectors)
    u = in_lanes(normal)
    p = in_lanes(pull)
    lanes = width // len(u)
    for k in range(size - 1, 0, -1):
        groups = (k + lanes - 1) // lanes
        squared = 0.0
        for j in range(k):
            normal[j] = matrix[k, j]
            squared += normal[j] * normal[j]
        normal[k] = 0.0
        diagonal[k] = matrix[k, k]
        beside[k - 1] = -math.copysign(math.sqrt(squared), normal[k - 1])
        if squared == 0:
            continue
        # The reflection is 1 − scale u uᵀ.
        scale = 1 / (squared - normal[k - 1] * beside[k - 1])
        normal[k - 1] -= beside[k - 1]
        along = 0.0
        for g in range(groups):
            total = normal[0] * rows[0, g]
            for i in range(1, k):
                total += normal[i] * rows[i, g]
            p[g] = scale * total
            along += lane_sum(p[g] * u[g])
        for g in range(groups):
            p[g] -= along * scale / 2 * u[g]
        for g in range(groups):
            for i in range(k):
                rows[i, g] -= normal[i] * p[g] + pull[i] * u[g]
        for g in range(basis.shape[1]):
            total = normal[0] * basis[0, g]
            for i in range(1, k):
                total += normal[i] * basis[i, g]
            total *= scale
            for i in range(k):
                basis[i, g] -= normal[i] * total
    diagonal[0] = matrix[0, 0]
    return diagonal, beside


@leaf
def _diagonalise(diagonal: Floats, beside: Floats, vectors: Floats) -> None:
    """Rotate the off-diagonal away, by the QL method with implicit shifts."""
    size = len(diagonal)
    basis = in_lanes(vectors)
    for first in range(size):
        for sweep in range(_SWEEPS + 1):
            last = first
            while last < size - 1 and beside[last] * beside[last] > 1e-32 * abs(
                diagonal[last] * diagonal[last + 1]
            ):
                last += 1
            if last == first:
                break
            if sweep == _SWEEPS:
                diagonal[first] = math.nan
                return
            # Wilkinson's shift, from the leading 2 × 2 block
            t = (diagonal[first + 1] - diagonal[first]) / (2 * beside[first])
            shift = diagonal[first] - beside[first] / (t + math.copysign(math.sqrt(1 + t * t), t))
            pivot = diagonal[last] - shift
            sine = 1.0
            sine_squared = 1.0
            cosine = 1.0
            moved = 0.0
            # The next pivot is found without the square root, so the CPU need not wait for that.
            for i in range(last - 1, first - 1, -1):
                bulge = sine * beside[i]
                kept = cosine * beside[i]
                bulge_squared = sine_squared * (beside[i] * beside[i])
                squared = bulge_squared + pivot * pivot
                inverse = 1 / squared
                beside[i + 1] = length = math.sqrt(squared)
                sine = bulge * inverse * length
                sine_squared = bulge_squared * inverse
                cosine = pivot * inverse * length
                below = diagonal[i + 1] - moved
                turn = (diagonal[i] - below) * bulge + 2 * kept * pivot
                moved = bulge * turn * inverse
                pivot = pivot * turn * inverse - kept
                diagonal[i + 1] = below + moved
                for g in range(basis.shape[1]):
                    a = basis[i, g]
                    b = basis[i + 1, g]
                    basis[i, g] = cosine * a - sine * b
                    basis[i + 1, g] = sine * a + cosine * b
            diagonal[first] -= moved
            beside[first] = pivot
            beside[last] = 0.0
