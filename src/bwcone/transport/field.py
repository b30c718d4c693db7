"""The radiation field: the energy problem solved for every height mode.

A field is the photons per unit ln χ that each mode holds. In lanes, it is indexed by source,
element, group of modes and node.
"""

import numpy as np

from bwcone.arrays import Floats
from bwcone.compiling.compiler import inner, leaf
from bwcone.compiling.lanes import LANES, empty_rows, in_every_lane, in_lanes, lane_sum, scratch
from bwcone.transport.coupled import rows_by_mode, solve_in_turn
from bwcone.transport.energy import LAST, NODES, Elements, Feed, solve_group
from bwcone.transport.modes import Modes


@inner
def solved_field(
    photons: Floats, sources: Floats, modes: Modes, elements: Elements, psi: float
) -> Floats:
    """Return the field, if each source's `photons` are shared among the modes by its row.

    The result must be multiplied by ψ, which also scales eq. 59's source.
    """
    count = photons.shape[1]
    width = sources.shape[1]
    groups = in_lanes(sources).shape[1]
    field = empty_rows(len(sources) * count * NODES, width)
    field = field.reshape((len(sources), count, groups, -1))
    if len(modes.triangle):
        _solve_coupled(field, photons, sources, modes, elements, psi)
        return field
    shifts = np.empty(width)
    for mode in range(width):
        shifts[mode] = psi * modes.excess[mode] if mode < len(modes.excess) else 1.0
    is_inside = np.empty((len(sources), count), np.bool_)
    for source in range(len(sources)):
        for e in range(count):
            enters = False
            for i in range(1, LAST):
                enters |= photons[source, e, i] != 0
            is_inside[source, e] = enters
    feed = Feed(photons, in_lanes(sources), is_inside)
    s = in_lanes(shifts)
    n = in_lanes(field)
    follows = in_lanes(empty_rows(count, 2 * LAST * LANES))
    for group in range(groups):
        solve_group(elements, s[group], feed, n, group, follows)
    return field


@inner
def _solve_coupled(
    field: Floats, photons: Floats, sources: Floats, modes: Modes, elements: Elements, psi: float
) -> None:
    """Write the field in Schur's basis, whose vectors are solved one by one."""
    size = len(modes.triangle)
    by_mode = rows_by_mode(size, len(photons), photons.shape[1])
    entering = photons.reshape((len(photons), -1))
    nodes = entering.shape[1]
    for mode in range(size):
        for source in range(len(entering)):
            row = by_mode[mode, source * nodes :]
            for node in range(nodes):
                row[node] = entering[source, node] * sources[source, mode]
    solve_in_turn(by_mode, len(photons), modes.triangle, elements, psi)
    lanes = field.shape[3] // NODES
    by_element = field.reshape((-1, field.shape[2], NODES, lanes))
    for e in range(len(by_element)):
        for group in range(field.shape[2]):
            for lane in range(lanes):
                mode = group * lanes + lane
                for i in range(NODES):
                    value = by_mode[mode, e * NODES + i] if mode < size else 0.0
                    by_element[e, group, i, lane] = value


@leaf
def add_readings(out: Floats, rows: Floats, field: Floats) -> None:
    """Add the sum over modes of each of the `rows` times one source's `field`.

    `out` runs over row, element and node.
    """
    n = in_lanes(field)
    factors = in_lanes(rows)
    totals = scratch(1, NODES, in_every_lane(0.0))[0]
    for e in range(len(n)):
        for row in range(len(rows)):
            for i in range(NODES):
                totals[i] = 0.0
            for group in range(n.shape[1]):
                for i in range(NODES):
                    totals[i] += factors[row, group] * n[e, group, i]
            for i in range(NODES):
                out[row, e, i] += lane_sum(totals[i])


@inner
def energy_by_mode(field: Floats, elements: Elements) -> Floats:
    """Return the integral of χ times the `field`, by source and mode."""
    result = np.zeros((len(field), field.shape[2] * field.shape[3] // NODES))
    n = in_lanes(field)
    totals = in_lanes(result)
    factors = scratch(1, NODES, 0.0)[0]
    for e in range(n.shape[1]):
        for i in range(NODES):
            factors[i] = elements.weights[e, i] * elements.chi[e, i]
        for source in range(len(n)):
            for group in range(n.shape[2]):
                total = in_every_lane(0.0)
                for i in range(NODES):
                    total += factors[i] * n[source, e, group, i]
                totals[source, group] += total
    return result
