"""A spectrum as polynomials in ln E, which can be read and integrated exactly anywhere."""

import math

import numpy as np
from numpy.typing import NDArray

from bwcone.arrays import Floats
from bwcone.spectrum.grids import Bins
from bwcone.transport.energy import RULE

#: Take values at the nodes to the coefficients of t⁰, t¹, ..., and to those of their integral
#: from t = −1.
_TO_POWERS = np.linalg.inv(np.vander(RULE.nodes, increasing=True))
_TO_INTEGRAL = np.polynomial.polynomial.polyint(_TO_POWERS, lbnd=-1)
#: Below this width in t, a difference of integrals has fewer digits than the midpoint rule.
_NARROW = 1e-5


class Panels:
    """E dN/dE at the Lobatto nodes of panels between `breaks`, which are in ln(E/keV).

    Above the last panel it is zero. Below the first it is a Rayleigh-Jeans tail.
    """

    def __init__(self, breaks: Floats, values: Floats) -> None:
        self.breaks, self.values = breaks, values
        self._half = (breaks[1:] - breaks[:-1]) / 2
        self._lowest, self._highest = math.exp(breaks[0]), math.exp(breaks[-1])

    def _locate(self, energies: Floats) -> tuple[NDArray[np.intp], Floats]:
        """Return each energy's panel, and its position t in [−1, 1] there."""
        t = np.minimum(np.maximum(energies, self._lowest), self._highest)
        np.log(t, out=t)
        index = self.breaks[1:-1].searchsorted(t)
        t -= (self.breaks[:-1] + self._half).take(index)
        t *= (1 / self._half).take(index)
        return index, t

    def split(self, extra: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the breaks with `extra` ones added, and ln E and the values at the new nodes."""
        inside = extra[(extra > self.breaks[0]) & (extra < self.breaks[-1])]
        breaks = np.array(sorted({*self.breaks.tolist(), *inside.tolist()}))
        half = (breaks[1:] - breaks[:-1])[:, None] / 2
        x = breaks[:-1, None] + half * (RULE.nodes + 1)
        index = self.breaks.searchsorted(breaks[:-1], "right") - 1
        t = (x - self.breaks[index, None]) / self._half[index, None] - 1
        powers = _TO_POWERS @ self.values[index].T
        values = powers[-1, :, None] * t
        for row in powers[-2:0:-1, :, None]:
            values += row
            values *= t
        return breaks, x, values + powers[0, :, None]

    def density(self, energies: Floats) -> Floats:
        """Return dN/dE at a flat array of energies."""
        values = _horner(_TO_POWERS @ self.values.T, *self._locate(energies))
        values /= np.maximum(energies, self._lowest)
        values *= np.minimum(energies, self._lowest) / self._lowest
        values[energies > self._highest] = 0
        return np.maximum(values, 0, out=values)

    def integrals(self, bins: Bins) -> Floats:
        """Return the integral of dN/dE over each bin."""
        primitive = (_TO_INTEGRAL @ self.values.T) * self._half
        index, t = self._locate(np.append(bins.lower, bins.upper) if bins.edges is None else bins.edges)
        partial = _horner(primitive, index, t)
        n = len(bins.lower)
        flux = partial[-n:] - partial[:n]
        first, last = index[:n], index[-n:]
        crossing = first != last

        wide = crossing.nonzero()[0]
        whole = np.maximum(self.values @ RULE.weights, 0) * self._half
        below, above = np.zeros((2, len(whole) + 1))
        whole.cumsum(out=below[1:])
        whole[::-1].cumsum(out=above[-2::-1])
        i, j = first[wide], last[wide]
        # Summing from the nearer end keeps the digits of a bin far out in a tail.
        flux[wide] += np.where(below[j] < above[i], below[j] - below[i], above[i] - above[j])

        narrow = ((t[-n:] - t[:n] < _NARROW) > crossing).nonzero()[0]
        if len(narrow):
            low = np.clip(bins.lower[narrow], self._lowest, self._highest)
            high = np.clip(bins.upper[narrow], self._lowest, self._highest)
            flux[narrow] = self.density((low + high) / 2) * (high - low)
        if bins.lower.min() < self._lowest:
            low = np.minimum(bins.lower, self._lowest) / self._lowest
            high = np.minimum(bins.upper, self._lowest) / self._lowest
            flux += self.values[0, 0] / 2 * (high - low) * (high + low)
        return np.maximum(flux, 0, out=flux)


def _horner(powers: Floats, index: NDArray[np.intp], t: Floats) -> Floats:
    values = powers[-1].take(index)
    for row in powers[-2::-1]:
        values *= t
        values += row.take(index)
    return values
