"""The energy problem of a height mode (BW22 eq. 59, with a source).

For the photons per unit x = ln χ, n = χ³h, it reads

    −d/dx [dn/dx + (χ − 3 − ψ) n] + s n = source,    s = ψ (λ − 3),

and its solution is the paper's convolution of the source with M·W (eqs. 114 and 175). Spectral
elements solve it and conserve photons exactly. Eliminating each element's inner nodes leaves a
chain of edges that pass photons to their neighbours, which one sweep up and one down solve.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bwcone.arrays import Flags, Floats
from bwcone.compiling.compiler import inlined, inner, leaf
from bwcone.compiling.exponential import quick_exp
from bwcone.compiling.lanes import empty_rows, in_lanes, padded, scratch
from bwcone.transport.lobatto import NODE, WEIGHT, derivative, lobatto

#: Nodes per element, and the number of the last
NODES = 9
LAST = NODES - 1
RULE = lobatto(NODES)
#: The nodes' positions between an element's edges, from 0 to 1
FRACTIONS = (RULE[NODE] + 1) / 2

#: An element's matrix has three parts: drift, diffusion, and diffusion of its top degree alone.
_DRIFT = np.ascontiguousarray(derivative(RULE).T * RULE[WEIGHT])
_DIFFUSION = 2 * _DRIFT @ derivative(RULE)
_TOP_DEGREE = _DRIFT @ np.polynomial.Legendre.basis(NODES - 2)(RULE[NODE])
_DAMPING = (2 * NODES - 3) * np.outer(_TOP_DEGREE, _TOP_DEGREE)
_ROW = padded(NODES)
_PARTS = np.pad([_DRIFT, _DIFFUSION, _DAMPING], ((0, 0), (0, 0), (0, _ROW - NODES)))

#: A value of s or of n for each mode of a group, or one real or complex value, and arrays of those
Lanes = Any


class Elements(NamedTuple):
    """The equation on each element: (matrix + s weights) n = the photons that enter."""

    #: χ and the quadrature weight, by element and node
    chi: Floats
    weights: Floats
    #: By element, with `padded` rows
    matrix: Floats
    #: Below the mesh only the Rayleigh-Jeans tail n ∝ χ² is left. It takes this times n away.
    floor_loss: float


class Feed(NamedTuple):
    """The photons that enter a mode are its share of each source's photons."""

    #: By source, element and node
    photons: Lanes
    #: By source and group of modes
    shares: Lanes
    #: By source and element: whether any photons enter between the element's edges
    is_inside: Flags


@inner
def nodes_of(edges: Floats) -> tuple[Floats, Floats]:
    """Return χ and the quadrature weight, by element and node, for `edges` in x = ln χ."""
    count = len(edges) - 1
    chi = np.empty((count, NODES))
    weights = np.empty((count, NODES))
    for e in range(count):
        width = edges[e + 1] - edges[e]
        for i in range(NODES):
            chi[e, i] = edges[e] + width * FRACTIONS[i]
            weights[e, i] = width / 2 * RULE[WEIGHT, i]
    nodes = chi.reshape(-1)
    for node in range(len(nodes)):
        nodes[node] = quick_exp(nodes[node])
    return chi, weights


@inner
def elements_of(edges: Floats, psi: float) -> Elements:
    """Return the elements between `edges`, in x = ln χ."""
    chi, weights = nodes_of(edges)
    matrix = empty_rows(chi.size, _ROW).reshape((len(chi), NODES, _ROW))
    _write_matrices(matrix, edges, chi, psi)
    return Elements(chi, weights, matrix, chi[0, 0] - 1 - psi)


@leaf
def _write_matrices(matrix: Floats, edges: Floats, chi: Floats, psi: float) -> None:
    rows = in_lanes(matrix)
    parts = in_lanes(_PARTS)
    drifts = scratch(1, _ROW, 0.0)[0]
    drift = in_lanes(drifts)
    for e in range(len(chi)):
        for j in range(_ROW):
            drifts[j] = chi[e, j] - 3 - psi if j < NODES else 0.0
        width = edges[e + 1] - edges[e]
        # Where drift outruns diffusion, extra diffusion in the top degree damps the boundary
        # layer that the element cannot resolve, at no cost in order.
        peclet = drifts[NODES // 2] * width / (4 * NODES - 6)
        diffusion = 1 / width
        damping = (math.sqrt(1 + peclet * peclet) - 1) * diffusion
        for i in range(NODES):
            for g in range(len(drift)):
                spread = diffusion * parts[1, i, g] + damping * parts[2, i, g]
                rows[e, i, g] = drift[g] * parts[0, i, g] + spread


@leaf
def solve_group(
    elements: Elements, s: Lanes, feed: Feed, n: Lanes, group: int, follows: Lanes
) -> None:
    """Write the solution for one `group` of modes to `n`[source, element, `group`, node].

    `follows` is room for n inside each element when n is 1 at its left edge, and at its right.
    """
    matrix = elements.matrix
    weights = elements.weights
    count = len(elements.matrix)
    factors = scratch(LAST, LAST, s)
    column = scratch(1, LAST, s)[0]

    # `loss` is the rate at which photons at this edge vanish without passing the next one. Sums
    # of such rates keep their digits when s is small, where the matrix's diagonal would not.
    loss = elements.floor_loss
    for e in range(count):
        _factorise(matrix, weights, e, s, factors)
        for side in range(2):
            for i in range(1, LAST):
                column[i] = -matrix[e, i, side * LAST]
            _substitute(factors, column)
            for i in range(1, LAST):
                follows[e, side * LAST + i] = column[i]
        up = -matrix[e, LAST, 0]
        down = -matrix[e, 0, LAST]
        held_left = weights[e, 0]
        held_right = weights[e, LAST]
        # These sums run downwards, in the order in which their terms become known.
        for i in range(LAST - 1, 0, -1):
            up -= matrix[e, LAST, i] * follows[e, i]
            down -= matrix[e, 0, i] * follows[e, LAST + i]
            held_left += weights[e, i] * follows[e, i]
            held_right += weights[e, i] * follows[e, LAST + i]
        loss += s * held_left
        stay = 1.0 / (loss + up)
        follows[e, LAST] = down * stay
        loss = s * held_right + loss * down * stay

        for source in range(len(n)):
            share = feed.shares[source, group]
            left = share * feed.photons[source, e, 0]
            right = share * feed.photons[source, e, LAST]
            if e:
                left += n[source, e - 1, group, LAST]
            if feed.is_inside[source, e]:
                for i in range(1, LAST):
                    column[i] = share * feed.photons[source, e, i]
                _substitute(factors, column)
                for i in range(LAST - 1, 0, -1):
                    n[source, e, group, i] = column[i]
                    left -= matrix[e, 0, i] * column[i]
                    right -= matrix[e, LAST, i] * column[i]
            n[source, e, group, 0] = left * stay
            n[source, e, group, LAST] = right + up * left * stay

    for source in range(len(n)):
        n[source, count - 1, group, LAST] /= loss
    for e in range(count - 1, -1, -1):
        for source in range(len(n)):
            right = n[source, e, group, LAST]
            left = n[source, e, group, 0] + follows[e, LAST] * right
            for i in range(1, LAST):
                column[i] = follows[e, i] * left + follows[e, LAST + i] * right
            if feed.is_inside[source, e]:
                for i in range(1, LAST):
                    column[i] += n[source, e, group, i]
            for i in range(1, LAST):
                n[source, e, group, i] = column[i]
            n[source, e, group, 0] = left
            if e:
                n[source, e - 1, group, LAST] = left


@inlined
def _factorise(matrix: Floats, weights: Floats, e: int, s: Lanes, factors: Lanes) -> None:
    """Write the LU factors of an element's inner nodes, with the pivots inverted."""
    for i in range(1, LAST):
        for j in range(1, LAST):
            factors[i, j] = matrix[e, i, j]
        factors[i, i] += s * weights[e, i]
    # Row by row, most of the work need not wait for the last division.
    for i in range(1, LAST):
        for k in range(1, i):
            factors[i, k] = ratio = factors[i, k] * factors[k, k]
            for j in range(k + 1, LAST):
                factors[i, j] -= ratio * factors[k, j]
        factors[i, i] = 1.0 / factors[i, i]


@inlined
def _substitute(factors: Lanes, column: Lanes) -> None:
    """Turn the photons that enter the inner nodes into n there, with n = 0 at both edges."""
    for i in range(2, LAST):
        total = column[i]
        for j in range(1, i):
            total -= factors[i, j] * column[j]
        column[i] = total
    for i in range(LAST - 1, 0, -1):
        total = column[i]
        for j in range(LAST - 1, i, -1):
            total -= factors[i, j] * column[j]
        column[i] = total * factors[i, i]
