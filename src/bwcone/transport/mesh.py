"""Where to put the elements of the energy problem, in x = ln χ.

Elements are laid outwards from the cusp at χ_c, and the one that covers the kink at χ_abs is cut
there. A new element thus starts with zero width, so the spectrum changes continuously with the
parameters.
"""

import math
from typing import NamedTuple

import numpy as np

from bwcone.arrays import Floats
from bwcone.compiling.compiler import inner
from bwcone.compiling.loops import count_below, interpolate, merged
from bwcone.transport.seeds import Seeds

#: An element spans this many e-folds of a tail.
_FOLDS = 2.95
#: Near the cusp and near the kink, an element is this many times its distance from them.
_CUSP_GROWTH = 1.7
_KINK_GROWTH = 1.95
#: Narrower elements only add rounding error.
_SLIVER = 1e-4
#: A mesh may have this many marks.
MOST = 1000


class Mesh(NamedTuple):
    """The elements' `edges`: the `marks` between two bounds, the bounds, and the kink."""

    marks: Floats
    edges: Floats
    #: The edges at the kink and at the cusp
    kink: int
    cusp: int


@inner
def first_marks(seeds: Seeds, psi: float, excess: float, fineness: float) -> Floats:
    """Lay marks a few e-folds apart in the tails that are known before solving.

    Away from its source a mode falls off as exp(−∫ rate dx), with the rates of the WKB
    approximation. `excess` is λ₀ − 3: the lowest mode has the longest tails. If it would take over
    `MOST` marks, there are none.

    The numbers here were tuned for the least work, refinement included, across the fit limits.
    """
    chi_th = seeds.chi_th
    x_abs = math.log(seeds.chi_abs)
    x_c = math.log(seeds.chi_c)
    wien = psi + 3
    sink = psi * excess
    steepest = _steepest(psi, excess)
    folds = _FOLDS / fineness
    growth = _KINK_GROWTH / fineness
    # How fast the steps widen beyond the place where a feature starts, or where it ends
    before = 0.65 / fineness
    after = 0.45 / fineness
    at_cusp = 0.32 / (steepest + seeds.chi_c + 6) / fineness
    at_kink = 0.45 / steepest / fineness
    # A hot mound is faint below the kink, and leaves the steep tail of bremsstrahlung bare there.
    bare = 1 + 2.5 * chi_th * chi_th / (chi_th * chi_th + 1)
    # Where bremsstrahlung, the Wien hump and the mound's spectrum have fallen far enough
    free_start = x_abs - 14 / (steepest + 1)
    hump_start = math.log(wien) - 0.8 - 7.4 / wien
    hump_end = math.log(33.5 + 1.5 * psi)
    slope = max(steepest - wien - 1, 0.1)
    mound_end = math.log(chi_th * (min(slope, 22.0) + 8.5)) + max(25 / slope - 1, 0.0)
    mound_end = min(mound_end, max(hump_end, math.log(30 * chi_th)))

    marks = np.empty(MOST)
    ends = bounds(seeds, psi, excess)
    marks[0] = x_c
    count = 1
    for upwards in range(2):
        # The cyclotron line's spectrum matters until it has fallen by this many e-folds.
        side = 2.0 * upwards - 1
        x = x_c
        left = 16.0
        while not (x - ends[upwards]) * side >= 0:
            if count == MOST:
                return marks[:0]
            chi = math.exp(x)
            half = (wien - chi) / 2
            root = math.sqrt(half * half + sink) + 1e-3
            rate = root - side * half
            past = (x - x_abs) * side
            # Each feature allows a step that widens with the distance from where it matters.
            line = (folds - 1.2 * after * min(left, 0.0)) / rate
            cusp = at_cusp + _CUSP_GROWTH / fineness * (x - x_c) * side
            kink = at_kink + growth * max(past, -past / (1 + growth))
            if x < x_abs and not upwards:
                kink = at_kink + growth * past / bare
            free = folds / steepest + max(x - x_abs, 0.0) + before * max(free_start - x, 0.0)
            if half < 0:
                hump = math.log1p(1.75 * folds / chi) + after * max(x - hump_end, 0.0)
            else:
                hump = math.log1p(1.85 * folds / wien) + before * max(hump_start - x, 0.0)
            mound = max(math.log1p(folds * chi_th / chi), 1.3 * folds / (root - half))
            mound += 0.8 * after * max(x - mound_end, 0.0)
            step = min(1.4 / fineness, line, cusp, kink, free, hump, mound)
            left -= step * (rate - side)
            marks[count] = x = x + step * side
            count += 1
        if not upwards:
            for i in range(count // 2):
                swapped = marks[i]
                marks[i] = marks[count - 1 - i]
                marks[count - 1 - i] = swapped
    return marks[:count]


@inner
def _steepest(psi: float, excess: float) -> float:
    """Return the power of χ by which the lowest mode falls below its source."""
    return (psi + 3) / 2 + math.sqrt((psi + 3) * (psi + 3) / 4 + psi * excess)


@inner
def bounds(seeds: Seeds, psi: float, excess: float) -> tuple[float, float]:
    """Return the x below which there is only a Rayleigh-Jeans tail, and above which nothing."""
    low = math.log(min(seeds.chi_th, seeds.chi_c, 1.0)) - 8
    low = min(low, math.log(seeds.chi_abs) - max(26 / _steepest(psi, excess), 1.0))
    hottest = max(45 + 2.2 * psi + seeds.chi_c + seeds.chi_abs, 42 * seeds.chi_th)
    return low, math.log(hottest + 5 * seeds.chi_th)


@inner
def mesh_of(seeds: Seeds, marks: Floats, ends: tuple[float, float]) -> Mesh:
    """Return the mesh between `ends`. The outermost `marks` lie at or beyond those."""
    x_abs = math.log(seeds.chi_abs)
    x_c = math.log(seeds.chi_c)
    if abs(x_abs - x_c) <= 1e-9:
        x_abs = x_c
    fixed = np.empty(3)
    kept = np.empty(len(marks))
    count = 0
    fixed[0] = ends[0]
    fixed[1] = x_abs
    fixed[2] = ends[1]
    for i in range(len(marks)):
        x = kept[count] = marks[i]
        if x == x_c or min(x - ends[0], abs(x - x_abs), ends[1] - x) >= _SLIVER:
            count += 1
    edges = merged(kept[:count], fixed)
    return Mesh(marks, edges, count_below(edges, x_abs), count_below(edges, x_c))


@inner
def refined_marks(mesh: Mesh, extra: Floats) -> Floats:
    """Return marks that give each element `extra` more. Those need not be whole numbers."""
    numbers = np.empty(len(mesh.marks))
    added = np.zeros(len(mesh.edges))
    for i in range(len(numbers)):
        numbers[i] = i
    for e in range(len(extra)):
        added[e + 1] = added[e] + extra[e]
    # How many new elements lie between the cusp and each x
    x = merged(mesh.marks, mesh.edges)
    count = np.empty(len(x))
    for i in range(len(x)):
        count[i] = interpolate(x[i], mesh.marks, numbers) + interpolate(x[i], mesh.edges, added)
    at_cusp = count[count_below(x, mesh.edges[mesh.cusp])]
    for i in range(len(x)):
        count[i] -= at_cusp
    first = math.floor(count[0])
    marks = np.empty(math.ceil(count[-1]) - first + 1)
    for i in range(len(marks)):
        marks[i] = interpolate(float(first + i), count, x)
    return marks
