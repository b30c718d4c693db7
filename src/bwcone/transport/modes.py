"""The height modes g_n and eigenvalues λ_n (BW22 eqs. 58 and 88).

All the discrete modes are kept: the high ones are no eigenfunctions, but they sum the tail of the
paper's series. A deep column's modes are so nearly parallel that a sum over them would lose its
digits. It takes Schur's orthogonal vectors instead, each of which also feeds those before it.
"""

import math
from typing import NamedTuple

import numpy as np

from bwcone.arrays import Floats
from bwcone.support.compiler import inner
from bwcone.support.lanes import padded
from bwcone.support.lapack import dgees, dgesv
from bwcone.support.loops import add_products, all_finite
from bwcone.transport.eigen import symmetric_eigen
from bwcone.transport.height import SYMMETRIC, Height

_WITH_VECTORS, _UNSORTED = b"VN"


class Modes(NamedTuple):
    """An orthonormal basis in which the height matrix is diagonal, or else triangular."""

    #: The basis, as rows
    vectors: Floats
    #: The matrix's diagonal in that basis, which is λ_n − 3
    excess: Floats
    #: The whole matrix in Schur's basis, or no rows. A complex pair of λ is a 2 × 2 block.
    triangle: Floats
    #: λ₀ − 3, or NaN if the decomposition failed
    lowest: float
    #: The first element of the matrix's inverse: the surface's response to itself
    surface_response: float


@inner
def modes_of(height: Height) -> Modes:
    """Decompose the height matrix."""
    if height.tilt == SYMMETRIC:
        return _eigenmodes(height)
    return _schur_modes(height)


@inner
def in_modes(modes: Modes, rows: Floats) -> Floats:
    """Return `rows`, which run over the nodes, as rows that run over the modes."""
    result = np.zeros((len(rows), modes.vectors.shape[1]))
    add_products(result, rows, modes.vectors)
    return result


@inner
def _eigenmodes(height: Height) -> Modes:
    excess, vectors = symmetric_eigen(height.matrix)
    size, first, response = len(excess), 0, 0.0
    for n in range(size):
        if excess[n] < excess[first]:
            first = n
    # Rounding errors scale with the largest eigenvalue, which can be 1e11 times the lowest.
    # Rayleigh's quotient, as a sum of squares, gives that one its digits back.
    lowest = 0.0
    for point in range(size + 1):
        slope = 0.0
        for node in range(size):
            slope += height.slopes[node, point] * vectors[first, node]
        lowest += slope * slope
    for node in range(size):
        lowest += height.loss[node] * vectors[first, node] * vectors[first, node]
    excess[first] = lowest if all_finite(excess) else math.nan
    for n in range(size):
        response += vectors[n, 0] * vectors[n, 0] / excess[n]
    return Modes(vectors, excess, np.empty((0, 0)), excess[first], response)


@inner
def _schur_modes(height: Height) -> Modes:
    """Decompose the inverse, whose eigenvalues are 1/λ: so it is the low modes that keep digits."""
    size, width = height.matrix.shape
    vectors, triangle = np.zeros((size, width)), np.zeros((size, width))
    real, imaginary, work = np.zeros(size), np.zeros(size), np.empty(8 * size)
    # LAPACK's columns are our rows, so the inverse is handed over transposed.
    form = _transposed_inverse(height.matrix, 3.0)
    # The arguments for sorting the eigenvalues go unused.
    job, found = (_WITH_VECTORS, _UNSORTED, 0, size), (0, real, imaginary, vectors, width)
    failed = not all_finite(form.reshape(-1)) or dgees(
        (*job, form, width, *found, work, len(work), 0)
    )
    inverse = _transposed_inverse(form, 0.0)
    excess, lowest = np.empty(size), math.inf
    for n in range(size):
        for m in range(n - 1 if n and imaginary[n] < 0 else n, size):
            triangle[n, m] = inverse[n, m]
        excess[n] = triangle[n, n] = triangle[n, n] - 3
        lowest = min(lowest, excess[n])
    if failed or not all_finite(excess):
        lowest = math.nan
    return Modes(vectors, excess, triangle, lowest, _transposed_inverse(height.matrix, 0.0)[0, 0])


@inner
def _transposed_inverse(matrix: Floats, shift: float) -> Floats:
    """Return the transpose of (`matrix` + `shift`)⁻¹, with a NaN in it if there is none."""
    size = len(matrix)
    width = padded(size)
    factors, inverse = np.empty((size, width)), np.zeros((size, width))
    for i in range(size):
        for j in range(size):
            factors[j, i] = matrix[i, j]
        factors[i, i] += shift
        inverse[i, i] = 1.0
    if dgesv((size, size, factors, width, np.empty(size), inverse, width)):
        inverse[0, 0] = math.nan
    return inverse
