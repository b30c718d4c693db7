"""A spectrum as polynomials in ln E, which can be read and integrated exactly anywhere."""

import math

import numpy as np
from numpy.typing import NDArray

from bwcone.arrays import Floats
from bwcone.spectrum.grids import NARROW
from bwcone.transport.energy import FRACTIONS, NODES, RULE

_POWERS = np.linalg.inv(np.vander(RULE.nodes, increasing=True))
#: Take values at the nodes to the coefficients of t⁰, ..., t⁹ of the polynomial, and of its
#: integral from t = −1.
_TO_POWERS = np.vstack((_POWERS, np.zeros(NODES)))
_TO_INTEGRAL = np.polynomial.polynomial.polyint(_POWERS, lbnd=-1)


class Panels:
    """E dN/dE at the Lobatto nodes of panels between `breaks`, which are in ln(E/keV).

    Above the last panel it is zero. Below the first it is a Rayleigh-Jeans tail.
    """

    def __init__(self, breaks: Floats, values: Floats) -> None:
        self.breaks, self.values = breaks, values
        self._half = 0.5 * (breaks[1:] - breaks[:-1])

    def _evaluate(self, powers: Floats, x: Floats, counts: NDArray[np.intp]) -> Floats:
        """Return polynomials at rising `x`, of which each panel holds `counts`."""
        t = x - self.breaks[:-1].repeat(counts)
        t *= np.reciprocal(self._half).repeat(counts)
        t -= 1
        # Pairing the terms first (Estrin's scheme) halves the number of array operations.
        pairs = powers[1::2].repeat(counts, axis=1)
        pairs *= t
        pairs += powers[::2].repeat(counts, axis=1)
        t *= t
        values = pairs[-1]
        for k in range(len(pairs) - 2, -1, -1):
            values *= t
            values += pairs[k]
        return values

    def split(self, extra: list[float]) -> tuple[Floats, Floats, Floats]:
        """Return the breaks with `extra` ones added, and ln E and the values at the new nodes."""
        old = self.breaks.tolist()
        merged = sorted(old + [x for x in extra if old[0] < x < old[-1]])
        breaks = np.array(list(dict.fromkeys(merged)))
        left = breaks[:-1, None]
        x = left + (breaks[1:, None] - left) * FRACTIONS
        starts = breaks.searchsorted(self.breaks) * NODES
        values = self._evaluate(_TO_POWERS.dot(self.values.T), x.ravel(), starts[1:] - starts[:-1])
        return breaks, x, values.reshape(-1, NODES)

    def density(self, energies: Floats) -> Floats:
        """Return dN/dE at energies of any shape and order."""
        order = energies.argsort(axis=None, kind="stable")
        density = np.empty(energies.size)
        density[order] = self._rising_density(energies.ravel()[order])
        return density.reshape(energies.shape)

    def _rising_density(self, energies: Floats) -> Floats:
        corners = np.exp(self.breaks)
        starts = energies.searchsorted(corners)
        below, inside = energies[: starts[0]], energies[starts[0] : starts[-1]]
        density = np.zeros(len(energies))
        density[: starts[0]] = self.values[0, 0] * below / corners[0] ** 2
        values = self._evaluate(_TO_POWERS.dot(self.values.T), np.log(inside), np.diff(starts))
        density[starts[0] : starts[-1]] = values / inside
        return np.maximum(density, 0, out=density)

    def integrals(self, edges: Floats, roomy: bool) -> Floats:
        """Return the integral of dN/dE between rising `edges`. `roomy` is as in `Bins`."""
        starts = edges.searchsorted(np.exp(self.breaks))
        start, stop = starts.item(0), starts.item(-1)
        primitive = _TO_INTEGRAL.dot(self.values.T) * self._half
        # Each edge's integral from the start of its own panel, padded at both ends
        partial = np.zeros(len(edges) + 2)
        partial[start + 1 : stop + 1] = self._evaluate(
            primitive, np.log(edges[start:stop]), starts[1:] - starts[:-1]
        )
        flux = partial[1:] - partial[:-1]
        np.add.at(flux, starts[1:], self.values.dot(RULE.weights) * self._half)
        flux = flux[1:-1]
        if start:
            scaled = np.minimum(edges[: start + 1] / math.exp(self.breaks[0]), 1)
            flux[:start] += self.values[0, 0] / 2 * np.diff(scaled) * (scaled[1:] + scaled[:-1])
        if not roomy:
            self._redo_narrow(flux, edges, starts)
        return np.maximum(flux, 0, out=flux)

    def _redo_narrow(self, flux: Floats, edges: Floats, starts: NDArray[np.intp]) -> None:
        """Use the midpoint rule where a difference of integrals would have fewer digits."""
        cells = np.arange(starts[0], starts[-1] - 1)
        panel = starts.searchsorted(cells, "right") - 1
        low, width = edges[cells], edges[cells + 1] - edges[cells]
        narrow = width < low * np.minimum(NARROW, 1e-4 * self._half[panel])
        narrow &= cells + 1 < starts[panel + 1]
        flux[cells[narrow]] = self.density((low + width / 2)[narrow]) * width[narrow]
