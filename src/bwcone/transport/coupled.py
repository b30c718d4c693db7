"""The energy problem for height modes that feed each other, as Schur's vectors do.

Each mode depends on the later ones, so the lanes run over nodes here, and not over modes.
"""

import math

import numpy as np

from bwcone.arrays import Flags, Floats
from bwcone.compiling.compiler import inner, leaf
from bwcone.compiling.lanes import in_every_lane, in_lanes, padded, scratch, zero_rows
from bwcone.compiling.loops import upwards
from bwcone.transport.energy import LAST, NODES, Elements, Feed, solve_group


@inner
def rows_by_mode(modes: int, sources: int, elements: int) -> Floats:
    """Return zeros with a row for each mode, which runs over source, element and node."""
    return zero_rows(modes, padded(sources * elements) * NODES)


@inner
def solve_in_turn(
    by_mode: Floats, sources: int, triangle: Floats, elements: Elements, psi: float
) -> None:
    """Solve `rows_by_mode` in place, from the last mode to the first (Bartels & Stewart 1972)."""
    count = len(elements.chi)
    length = sources * count * NODES
    weights = np.zeros(by_mode.shape[1])
    for j in range(length):
        weights[j] = psi * elements.weights[j // NODES % count, j % NODES]
    everywhere = np.empty((sources, count), np.bool_)
    whole = np.empty((sources, 1))
    for source in range(sources):
        whole[source, 0] = 1.0
        for e in range(count):
            everywhere[source, e] = True
    follows = np.empty((count, 2 * LAST))
    # The modes from `stop` on are solved. Those from `spent` on have passed their photons on.
    stop = len(triangle)
    spent = stop
    while stop:
        first = stop - 2 if stop > 1 and triangle[stop - 1, stop - 2] != 0 else stop - 1
        # Feeding all at once, from several modes, fetches each row from memory less often.
        first_fed = 0 if spent - stop >= 8 else first
        _pass_on(by_mode, triangle, weights, first_fed, stop, spent)
        if stop - first == 1:
            row = by_mode[first, :length]
            feed = Feed(row.reshape((sources, count, NODES)), whole, everywhere)
            n = row.reshape((sources, count, 1, NODES))
            solve_group(elements, psi * triangle[first, first], feed, n, 0, follows)
        else:
            _solve_pair(by_mode, whole, everywhere, triangle, first, elements, psi)
        if not first_fed:
            spent = stop
        stop = first


@leaf
def _pass_on(by_mode: Floats, triangle: Floats, weights: Floats, a: int, b: int, c: int) -> None:
    """Add the photons of the modes from `b` up to `c` to what enters those from `a` up to `b`."""
    n = in_lanes(by_mode)
    weight = in_lanes(weights)
    passed = scratch(1, NODES, in_every_lane(0.0))
    for chunk in range(len(weight) // NODES):
        for mode in range(a, b):
            for i in range(NODES):
                passed[0, i] = 0.0
            for later in upwards(b, c):
                for i in range(NODES):
                    passed[0, i] += triangle[mode, later] * n[later, chunk * NODES + i]
            for i in range(NODES):
                n[mode, chunk * NODES + i] -= weight[chunk * NODES + i] * passed[0, i]


@inner
def _solve_pair(
    by_mode: Floats,
    whole: Floats,
    everywhere: Flags,
    triangle: Floats,
    first: int,
    elements: Elements,
    psi: float,
) -> None:
    """Solve a 2 × 2 block as one complex equation for n₀ + γ n₁."""
    # The block is [[a, b], [c, a]] with bc < 0, a form that inverting it has kept.
    a = triangle[first, first]
    b = triangle[first, first + 1]
    c = triangle[first + 1, first]
    # γ = i `ratio`, and λ − 3 = a + cγ
    ratio = math.sqrt(-b / c)
    sources, count = everywhere.shape
    both = np.empty(sources * count * NODES, np.complex128)
    follows = np.empty((count, 2 * LAST), np.complex128)
    for j in range(len(both)):
        both[j] = complex(by_mode[first, j], by_mode[first + 1, j] * ratio)
    feed = Feed(both.reshape((sources, count, NODES)), whole, everywhere)
    n = both.reshape((sources, count, 1, NODES))
    solve_group(elements, complex(psi * a, psi * c * ratio), feed, n, 0, follows)
    for j in range(len(both)):
        by_mode[first, j] = both[j].real
        by_mode[first + 1, j] = both[j].imag / ratio
