"""The cyclotron absorption feature (BW22 eq. 179) and the iron line (eq. 184)."""

import math

import numpy as np
from scipy import special

from bwcone.arrays import Floats
from bwcone.constants import CYCLOTRON_KEV
from bwcone.parameters import Parameters
from bwcone.spectrum.panels import Panels

_ROOT_TWO_PI = math.sqrt(2 * math.pi)
#: Panel edges in σ, between which a polynomial follows the Gaussian to 1e-7 of its peak
_STEPS = (0.0, 1.1, 2.1, 3.1, 4.1, 5.2, 6.6)
#: A Gaussian holds less than 1e-18 of its area beyond this many σ.
_REACH = 9.0


def _gaussian(energies: Floats, centre: float, sigma: float, area: float) -> Floats:
    z = (energies - centre) / sigma
    return area / (sigma * _ROOT_TWO_PI) * np.exp(-0.5 * z * z)


def _absorbs(p: Parameters) -> bool:
    # A feature of no width removes nothing, since it cannot go below zero.
    return p.d_c > 0 and p.sigma_c > 0


def cyclotron_factor(energies: Floats, p: Parameters) -> Floats:
    """Return A_c, stopped at zero."""
    if not _absorbs(p):
        return np.ones_like(energies)
    return np.maximum(1 - _gaussian(energies, CYCLOTRON_KEV * p.B, p.sigma_c, p.d_c), 0)


def absorbed(panels: Panels, p: Parameters) -> Panels:
    """Return `panels` times A_c, on panels that follow the feature and meet at its corners."""
    if not _absorbs(p):
        return panels
    centre = CYCLOTRON_KEV * p.B
    # The feature is black within this many σ, squared.
    black = 2 * math.log(max(p.d_c / (p.sigma_c * _ROOT_TWO_PI), 1.0))
    offsets = [p.sigma_c * math.sqrt(black + step * step) for step in _STEPS]
    edges = [centre + offset for offset in offsets] + [centre - offset for offset in offsets]
    breaks, x, values = panels.split([math.log(edge) for edge in edges if edge > 0])
    return Panels(breaks, values * cyclotron_factor(np.exp(x), p))


def iron_density(energies: Floats, p: Parameters) -> Floats:
    """Return the line in photons/cm²/s/keV. A line of no width shows only in bins."""
    if p.d_K == 0 or p.sigma_K == 0:
        return np.zeros_like(energies)
    return _gaussian(energies, p.E_K, p.sigma_K, p.d_K)


def add_iron_flux(flux: Floats, edges: Floats, p: Parameters) -> None:
    """Add the line's photons/cm²/s to `flux`, the cells between rising `edges`."""
    if p.d_K == 0:
        return
    reach = _REACH * p.sigma_K
    first, last = edges.searchsorted((p.E_K - reach, p.E_K + reach), "right").tolist()
    first = max(first - 1, 0)
    offsets = edges[first : last + 1] - p.E_K
    below = special.ndtr(offsets / p.sigma_K) if p.sigma_K else np.heaviside(offsets, 0)
    flux[first:last] += p.d_K * (below[1:] - below[:-1])
