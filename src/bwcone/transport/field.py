"""The radiation field: the energy problem solved for every height mode.

A field is indexed by source, element, node and mode. It starts as the photons that enter each
mode, and is turned into the photons per unit ln χ that the mode then holds.
"""

import numpy as np

from bwcone.arrays import Floats
from bwcone.support.compiler import inner
from bwcone.support.lanes import LANES, in_lanes, lane_sum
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
    sources, count = field.shape[:2]
    # The photons that enter one vector, or the two of a complex pair, each in every lane
    entering, shifts = np.empty((sources, count, NODES, 2 * LANES)), np.empty(LANES)
    n, s, solved, feeds = in_lanes(entering), in_lanes(shifts), in_lanes(field), in_lanes(triangle)
    stop = len(triangle)
    while stop:
        first = stop - 2 if stop > 1 and triangle[stop - 1, stop - 2] != 0 else stop - 1
        for mode in range(first, stop):
            for source in range(sources):
                for e in range(count):
                    for i in range(NODES):
                        fed = 0.0
                        for group in range(stop // LANES + 1, solved.shape[3]):
                            fed += feeds[mode, group] * solved[source, e, i, group]
                        total = lane_sum(fed)
                        for later in range(stop, min(stop // LANES * LANES + LANES, len(triangle))):
                            total += triangle[mode, later] * field[source, e, i, later]
                        taken = psi * elements.weights[e, i] * total
                        n[source, e, i, mode - first] = field[source, e, i, mode] - taken
        if stop - first == 1:
            s[0] = psi * triangle[first, first]
            solve_group(elements, s[0], n, stop - first - 1)
        else:
            _solve_pair(entering, triangle, first, elements, psi)
        for source in range(sources):
            for e in range(count):
                for i in range(NODES):
                    for mode in range(first, stop):
                        field[source, e, i, mode] = entering[source, e, i, (mode - first) * LANES]
        stop = first


@inner
def _solve_pair(n: Floats, triangle: Floats, first: int, elements: Elements, psi: float) -> None:
    """Solve a 2 × 2 block as one complex equation for n₁ + `mix` n₂, by LAPACK's banded solver."""
    a, b = triangle[first, first], triangle[first, first + 1]
    c, d = triangle[first + 1, first], triangle[first + 1, first + 1]
    excess = complex((a + d) / 2, (-b * c - (a - d) * (a - d) / 4) ** 0.5)
    mix = (excess - a) * (1 / c)

    sources, count = n.shape[:2]
    size, diagonal = count * LAST + 1, 2 * LAST
    # Complex numbers, as their real and imaginary parts
    bands, both = np.zeros((size, 3 * LAST + 1, 2)), np.zeros((sources, size, 2))
    bands[0, diagonal, 0] = elements.floor_loss
    for e in range(count):
        for j in range(NODES):
            node = e * LAST + j
            for i in range(NODES):
                bands[node, diagonal + i - j, 0] += elements.matrix[e, i, j]
            bands[node, diagonal, 0] += psi * excess.real * elements.weights[e, j]
            bands[node, diagonal, 1] += psi * excess.imag * elements.weights[e, j]
            for source in range(sources):
                both[source, node, 0] += n[source, e, j, 0] + mix.real * n[source, e, j, LANES]
                both[source, node, 1] += mix.imag * n[source, e, j, LANES]
    if zgbsv((size, LAST, LAST, sources, bands, 3 * LAST + 1, np.empty(size), both, size)):
        both[0, 0, 0] = np.nan
    for source in range(sources):
        for e in range(count):
            for j in range(NODES):
                second = both[source, e * LAST + j, 1] / mix.imag
                n[source, e, j, 0] = both[source, e * LAST + j, 0] - mix.real * second
                n[source, e, j, LANES] = second
