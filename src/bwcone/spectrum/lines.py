"""The cyclotron absorption feature (BW22 eq. 179) and the iron line (eq. 184)."""

import math
from typing import TypeVar

import numpy as np

from bwcone.arrays import Floats
from bwcone.compiling.compiler import inlined, inner, leaf
from bwcone.compiling.exponential import quick_exp
from bwcone.compiling.loops import count_below
from bwcone.constants import CYCLOTRON_KEV
from bwcone.parameters import Parameters
from bwcone.spectrum.panels import Panels, split
from bwcone.transport.energy import FRACTIONS, NODES

Energy = TypeVar("Energy", float, Floats)

_ROOT_TWO_PI = math.sqrt(2 * math.pi)
#: Panel edges in σ, between which a polynomial follows the Gaussian to 1e-7 of its peak
_STEPS = np.array([-6.6, -5.2, -4.1, -3.1, -2.1, -1.1, -0.0, 0.0, 1.1, 2.1, 3.1, 4.1, 5.2, 6.6])
#: A Gaussian holds less than 1e-18 of its area beyond this many σ.
_REACH = 9.0
#: In a cell that is narrower than this many σ, a short series gives its area to 1e-10.
_NARROW = 0.15


@inlined
def _gaussian(energy: Energy, centre: float, sigma: float, area: float) -> Energy:
    z = (energy - centre) * (1 / sigma)
    return area / (sigma * _ROOT_TWO_PI) * quick_exp(-0.5 * z * z)


@inner
def absorbs(p: Parameters) -> bool:
    """Return whether there is a cyclotron feature. One of zero width absorbs nothing."""
    return p.d_c > 0 and p.sigma_c > 0


@inlined
def transmission(energy: Energy, centre: float, sigma: float, strength: float) -> Energy:
    """Return A_c, or zero where it would be negative, for a `sigma` above zero."""
    left = 1 - _gaussian(energy, centre, sigma, strength)
    return (left + abs(left)) / 2


def cyclotron_factor(energies: Floats, p: Parameters) -> Floats:
    """Return A_c."""
    if not absorbs(p):
        return np.ones_like(energies)
    return transmission(energies, CYCLOTRON_KEV * p.B, p.sigma_c, p.d_c)


@inner
def feature_breaks(centre: float, sigma: float, strength: float) -> Floats:
    """Return the rising ln(E/keV) of panels that follow the feature and meet at its corners."""
    # The feature is black within this many σ, squared.
    black = 2 * math.log(max(strength / (sigma * _ROOT_TWO_PI), 1.0))
    breaks = np.empty(len(_STEPS))
    count = 0
    for i in range(len(_STEPS)):
        energy = centre + sigma * math.copysign(math.sqrt(black + _STEPS[i] * _STEPS[i]), _STEPS[i])
        if energy > 0:
            breaks[count] = math.log(energy)
            count += 1
    return breaks[:count]


@inner
def absorbed(panels: Panels, p: Parameters) -> Panels:
    """Return `panels` times A_c."""
    if not absorbs(p):
        return panels
    centre = CYCLOTRON_KEV * p.B
    breaks, values = split(panels, feature_breaks(centre, p.sigma_c, p.d_c))
    logs = np.empty(values.shape)
    for panel in range(len(values)):
        for i in range(NODES):
            logs[panel, i] = breaks[panel] + (breaks[panel + 1] - breaks[panel]) * FRACTIONS[i]
    _absorb(values.reshape(-1), logs.reshape(-1), centre, p.sigma_c, p.d_c)
    return Panels(breaks, values)


@leaf
def _absorb(values: Floats, logs: Floats, centre: float, sigma: float, strength: float) -> None:
    for node in range(len(values)):
        values[node] *= transmission(quick_exp(logs[node]), centre, sigma, strength)


def iron_density(energies: Floats, p: Parameters) -> Floats:
    """Return the line in photons/cm²/s/keV. A line of zero width appears only in binned fluxes."""
    if p.d_K == 0 or p.sigma_K == 0:
        return np.zeros_like(energies)
    return _gaussian(energies, p.E_K, p.sigma_K, p.d_K)


@leaf
def add_iron_flux(flux: Floats, edges: Floats, p: Parameters) -> None:
    """Add the line's photons/cm²/s to `flux`, the cells between rising `edges`."""
    if p.d_K == 0:
        return
    first = max(count_below(edges, p.E_K - _REACH * p.sigma_K) - 1, 0)
    stop = min(count_below(edges, p.E_K + _REACH * p.sigma_K) + 1, len(flux))
    cells = flux[first:stop]
    low = edges[first:stop]
    high = edges[first + 1 : stop + 1]
    are_narrow = True
    for cell in range(len(cells)):
        are_narrow &= high[cell] - low[cell] < _NARROW * p.sigma_K
    if are_narrow:
        _add_to_narrow_cells(cells, low, high, p.E_K, p.sigma_K, p.d_K)
        return
    below = _share_below(edges[first], p)
    for cell in range(len(cells)):
        before = below
        below = _share_below(high[cell], p)
        cells[cell] += p.d_K * (below - before)


@leaf
def _add_to_narrow_cells(
    cells: Floats, low: Floats, high: Floats, centre: float, sigma: float, area: float
) -> None:
    """Add a Gaussian's integrals by its Taylor series, which is quicker than the error function."""
    for cell in range(len(cells)):
        width = high[cell] - low[cell]
        middle = low[cell] + width / 2
        z2 = ((middle - centre) * (1 / sigma)) ** 2.0
        w2 = (width * (1 / sigma)) ** 2.0
        # The even derivatives are Hermite's polynomials times the Gaussian.
        second = (z2 - 1) * (1 / 24)
        fourth = ((z2 - 6) * z2 + 3) * (1 / 1920)
        sixth = (((z2 - 15) * z2 + 45) * z2 - 15) * (1 / 322560)
        series = 1 + w2 * (second + w2 * (fourth + w2 * sixth))
        cells[cell] += _gaussian(middle, centre, sigma, area) * width * series


@inner
def _share_below(energy: float, p: Parameters) -> float:
    if p.sigma_K == 0:
        return 1.0 if energy > p.E_K else 0.0
    return math.erfc((p.E_K - energy) / p.sigma_K * math.sqrt(0.5)) / 2
