"""The height modes g_n and eigenvalues λ_n (BW22 eqs. 58 and 88).

All the discrete modes are kept: the high ones are not true eigenfunctions, but they sum the
tail of the paper's series. A deep column's modes are not orthogonal, and can be so nearly parallel
that a sum over them would lose precision. The solver then uses the orthogonal Schur vectors
instead. Each of those is also a source of photons for the vectors before it.
"""

import math
from typing import NamedTuple

import numpy as np

from bwcone.arrays import Floats
from bwcone.compiling.compiler import inner
from bwcone.compiling.lanes import in_lanes, lane_sum
from bwcone.compiling.loops import add_products, all_finite, inverse_of, upwards
from bwcone.transport.eigen import symmetric_eigen
from bwcone.transport.height import SYMMETRIC, Height
from bwcone.transport.schur import to_schur_form

#: Modes are summed only if none magnifies rounding errors by more than this.
_MOST_SKEW = 1e4


class Modes(NamedTuple):
    """A basis in which the height matrix is diagonal, or else triangular."""

    #: The basis as rows, and the rows that split a source among it. Mostly they are the same.
    vectors: Floats
    duals: Floats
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
    schur = _schur_modes(height)
    return _uncoupled(schur) if schur.lowest > 0 else schur


@inner
def in_modes(basis: Floats, rows: Floats) -> Floats:
    """Return `rows`, which run over the nodes, as rows that run over the modes of `basis`."""
    result = np.zeros((len(rows), basis.shape[1]))
    add_products(result, rows, basis)
    return result


@inner
def _eigenmodes(height: Height) -> Modes:
    # Photons that have scattered little do not reach the top, so their terms there must cancel.
    # That needs the low modes to full precision. The inverse gives it: its eigenvalues are 1/λ.
    matrix = inverse_of(height.matrix, 3.0) if height.hot else height.matrix
    excess, vectors = symmetric_eigen(matrix)
    size = len(excess)
    first = 0
    response = 0.0
    for n in range(size):
        if height.hot:
            excess[n] = 1 / excess[n] - 3
        if excess[n] < excess[first]:
            first = n
    # Rounding errors scale with the largest eigenvalue, which can be 1e11 times the lowest.
    # The Rayleigh quotient, as a sum of squares, restores the precision of the lowest.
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
    return Modes(vectors, vectors, excess, np.empty((0, 0)), excess[first], response)


@inner
def _schur_modes(height: Height) -> Modes:
    """Decompose the inverse matrix. Its eigenvalues are 1/λ, so the low modes are precise."""
    form = inverse_of(height.matrix, 3.0)
    vectors = to_schur_form(form)
    triangle = inverse_of(form, 0.0)
    excess = np.empty(len(form))
    lowest = math.inf
    for n in range(len(form)):
        excess[n] = triangle[n, n] = triangle[n, n] - 3
        lowest = min(lowest, excess[n])
    if not all_finite(excess):
        lowest = math.nan
    response = _surface_response(triangle, vectors)
    return Modes(vectors, vectors, excess, triangle, lowest, response)


@inner
def _surface_response(triangle: Floats, vectors: Floats) -> float:
    """Return vᵀ·`triangle`⁻¹·v, where v is the first column of Schur's `vectors`."""
    size = len(triangle)
    solved = np.empty(size)
    response = 0.0
    for n in range(size - 1, -1, -1):
        rest = vectors[n, 0]
        for m in range(n + 1, size):
            rest -= triangle[n, m] * solved[m]
        pivot = triangle[n, n]
        if n and triangle[n, n - 1] != 0:
            # In a 2 × 2 block, the row above removes this row's other unknown.
            above = vectors[n - 1, 0]
            for m in range(n + 1, size):
                above -= triangle[n - 1, m] * solved[m]
            ratio = triangle[n, n - 1] / triangle[n - 1, n - 1]
            rest -= ratio * above
            pivot -= ratio * triangle[n - 1, n]
        solved[n] = rest / pivot
        response += vectors[n, 0] * solved[n]
    return response


@inner
def _uncoupled(schur: Modes) -> Modes:
    """Return the eigenmodes, which are quicker to solve for, if they are real and not too skew."""
    triangle = schur.triangle
    size = len(schur.triangle)
    for n in range(1, size):
        if triangle[n, n - 1] != 0:
            return schur
    # The triangle's own eigenvectors as rows, and those in terms of the nodes
    own = np.zeros(triangle.shape)
    vectors = np.zeros(triangle.shape)
    duals = np.zeros(triangle.shape)
    basis = in_lanes(schur.vectors)
    right = in_lanes(vectors)
    left = in_lanes(duals)
    for n in range(size - 1, -1, -1):
        own[n, n] = 1.0
        for m in range(n - 1, -1, -1):
            total = 0.0
            for k in upwards(m + 1, n + 1):
                total += triangle[m, k] * own[n, k]
            own[n, m] = total / (triangle[n, n] - triangle[m, m])
        right_length = left_length = 0.0
        for g in range(basis.shape[1]):
            vector = dual = basis[n, g]
            for m in range(n):
                vector += own[n, m] * basis[m, g]
            for m in upwards(n + 1, size):
                dual -= own[m, n] * left[m, g]
            right[n, g] = vector
            left[n, g] = dual
            right_length += lane_sum(vector * vector)
            left_length += lane_sum(dual * dual)
        if not math.sqrt(right_length * left_length) <= _MOST_SKEW:
            return schur
    return Modes(vectors, duals, schur.excess, triangle[:0], schur.lowest, schur.surface_response)
