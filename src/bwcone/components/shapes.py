"""Absorbers and lines on one grid of energies, as XSPEC defines them.

Each is called with its parameters in XSPEC's order, and returns a value for each bin. Those in
`TAKE_COLUMNS` also take a column of values for each parameter, and then return a row for each.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import special

from bwcone.arrays import Floats
from bwcone.components import tbabs

Shape = Callable[..., Floats]

_ROOT_TWO_PI = math.sqrt(2 * math.pi)
#: Where a narrow line is cut into pieces, in σ, and the Gauss rule for each piece
_CUTS = np.linspace(-8, 8, 65)
_NODES, _WEIGHTS = special.roots_sh_legendre(4)


def peak_depth(strength: Floats, sigma: Floats) -> Floats:
    """Return the height of a Gaussian whose area is `strength`."""
    return strength / (sigma * _ROOT_TWO_PI)


def _above_zero(energy: float, sigma: float) -> float:
    """Return the part of a line to which XSPEC 12.15 gives the line's whole area."""
    return math.erfc(-energy / (sigma * math.sqrt(2))) / 2


@lru_cache(maxsize=32)
def _opacity(edges: bytes, abundances: str) -> Floats:
    """Return `tbabs.opacity`, which the many models of a first fit need on the same grids."""
    return tbabs.opacity(np.frombuffer(edges), abundances)


class Absorber:
    """TBabs: the fraction that a column of N_H lets through."""

    def __init__(self, edges: Floats, abundances: str) -> None:
        self._opacity = _opacity(edges.astype(float).tobytes(), abundances)

    def __call__(self, column: float) -> Floats:
        return np.exp(-column * self._opacity)


class PartialCoverer:
    """TBpcf: an absorber in front of a fraction of the source."""

    def __init__(self, edges: Floats, abundances: str) -> None:
        self._absorber = Absorber(edges, abundances)

    def __call__(self, column: float, fraction: float) -> Floats:
        return fraction * self._absorber(column) + (1 - fraction)


class AbsorptionLine:
    """gabs: each bin's mean of exp(−depth), for a Gaussian depth."""

    def __init__(self, edges: Floats, abundances: str = "") -> None:
        self._edges = edges
        self._widths = np.diff(edges)
        self._widest = self._widths.max()
        self._nodes = edges[:-1] + _NODES[:, None] * self._widths

    def __call__(self, energy: float, sigma: float, strength: float) -> Floats:
        edges = self._edges
        peak = strength / (sigma * _ROOT_TWO_PI * _above_zero(energy, sigma))

        def depth(z: Floats) -> Floats:
            # Further out the exponential would only be slow, in underflowing.
            return peak * np.exp(np.maximum(-0.5 * z * z, -100.0))

        if self._widest * math.sqrt(1 + peak) < 0.07 * sigma:
            # The trapezoid with its ends' slopes, which is good to 1e-7 for so wide a line
            z = (edges - energy) * (1 / sigma)
            depths = depth(z)
            through = np.exp(-depths)
            slope = through * depths * z
            bend = (slope[:-1] - slope[1:]) * (self._widths * (1 / (6 * sigma)))
            return 0.5 * (through[:-1] + through[1:] + bend)
        if self._widest * math.sqrt(1 + peak) < 1.5 * sigma:
            return _WEIGHTS @ np.exp(-depth((self._nodes - energy) * (1 / sigma)))
        cuts = np.union1d(edges, np.clip(energy + sigma * _CUTS, edges[0], edges[-1]))
        widths = np.diff(cuts)
        z = (cuts[:-1] + _NODES[:, None] * widths - energy) / sigma
        means = (np.exp(-depth(z)) * _WEIGHTS[:, None]).sum(axis=0)
        return np.add.reduceat(means * widths, cuts.searchsorted(edges[:-1])) / self._widths


class EmissionLine:
    """gaussian: photons/cm²/s in each bin."""

    def __init__(self, edges: Floats, abundances: str = "") -> None:
        self._edges = edges

    def __call__(self, energy: float, sigma: float, flux: float) -> Floats:
        sigma = max(sigma, 1e-12)
        # The rest of a wide grid would take most of the time, and holds under 1e-18 of the line.
        first, last = self._edges.searchsorted([energy - 9 * sigma, energy + 9 * sigma]).tolist()
        first = max(first - 1, 0)
        below = special.ndtr((self._edges[first : last + 1] - energy) / sigma)
        photons = np.zeros(len(self._edges) - 1)
        photons[first : first + len(below) - 1] = below[1:] - below[:-1]
        return photons * (flux / _above_zero(energy, sigma))


class FermiDiracCutoff:
    """The factor 1/(1 + exp((E − cutoff)/fold)) of Tanaka (1986), in the middle of each bin."""

    def __init__(self, edges: Floats, abundances: str = "") -> None:
        self._middles = np.add(edges[1:], edges[:-1]) / 2

    def __call__(self, cutoff: float, fold: float) -> Floats:
        return special.expit((cutoff - self._middles) / max(fold, 1e-9))


class RoughBlackbody:
    """About bbody: photons/cm²/s, from the middle of each bin."""

    def __init__(self, edges: Floats) -> None:
        self._middles = np.add(edges[1:], edges[:-1]) / 2
        self._weights = 8.0525 * self._middles**2 * np.diff(edges)

    def __call__(self, kT: float, norm: float) -> Floats:
        below = np.expm1(np.minimum(self._middles / kT, 100))
        return self._weights * (norm / ((kT * kT) * (kT * kT))) / below


class RoughEdge:
    """About edge: the fraction let through, from the middle of each bin."""

    def __init__(self, edges: Floats) -> None:
        self._tops = edges[1:]
        self._widths = np.diff(edges)
        self._cubes = (self._tops - self._widths / 2) ** 3

    def __call__(self, energy: float, depth: float) -> Floats:
        above = np.minimum(np.maximum((self._tops - energy) / self._widths, 0), 1)
        return 1 + above * np.expm1(-depth * np.minimum(energy * energy * energy / self._cubes, 2))


#: Quick stand-ins for those of XSPEC's models that a first fit adds, where the steps only steer
ROUGH: dict[str, Callable[[Floats], Shape]] = {"bbody": RoughBlackbody, "edge": RoughEdge}
TAKE_COLUMNS = (Absorber, PartialCoverer, RoughBlackbody, RoughEdge)
