"""A spectrum as polynomials in ln E, which can be read and integrated exactly anywhere."""

import math
from typing import NamedTuple

import numpy as np

from bwcone.arrays import Floats
from bwcone.compiling.compiler import inner, kernel, leaf
from bwcone.compiling.lanes import scratch
from bwcone.compiling.loops import count_below, merged
from bwcone.spectrum.grids import NARROW
from bwcone.transport.energy import FRACTIONS, LAST, NODES, RULE
from bwcone.transport.lobatto import NODE

#: Takes values at the nodes to the coefficients of t⁰, ..., t⁸, where t runs from −1 to 1.
_TO_POWERS = np.ascontiguousarray(np.linalg.inv(np.vander(RULE[NODE], increasing=True)).T)


class Panels(NamedTuple):
    """E dN/dE at the Lobatto nodes of panels between `breaks`, which are in ln(E/keV).

    Above the last panel it is zero. Below the first it is a Rayleigh-Jeans tail.
    """

    breaks: Floats
    #: By panel and node
    values: Floats

    def density(self, energies: Floats) -> Floats:
        """Return dN/dE at energies of any shape and order."""
        found = _densities(
            np.array(self.breaks), np.array(self.values, order="C"), energies.flatten()
        )
        return found.reshape(energies.shape)


@leaf
def _write_powers(powers: Floats, values: Floats, panel: int) -> None:
    totals = scratch(1, NODES, 0.0)[0]
    for k in range(NODES):
        totals[k] = 0.0
    for i in range(NODES):
        for k in range(NODES):
            totals[k] += _TO_POWERS[i, k] * values[panel, i]
    for k in range(NODES):
        powers[k] = totals[k]


@leaf
def _polynomial(powers: Floats, t: float) -> float:
    total = powers[LAST]
    for k in range(LAST - 1, -1, -1):
        total = total * t + powers[k]
    return total


@inner
def _not_negative(value: float) -> float:
    """Return zero for a negative `value`. NaN stays NaN, and minus infinity becomes NaN."""
    return 0.0 * (0.0 - value) if value < 0 else value


@kernel
def _densities(breaks: Floats, values: Floats, energies: Floats) -> Floats:
    result = np.zeros(len(energies))
    powers = np.empty(NODES)
    known = -1
    for i in range(len(energies)):
        x = math.log(energies[i])
        panel = count_below(breaks, x) - 1
        if panel < 0:
            result[i] = _not_negative(values[0, 0] * energies[i] * math.exp(-2 * breaks[0]))
        elif panel < len(values):
            if panel != known:
                _write_powers(powers, values, panel)
                known = panel
            t = 2 * (x - breaks[panel]) / (breaks[panel + 1] - breaks[panel]) - 1
            result[i] = _not_negative(_polynomial(powers, t) / energies[i])
    return result


@inner
def split(panels: Panels, extra: Floats) -> Panels:
    """Return the same spectrum with those of the rising `extra` breaks that lie within it."""
    old = panels.breaks
    breaks = merged(old, extra[count_below(extra, old[0]) : count_below(extra, old[-1])])
    values = np.empty((len(breaks) - 1, NODES))
    powers = np.empty(NODES)
    panel = -1
    for new in range(len(values)):
        if breaks[new] >= old[panel + 1]:
            panel = count_below(old, breaks[new + 1]) - 1
            _write_powers(powers, panels.values, panel)
        scale = 2 / (old[panel + 1] - old[panel])
        start = breaks[new] - old[panel]
        width = breaks[new + 1] - breaks[new]
        for i in range(NODES):
            values[new, i] = _polynomial(powers, (start + width * FRACTIONS[i]) * scale - 1)
    return Panels(breaks, values)


@inner
def write_integrals(flux: Floats, panels: Panels, edges: Floats, logs: Floats, roomy: bool) -> None:
    """Write the integral of dN/dE over each cell. The last arguments are an `EnergyGrid.cells`."""
    breaks, values = panels
    for cell in range(len(flux)):
        flux[cell] = 0.0
    stop = count_below(logs, breaks[0])
    corner = math.exp(breaks[0])
    for cell in range(min(stop, len(flux))):
        low = edges[cell] / corner
        high = min(edges[cell + 1] / corner, 1.0)
        flux[cell] = values[0, 0] / 2 * (high - low) * (high + low)

    powers = np.empty(NODES)
    primitive = np.empty(NODES)
    partial = np.empty(len(edges) + 2)
    for panel in range(len(values)):
        start = stop
        stop = count_below(logs, breaks[panel + 1])
        half = (breaks[panel + 1] - breaks[panel]) / 2
        if half == 0:
            continue
        _write_powers(powers, values, panel)
        for k in range(NODES):
            primitive[k] = powers[k] * half / (k + 1)
        # The integrals from the panel's middle to its start, to the edges within it and to its end
        within = logs[start:stop]
        count = stop - start
        partial[0] = -_polynomial(primitive, -1.0)
        partial[count + 1] = _polynomial(primitive, 1.0)
        for i in range(count):
            t = (within[i] - breaks[panel]) * (1 / half) - 1
            partial[i + 1] = t * _polynomial(primitive, t)
        skipped = 1 if start == 0 else 0
        cells = flux[start + skipped - 1 : stop]
        ends = partial[skipped:]
        for i in range(len(cells)):
            cells[i] += ends[i + 1] - ends[i]
        # The midpoint rule serves where a difference of integrals would have fewer digits.
        for cell in range(start, start if roomy else stop - 1):
            width = (edges[cell + 1] - edges[cell]) / edges[cell]
            if width < min(NARROW, 1e-4 * half):
                t = ((logs[cell] + logs[cell + 1]) / 2 - breaks[panel]) / half - 1
                flux[cell] = _polynomial(powers, t) * width / (1 + width / 2)
    for cell in range(len(flux)):
        flux[cell] = _not_negative(flux[cell])
