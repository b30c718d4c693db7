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
from bwcone.compiling.lanes import scratch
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

#: A value of s or of n for each mode of a group, or one real or complex value, and arrays of those
Lanes = Any


class Elements(NamedTuple):
    """The equation on each element: (matrix + s weights) n = the photons that enter."""

    #: χ and the quadrature weight, by element and node
    chi: Floats
    weights: Floats
    matrix: Floats
    #: Below the mesh only the Rayleigh-Jeans tail n ∝ χ² is left. It takes this times n away.
    floor_loss: float


@inner
def elements_of(edges: Floats, psi: float) -> Elements:
    """Return the elements between `edges`, in x = ln χ."""
    count = len(edges) - 1
    chi = np.empty((count, NODES))
    weights = np.empty((count, NODES))
    matrix = np.empty((count, NODES, NODES))
    for e in range(count):
        width = edges[e + 1] - edges[e]
        for i in range(NODES):
            chi[e, i] = edges[e] + width * FRACTIONS[i]
            weights[e, i] = width / 2 * RULE[WEIGHT, i]
    nodes = chi.reshape(-1)
    for node in range(len(nodes)):
        nodes[node] = quick_exp(nodes[node])
    for e in range(count):
        width = edges[e + 1] - edges[e]
        # Where drift outruns diffusion, extra diffusion in the top degree damps the boundary
        # layer that the element cannot resolve, at no cost in order.
        peclet = (chi[e, NODES // 2] - 3 - psi) * width / (4 * NODES - 6)
        diffusion = 1 / width
        damping = (math.hypot(1.0, peclet) - 1) / width
        for j in range(NODES):
            drift = chi[e, j] - 3 - psi
            for i in range(NODES):
                matrix[e, i, j] = (
                    drift * _DRIFT[i, j] + diffusion * _DIFFUSION[i, j] + damping * _DAMPING[i, j]
                )
    return Elements(chi, weights, matrix, chi[0, 0] - 1 - psi)


@leaf
def solve_group(
    elements: Elements, s: Lanes, n: Lanes, group: int, fed: Flags, follows: Lanes
) -> None:
    """Turn the photons that enter, `n`[source, element, `group`, node], into the solution.

    `fed` says, by source and element, whether to read the inner nodes, or take zero for them.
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
        for i in range(1, LAST):
            up -= matrix[e, LAST, i] * follows[e, i]
            down -= matrix[e, 0, i] * follows[e, LAST + i]
            held_left += weights[e, i] * follows[e, i]
            held_right += weights[e, i] * follows[e, LAST + i]
        loss += s * held_left
        stay = 1.0 / (loss + up)
        follows[e, LAST] = down * stay
        loss = s * held_right + loss * down * stay

        for source in range(len(n)):
            left = n[source, e, group, 0]
            right = n[source, e, group, LAST]
            if e:
                left += n[source, e - 1, group, LAST]
            if fed[source, e]:
                for i in range(1, LAST):
                    column[i] = n[source, e, group, i]
                _substitute(factors, column)
                for i in range(1, LAST):
                    n[source, e, group, i] = column[i]
                    left -= matrix[e, 0, i] * column[i]
                    right -= matrix[e, LAST, i] * column[i]
            n[source, e, group, 0] = left * stay
            n[source, e, group, LAST] = right + up * left * stay

    for source in range(len(n)):
        right = n[source, count - 1, group, LAST] / loss
        for e in range(count - 1, -1, -1):
            left = n[source, e, group, 0] + follows[e, LAST] * right
            for i in range(1, LAST):
                own = n[source, e, group, i] if fed[source, e] else 0.0
                n[source, e, group, i] = own + follows[e, i] * left + follows[e, LAST + i] * right
            n[source, e, group, 0] = left
            n[source, e, group, LAST] = right
            right = left


@inlined
def _factorise(matrix: Floats, weights: Floats, e: int, s: Lanes, factors: Lanes) -> None:
    """Write the LU factors of an element's inner nodes, with the pivots inverted."""
    for i in range(1, LAST):
        for j in range(1, LAST):
            factors[i, j] = matrix[e, i, j]
        factors[i, i] += s * weights[e, i]
    for k in range(1, LAST):
        factors[k, k] = pivot = 1.0 / factors[k, k]
        for i in range(k + 1, LAST):
            factors[i, k] = ratio = factors[i, k] * pivot
            for j in range(k + 1, LAST):
                factors[i, j] -= ratio * factors[k, j]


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
