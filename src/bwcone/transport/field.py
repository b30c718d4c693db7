"""The radiation field: the energy problem solved for every height mode.

A field is indexed by source, element, node and mode. It starts as the photons that enter each
mode, and is turned into the photons per unit ln χ that the mode then holds.
"""

import math

import numpy as np

from bwcone.arrays import Floats
from bwcone.support.compiler import inner
from bwcone.support.lanes import LANES, in_every_lane, in_lanes, scratch
from bwcone.support.lapack import zgbsv
from bwcone.transport.energy import LAST, NODES, Elements, solve_group
from bwcone.transport.modes import Modes


@inner
def separable_field(photons: Floats, sources: Floats) -> Floats:
    """Return what enters if each source's `photons` are shared among the modes by its row."""
    field = np.empty((len(sources), photons.shape[1], NODES, sources.shape[1]))
    n, shares = in_lanes(field), in_lanes(sources)
    for source in range(len(sources)):
        for e in range(photons.shape[1]):
            for group in range(shares.shape[1]):
                for i in range(NODES):
                    n[source, e, i, group] = photons[source, e, i] * shares[source, group]
    return field


@inner
def solve_field(field: Floats, modes: Modes, elements: Elements, psi: float) -> None:
    """Solve in place. The result must be multiplied by ψ, which also scales eq. 59's source."""
    if len(modes.triangle):
        _solve_in_turn(field, modes.triangle, elements, psi)
        return
    shifts = np.empty(field.shape[3])
    for mode in range(len(shifts)):
        shifts[mode] = psi * modes.excess[mode] if mode < len(modes.excess) else 1.0
    s, n = in_lanes(shifts), in_lanes(field)
    for group in range(len(s)):
        solve_group(elements, s[group], n, group)


@inner
def _solve_in_turn(field: Floats, triangle: Floats, elements: Elements, psi: float) -> None:
    """Solve for Schur's vectors from the last to the first (Bartels & Stewart 1972)."""
    size, count = len(triangle), len(elements.chi)
    # One vector must wait for another, so here it is the sources that share the lanes.
    by_mode = np.zeros((size, count, NODES, LANES))
    _exchange(field, by_mode)
    n, stop = in_lanes(by_mode), size
    while stop:
        first = stop - 2 if stop > 1 and triangle[stop - 1, stop - 2] != 0 else stop - 1
        for mode in range(first, stop):
            for e in range(count):
                fed = scratch(1, NODES)
                for i in range(NODES):
                    fed[0, i] = 0.0
                for later in range(stop, size):
                    for i in range(NODES):
                        fed[0, i] += triangle[mode, later] * n[later, e, i, 0]
                for i in range(NODES):
                    n[mode, e, i, 0] -= psi * elements.weights[e, i] * fed[0, i]
        if stop - first == 1:
            solve_group(elements, in_every_lane(psi * triangle[first, first]), n[first:stop], 0)
        else:
            _solve_pair(by_mode[first:stop], len(field), triangle, first, elements, psi)
        stop = first
    _exchange(field, by_mode)


@inner
def _exchange(field: Floats, by_mode: Floats) -> None:
    """Swap the contents of two arrays whose first and last axes have changed places."""
    for e in range(field.shape[1]):
        for mode in range(len(by_mode)):
            for i in range(NODES):
                for source in range(len(field)):
                    kept = field[source, e, i, mode]
                    field[source, e, i, mode] = by_mode[mode, e, i, source]
                    by_mode[mode, e, i, source] = kept


@inner
def _solve_pair(
    n: Floats, sources: int, triangle: Floats, first: int, elements: Elements, psi: float
) -> None:
    """Solve a 2 × 2 block as one complex equation for n₀ + γ n₁, by LAPACK's banded solver."""
    # LAPACK leaves the block as [[a, b], [c, a]] with bc < 0, and inverting it keeps that form.
    a, b, c = triangle[first, first], triangle[first, first + 1], triangle[first + 1, first]
    # γ = i `ratio`, and λ − 3 = a + cγ
    ratio = math.sqrt(-b / c)

    count = len(elements.chi)
    size, diagonal = count * LAST + 1, 2 * LAST
    # The last axis holds the real and the imaginary part.
    bands, both = np.zeros((size, 3 * LAST + 1, 2)), np.zeros((sources, size, 2))
    bands[0, diagonal, 0] = elements.floor_loss
    for e in range(count):
        for j in range(NODES):
            node = e * LAST + j
            for i in range(NODES):
                bands[node, diagonal + i - j, 0] += elements.matrix[e, i, j]
            bands[node, diagonal, 0] += psi * a * elements.weights[e, j]
            bands[node, diagonal, 1] += psi * c * ratio * elements.weights[e, j]
            for source in range(sources):
                both[source, node, 0] += n[0, e, j, source]
                both[source, node, 1] += n[1, e, j, source] * ratio
    if zgbsv((size, LAST, LAST, sources, bands, 3 * LAST + 1, np.empty(size), both, size)):
        ratio = math.nan
    for e in range(count):
        for j in range(NODES):
            for source in range(sources):
                n[0, e, j, source] = both[source, e * LAST + j, 0]
                n[1, e, j, source] = both[source, e * LAST + j, 1] / ratio
