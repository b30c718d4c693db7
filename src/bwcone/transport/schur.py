"""The real Schur form of a small matrix.

The method is LAPACK's (Golub & Van Loan, secs. 7.4 and 7.5), but at these sizes loops in lanes take
a fraction of its time.
"""

import math

import numpy as np

from bwcone.arrays import Floats
from bwcone.compiling.compiler import inner, leaf
from bwcone.compiling.lanes import in_every_lane, in_lanes, lane_sum, zero_rows
from bwcone.compiling.loops import upwards

_SWEEPS = 100


@inner
def to_schur_form(matrix: Floats) -> Floats:
    """Turn `matrix` into the upper triangle V·matrix·Vᵀ, and return V. Failure leaves NaN.

    A complex pair of eigenvalues stays as a block [[a, b], [c, a]] on the diagonal, with bc < 0.
    """
    vectors = zero_rows(*matrix.shape)
    for i in range(len(matrix)):
        vectors[i, i] = 1.0
    _to_hessenberg(matrix, vectors)
    last = len(matrix) - 1
    sweeps = 0
    while last > 0:
        first = last
        while first and abs(matrix[first, first - 1]) > 1e-16 * (
            abs(matrix[first, first]) + abs(matrix[first - 1, first - 1])
        ):
            first -= 1
        if first:
            matrix[first, first - 1] = 0.0
        if first >= last - 1:
            if first < last:
                _settle_block(matrix, vectors, first)
            last = first - 1
            sweeps = 0
        elif sweeps == _SWEEPS:
            matrix[last, last] = math.nan
            break
        else:
            sweeps += 1
            _sweep(matrix, vectors, first, last, sweeps % 10 == 0)
    return vectors


@inner
def _to_hessenberg(matrix: Floats, vectors: Floats) -> None:
    """Clear each column below its neighbour of the diagonal, by Householder's reflections."""
    size, width = matrix.shape
    normal = zero_rows(1, width)[0]
    rows = in_lanes(matrix)
    basis = in_lanes(vectors)
    u = in_lanes(normal)
    lanes = width // len(u)
    for k in range(1, size - 1):
        normal[k - 1] = squared = 0.0
        for i in range(k, size):
            normal[i] = matrix[i, k - 1]
            matrix[i, k - 1] = 0.0
            squared += normal[i] * normal[i]
        if squared == 0:
            continue
        # The reflection is 1 − scale u uᵀ.
        beside = -math.copysign(math.sqrt(squared), normal[k])
        scale = 1 / (squared - normal[k] * beside)
        normal[k] -= beside
        for g in range(len(u)):
            of_rows = of_basis = in_every_lane(0.0)
            for i in upwards(k, size):
                of_rows += normal[i] * rows[i, g]
                of_basis += normal[i] * basis[i, g]
            of_rows = scale * of_rows
            of_basis = scale * of_basis
            for i in upwards(k, size):
                rows[i, g] -= normal[i] * of_rows
                basis[i, g] -= normal[i] * of_basis
        first = k // lanes
        for i in range(size):
            total = in_every_lane(0.0)
            for g in upwards(first, len(u)):
                total += rows[i, g] * u[g]
            along = scale * lane_sum(total)
            for g in upwards(first, len(u)):
                rows[i, g] -= along * u[g]
        matrix[k, k - 1] = beside


@leaf
def _sweep(matrix: Floats, vectors: Floats, first: int, last: int, stuck: bool) -> None:
    """Take Francis's double step on the rows from `first` to `last`."""
    rows = in_lanes(matrix)
    basis = in_lanes(vectors)
    lanes = matrix.shape[1] // rows.shape[1]
    # The shifts are the eigenvalues of the last 2 × 2 block, unless those lead nowhere.
    a = matrix[last - 1, last - 1]
    d = matrix[last, last]
    bc = matrix[last - 1, last] * matrix[last, last - 1]
    if stuck:
        kick = abs(matrix[last, last - 1]) + abs(matrix[last - 1, last - 2])
        a = d + 0.75 * kick
        d = d + 0.75 * kick
        bc = -0.4375 * kick * kick
    corner = matrix[first, first]
    x = ((corner - a) * (corner - d) - bc) / matrix[first + 1, first] + matrix[first, first + 1]
    y = (corner - a) + (matrix[first + 1, first + 1] - d)
    z = matrix[first + 2, first + 1]
    for k in range(first, last):
        # The last reflection has only two rows: its third is the second again, with z = 0.
        third = min(k + 2, last)
        if k > first:
            x = matrix[k, k - 1]
            y = matrix[k + 1, k - 1]
            z = matrix[third, k - 1] if k + 2 <= last else 0.0
        length = math.copysign(math.sqrt(x * x + y * y + z * z), x)
        if length == 0:
            continue
        scale = (x + length) / length
        y = y / (x + length)
        z = z / (x + length)
        for g in upwards(k // lanes, rows.shape[1]):
            p, q, r = _reflected(rows[k, g], rows[k + 1, g], rows[third, g], scale, y, z)
            rows[third, g] = r
            rows[k + 1, g] = q
            rows[k, g] = p
        if k > first:
            matrix[k, k - 1] = -length
            matrix[k + 1, k - 1] = 0.0
            matrix[third, k - 1] = 0.0
        # The next reflection needs only the lowest of these rows, and the CPU can then begin it.
        lowest = min(k + 3, last)
        for above in range(lowest + 1):
            i = np.uintp(lowest - above)
            s, t, u = _reflected(matrix[i, k], matrix[i, k + 1], matrix[i, third], scale, y, z)
            matrix[i, third] = u
            matrix[i, k + 1] = t
            matrix[i, k] = s
        for g in range(basis.shape[1]):
            p, q, r = _reflected(basis[k, g], basis[k + 1, g], basis[third, g], scale, y, z)
            basis[third, g] = r
            basis[k + 1, g] = q
            basis[k, g] = p


@inner
def _reflected(
    p: float, q: float, r: float, scale: float, y: float, z: float
) -> tuple[float, float, float]:
    """Return (p, q, r) times 1 − `scale` u uᵀ, where u = (1, y, z)."""
    along = scale * (p + y * q + z * r)
    return p - along, q - y * along, r - z * along


@leaf
def _settle_block(matrix: Floats, vectors: Floats, k: int) -> None:
    """Give a 2 × 2 block equal diagonals if its eigenvalues are complex, or else split it."""
    half = (matrix[k, k] - matrix[k + 1, k + 1]) / 2
    b = matrix[k, k + 1]
    c = matrix[k + 1, k]
    if half * half + b * c < 0:
        _rotate(matrix, vectors, k, math.atan2(-2 * half, b + c) / 2)
        matrix[k, k] = matrix[k + 1, k + 1] = (matrix[k, k] + matrix[k + 1, k + 1]) / 2
        half = 0.0
        b = matrix[k, k + 1]
        c = matrix[k + 1, k]
    if half * half + b * c >= 0:
        root = math.copysign(math.sqrt(half * half + b * c), half)
        _rotate(matrix, vectors, k, math.atan2(c, half + root))
        matrix[k + 1, k] = 0.0


@leaf
def _rotate(matrix: Floats, vectors: Floats, k: int, angle: float) -> None:
    """Turn the basis vectors `k` and `k` + 1."""
    cosine = math.cos(angle)
    sine = math.sin(angle)
    for j in range(len(matrix)):
        a = matrix[k, j]
        b = matrix[k + 1, j]
        matrix[k, j] = cosine * a + sine * b
        matrix[k + 1, j] = cosine * b - sine * a
        a = vectors[k, j]
        b = vectors[k + 1, j]
        vectors[k, j] = cosine * a + sine * b
        vectors[k + 1, j] = cosine * b - sine * a
    for i in range(k + 2):
        a = matrix[i, k]
        b = matrix[i, k + 1]
        matrix[i, k] = cosine * a + sine * b
        matrix[i, k + 1] = cosine * b - sine * a
