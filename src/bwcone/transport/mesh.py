"""Where to put the elements of the energy problem, in x = ln χ.

A mesh is a rising count of elements along x, with an edge at each whole count from the cusp at χ_c
and one at the kink at χ_abs. A new element is thus born with zero width, and the spectrum has no
steps as the parameters change.
"""

import math

import numpy as np
from numpy.polynomial.legendre import legvander

from bwcone.arrays import Floats
from bwcone.transport.energy import NODES, RULE, EnergyOperator
from bwcone.transport.seeds import Seeds

#: A spectrum is cut off this many e-folds below its peak in E²F.
DEPTH = 32.0
#: The tolerance holds down to this fraction of the peak of E²F.
FLOOR = 1e-8
#: An element spans this many e-folds of a tail, and twice as many past `_CAREFUL` below the peak.
_FOLDS, _CAREFUL = 3.0, 20.0
#: The ratio of neighbouring elements near the cusp and the kink
_GROWTH = 3.7
_EVEN = np.linspace(0, 1, 80)
_GRADED = np.sinh(np.linspace(-7, 7, 21)) / math.sinh(7)
#: Narrower elements only add rounding error.
_SLIVER = 1e-4
_MOST = 1000
#: Takes an element's values to its two highest Legendre coefficients, the lower one discounted.
_HIGHEST = np.linalg.inv(legvander(RULE.nodes, NODES - 1))[-2:].T * (0.1, 1.0)


class Mesh:
    """The element edges for `count`, a function given at the points `x`.

    `reach` holds, for each seed, the lowest and highest x at which it still matters.
    """

    def __init__(self, seeds: Seeds, x: Floats, count: Floats, reach: Floats) -> None:
        self._seeds, self._x, self._count, self._reach = seeds, x, count, reach
        x_abs, x_c = math.log(seeds.chi_abs), math.log(seeds.chi_c)
        count -= count[x.searchsorted(x_c)]
        low, high = float(x[0]), float(x[-1])
        if count[-1] - count[0] > _MOST:
            raise OverflowError("too many energy elements")
        edges = [
            edge
            for edge in np.interp(np.arange(math.ceil(count[0]), count[-1]), count, x).tolist()
            if low + _SLIVER < edge < high - _SLIVER
            and (abs(edge - x_abs) > _SLIVER or abs(edge - x_c) < 1e-12)
        ]
        edges += [low, high, x_abs] if abs(x_abs - x_c) > 1e-9 else [low, high]
        self.edges: Floats = np.array(sorted(edges))
        #: The edges at the kink and at the cusp
        self.kink, self.cusp = self.edges.searchsorted((x_abs - 1e-9, x_c - 1e-12)).tolist()

    def refined(self, extra: Floats) -> "Mesh":
        """Return a mesh with `extra` more elements in each of these. They need not be whole."""
        x = np.sort(np.concatenate((self._x, self.edges)))
        added = np.interp(x, self.edges, np.append(0.0, extra.cumsum()))
        return Mesh(self._seeds, x, np.interp(x, self._x, self._count) + added, self._reach)

    def shortfall(self, energy: EnergyOperator, spectra: Floats) -> Floats:
        """Return each element's estimated error in the six `spectra` over what it is allowed."""
        spectra = spectra.reshape(6, -1, NODES)
        total = spectra.sum(axis=0)
        floor = FLOOR * (total * energy.chi).max() / energy.chi[:, -1]
        least = np.abs(total).min(axis=1) + floor
        own = np.abs(np.minimum(spectra[:, :, 0], spectra[:, :, -1]))
        tail = np.abs(spectra @ _HIGHEST)
        allowed = np.minimum(1e-4 * least, 1e-5 * least + 1e-3 * own)
        ratio = ((tail[..., 0] + tail[..., 1]) / allowed).max(axis=0)
        # The last coefficients overstate the error, but less so where they fall slowly: beside
        # the kink, and where drift dominates.
        width = self.edges[1:] - self.edges[:-1]
        beside = width / (self.edges[1:] + self.edges[:-1] - 2 * self.edges[self.kink])
        drift = (energy.chi[:, NODES // 2] - (3 + energy.psi)) * width
        return ratio / (0.5 + 5 / (1 + drift * drift / 64 + 6 * beside**4))

    def resolved(self) -> Floats:
        """Return whether each element holds more than rounding noise, by seed."""
        return (self.edges[1:] > self._reach[:, :1]) & (self.edges[:-1] < self._reach[:, 1:])


def first_mesh(seeds: Seeds, psi: float, excess: float, fineness: float = 1.0) -> Mesh:
    """Lay elements that each span a few e-folds of the tails that are known before solving.

    `excess` is λ₀ − 3: the lowest mode has the longest tails.
    """
    x_abs, x_c, x_th = math.log(seeds.chi_abs), math.log(seeds.chi_c), math.log(seeds.chi_th)
    wien, sink = psi + 3, psi * excess
    steepest = wien / 2 + math.sqrt(wien * wien / 4 + sink)
    low = min(min(x_th, x_c, 0.0) - 8, x_abs - max(26 / steepest, 1))
    high = math.log(45 * (1 + seeds.chi_th) + 2.2 * psi + seeds.chi_c + seeds.chi_abs)
    x = np.concatenate((low + (high - low) * _EVEN, x_c + _GRADED, x_abs + _GRADED))
    x.sort()
    np.minimum(x, high, out=x)
    dx = x[1:] - x[:-1]
    chi = np.exp(x)

    # By the WKB approximation, a mode goes as exp(drift ± spread) away from its source.
    root = np.hypot(wien - chi, 2 * math.sqrt(sink))
    drift = (wien * x - chi) / 2
    spread = np.zeros(len(x))
    ((root[1:] + root[:-1]) * (dx / 4)).cumsum(out=spread[1:])
    # The logarithms of the three seeds, then of their spectra, and of the Wien hump.
    level = np.full((4, len(x)), -1e9)
    kink = x.searchsorted(x_abs)
    level[0, kink:] = -chi[kink:]
    level[1, x.searchsorted(x_c)] = 0
    planck = chi / seeds.chi_th
    level[2] = 2 * x - planck + np.log1p(planck)
    above, below = drift - spread, drift + spread
    upward = np.maximum.accumulate(level[:3] - above, axis=1) + above
    downward = np.maximum.accumulate((level[:3] - below)[:, ::-1], axis=1)[:, ::-1] + below
    np.maximum(upward, downward, out=level[:3])
    level[3] = 2 * drift
    level += x
    depth = np.minimum(level.max(axis=1, keepdims=True) - level, DEPTH)

    counts = np.empty((6, len(x)))
    counts[:4] = (depth + np.minimum(depth, _CAREFUL)) / (2 * _FOLDS)
    counts[4] = (x - x_c) * (10 * (steepest + seeds.chi_c))
    counts[5] = (x - x_abs) * (4 * steepest)
    counts[4:] = np.arcsinh(counts[4:]) / math.log(_GROWTH)
    steps = np.abs(counts[:, 1:] - counts[:, :-1]).max(axis=0)
    least = dx * (0.5 + 0.4 * np.sqrt(np.minimum(chi[1:], wien)))
    count = np.zeros(len(x))
    (np.maximum(steps, least) * fineness).cumsum(out=count[1:])

    matters = depth[:3] < DEPTH
    reach = np.empty((3, 2))
    reach[:, 0] = x[np.maximum(matters.argmax(axis=1) - 1, 0)]
    reach[:, 1] = x[::-1][np.maximum(matters[:, ::-1].argmax(axis=1) - 1, 0)]
    return Mesh(seeds, x, count, reach)
