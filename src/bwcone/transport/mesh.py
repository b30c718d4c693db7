"""Where to put the elements of the energy problem, in x = ln χ.

Elements are laid outwards from the cusp at χ_c, and the one that covers the kink at χ_abs is cut
there. A new element is thus born with zero width, and the spectrum has no steps as the parameters
change.
"""

import math
from bisect import bisect_left

import numpy as np
from numpy.polynomial.legendre import legvander

from bwcone.arrays import Floats
from bwcone.transport.energy import NODES, RULE, EnergyOperator
from bwcone.transport.seeds import Seeds

#: An element spans this many e-folds of a tail.
_FOLDS = 3.1
#: Near the cusp and the kink, an element is this many times its distance from them.
_GROWTH = 2.3
#: The tolerance holds down to this fraction of the peak of E²F.
FLOOR = 1e-8
#: Narrower elements only add rounding error.
_SLIVER = 1e-4
_MOST = 1000
#: Takes an element's values to its two highest Legendre coefficients.
_HIGHEST = np.linalg.inv(legvander(RULE.nodes, NODES - 1))[-2:]
_DISCOUNT, _ONES = np.array([0.1, 1.0]), np.ones(6)


class Mesh:
    """Elements between `low` and `high`. The outermost `marks` lie at or beyond those."""

    def __init__(self, seeds: Seeds, marks: list[float], low: float, high: float) -> None:
        if len(marks) >= _MOST:
            raise OverflowError("too many energy elements")
        self._seeds, self._marks = seeds, marks
        x_abs, x_c = math.log(seeds.chi_abs), math.log(seeds.chi_c)
        edges = marks[bisect_left(marks, low + _SLIVER) : bisect_left(marks, high - _SLIVER)]
        if abs(x_abs - x_c) > 1e-9:
            start, stop = bisect_left(edges, x_abs - _SLIVER), bisect_left(edges, x_abs + _SLIVER)
            edges[start:stop] = sorted((x_abs, x_c)) if abs(x_abs - x_c) < _SLIVER else [x_abs]
        self.edges: Floats = np.array([low, *edges, high])
        #: The edges at the kink and at the cusp
        self.kink = bisect_left(edges, x_abs - 2e-9) + 1
        self.cusp = bisect_left(edges, x_c - 1e-12) + 1

    def refined(self, extra: Floats) -> "Mesh":
        """Return a mesh with `extra` more elements in each of these. They need not be whole."""
        x = np.union1d(self._marks, self.edges)
        count = np.interp(x, self._marks, np.arange(len(self._marks)))
        count += np.interp(x, self.edges, np.append(0.0, extra.cumsum()))
        count -= count[x.searchsorted(self.edges[self.cusp])]
        marks = np.interp(np.arange(math.floor(count[0]), count[-1] + 1), count, x)
        return Mesh(self._seeds, marks.tolist(), self.edges.item(0), self.edges.item(-1))

    def shortfall(self, energy: EnergyOperator, spectra: Floats) -> Floats:
        """Return each element's estimated error in the six `spectra` over what it is allowed."""
        chi = energy.chi[:, -1]
        spectra = spectra.reshape(-1, NODES)
        own = np.abs(np.minimum(spectra[:, 0], spectra[:, -1])).reshape(6, -1)
        total = _ONES.dot(own)
        total += (FLOOR * max((total * chi).tolist())) / chi
        allowed = np.minimum(total, 0.1 * total + 10 * own)
        tail = _DISCOUNT.dot(np.abs(_HIGHEST.dot(spectra.T))).reshape(6, -1)
        # The last coefficients overstate the error, but less so where they fall slowly: where
        # drift dominates, and beside the kink.
        middle = NODES // 2
        beside = energy.widths[:, 0] / np.log(energy.chi[:, middle] / self._seeds.chi_abs)
        slow = np.square(energy.peclet[:, middle]) + 2 * np.square(np.square(beside * beside))
        return np.maximum.reduce(tail / allowed) / (3.5e-5 + 0.018 / (24 + slow))


def first_mesh(seeds: Seeds, psi: float, excess: float, fineness: float = 1.0) -> Mesh:
    """Lay elements that each span a few e-folds of the tails that are known before solving.

    Away from its source a mode falls off as exp(−∫ rate dx), with the rates of the WKB
    approximation. `excess` is λ₀ − 3: the lowest mode has the longest tails.
    """
    chi_th = seeds.chi_th
    x_abs, x_c, x_th = math.log(seeds.chi_abs), math.log(seeds.chi_c), math.log(chi_th)
    wien, sink = psi + 3, psi * excess
    steepest = wien / 2 + math.sqrt(wien * wien / 4 + sink)
    low = min(min(x_th, x_c, 0.0) - 8, x_abs - max(26 / steepest, 1))
    high = math.log(max(45 + 2.2 * psi + seeds.chi_c + seeds.chi_abs, 42 * chi_th) + 5 * chi_th)
    folds, growth, ramp = _FOLDS / fineness, _GROWTH / fineness, 0.8 / fineness
    widest = 1.5 / fineness
    at_cusp, at_kink = 0.25 / (steepest + seeds.chi_c + 6) / fineness, 0.4 / steepest / fineness
    # Where bremsstrahlung, the Wien hump and the mound's spectrum have fallen far enough
    free_start = x_abs - 16 / (steepest + 1)
    hump_start, hump_end = math.log(wien) - 1 - 8 / wien, math.log(30 + 2 * psi)
    slope = max(steepest - wien - 1, 0.1)
    mound_end = x_th + math.log(min(slope, 22) + 8) + max(22 / slope - 1, 0)
    mound_end = min(mound_end, max(hump_end, x_th + math.log(30)))

    marks = [x_c]
    for side, stop in ((-1.0, low), (1.0, high)):
        marks.reverse()
        # The cyclotron line's spectrum matters until it has fallen by this many e-folds.
        x, left = x_c, 18.0
        while (stop - x) * side > 0 and len(marks) < _MOST:
            chi = math.exp(x)
            half = (wien - chi) / 2
            root = math.sqrt(half * half + sink) + 1e-3
            rate, past = root - side * half, (x - x_abs) * side
            # Each feature allows a step that widens with the distance from where it matters.
            line = (folds if left > 0 else folds - ramp * left) / rate
            cusp = at_cusp + growth * (x - x_c) * side
            kink = at_kink + growth * (past if past > 0 else -past / (1 + growth))
            free = folds / steepest
            if not free_start < x < x_abs:
                free += x - x_abs if x >= x_abs else ramp * (free_start - x)
            if half < 0:
                hump = math.log1p(1.4 * folds / chi) + ramp * (x - hump_end) * (x > hump_end)
            else:
                hump = math.log1p(1.4 * folds / wien) + ramp * (hump_start - x) * (x < hump_start)
            step = min(widest, line, cusp, kink, free, hump)
            if step * (root - half) > folds:
                mound = max(math.log1p(folds * chi_th / chi), folds / (root - half))
                step = min(step, mound + ramp * (x - mound_end) * (x > mound_end))
            left -= step * (rate - side)
            x += step * side
            marks.append(x)
    return Mesh(seeds, marks, low, high)
