"""Is a solution within the tolerance? Estimates of its error in energy and in height."""

import math

import numpy as np
from numpy.polynomial.legendre import legvander

from bwcone.arrays import Floats
from bwcone.compiling.compiler import inner
from bwcone.transport.energy import LAST, NODES, RULE, Elements
from bwcone.transport.lobatto import NODE
from bwcone.transport.mesh import Mesh
from bwcone.transport.seeds import Seeds

#: The tolerance holds down to this fraction of the peak of E²F.
FLOOR = 1e-8
#: Takes an element's values to its two highest Legendre coefficients.
_HIGHEST = np.linalg.inv(legvander(RULE[NODE], LAST))[-2:].copy()


@inner
def shortfalls(seeds: Seeds, psi: float, mesh: Mesh, elements: Elements, six: Floats) -> Floats:
    """Return each element's estimated error in the `six` spectra, over what it is allowed."""
    count = len(elements.chi)
    totals = np.zeros(count)
    result = np.zeros(count)
    x_abs = math.log(seeds.chi_abs)
    x_c = math.log(seeds.chi_c)
    peak = 0.0
    for e in range(count):
        for k in range(6):
            totals[e] += abs(min(six[k, e, 0], six[k, e, LAST]))
        peak = max(peak, totals[e] * elements.chi[e, LAST])
    for e in range(count):
        total = totals[e] + FLOOR * peak / elements.chi[e, LAST]
        for k in range(6):
            second = highest = 0.0
            for i in range(NODES):
                second += _HIGHEST[0, i] * six[k, e, i]
                highest += _HIGHEST[1, i] * six[k, e, i]
            allowed = min(total, 0.1 * total + 10 * abs(min(six[k, e, 0], six[k, e, LAST])))
            result[e] = max(result[e], (0.1 * abs(second) + abs(highest)) / allowed)
        # The last coefficients overstate the error, but less so where they fall slowly: where
        # drift dominates, and beside the kink or the cusp.
        width = mesh.edges[e + 1] - mesh.edges[e]
        middle = mesh.edges[e] + width / 2
        peclet = (elements.chi[e, NODES // 2] - 3 - psi) * width
        kink = (width / (middle - x_abs)) ** 8
        # Within 2% of the cusp the tolerance is wider, so there this term fades.
        cusp = width * width / ((middle - x_c) ** 2.0 + 0.02**2)
        result[e] /= 3.5e-5 + 0.018 / (24 + peclet * peclet + 2 * kink + 24 * min(cusp, 1.0))
    return result


@inner
def to_extra_elements(shortfall: Floats, cusp: int, attempt: int) -> bool:
    """Turn each `shortfall` into the elements to add there, and return whether there are any."""
    wanted = False
    for e in range(len(shortfall)):
        # A refinement aims at the limit and may just miss it, so the limit rises each time.
        limit = 0.8 + 0.25 * attempt
        power = 0.3
        if cusp - 1 <= e <= cusp:
            # At a sharp cusp the error falls slowly with the width, so each attempt adds more.
            limit = 0.8 + 0.4 * attempt / (attempt + 1)
            power = 0.3 * (1 + attempt)
        ratio = shortfall[e] / limit
        wanted |= not ratio <= 1
        # This adds nothing at the limit, so crossing it leaves no step.
        shortfall[e] = 0.0 if ratio <= 1 else min(4.0, ratio**power) - 1
    return wanted


@inner
def agree(six: Floats, check: Floats, elements: Elements, chi_c: float) -> bool:
    """Return whether two solutions differ by under a third of the tolerance."""
    totals = np.zeros(elements.chi.shape)
    peak = 0.0
    for e in range(len(totals)):
        for i in range(NODES):
            for k in range(6):
                totals[e, i] += check[k, e, i]
            peak = max(peak, totals[e, i] * elements.chi[e, i])
    for e in range(len(totals)):
        for i in range(NODES):
            chi = elements.chi[e, i]
            gap = 0.0
            for k in range(6):
                gap += abs(six[k, e, i] - check[k, e, i])
            allowed = 3e-4 if abs(chi / chi_c - 1) < 0.02 else 3e-5
            if not gap <= allowed * (abs(totals[e, i]) + FLOOR * peak / chi):
                return False
    return True
