"""The photons that the wall makes, by height and by even cell of ln E."""

import math

import numpy as np

from bwcone.arrays import Floats
from bwcone.pulse.compiler import inner, kernel
from bwcone.pulse.polynomials import gauss
from bwcone.transport.energy import FRACTIONS, NODES

_POINTS, _WEIGHTS = gauss(3)
_BARYCENTRIC = 1 / np.prod(FRACTIONS[:, None] - FRACTIONS + np.eye(NODES), axis=1)
_STEPS = (0.0, 1.1, 2.1, 3.1, 4.1, 5.2, 6.6)


@inner
def _share_out(wall: Floats, heights: Floats, total: Floats, element: int, into: Floats) -> None:
    """Fill in one element's photons by node and height, so that they add up to the wall's `total`.

    What the quadrature misses goes to the brightest heights.
    """
    for node in range(NODES):
        missing, squares = total[element, node], 1e-300
        for j in range(len(heights)):
            into[node, j] = wall[j, element, node] * heights[j]
            missing -= into[node, j]
            squares += into[node, j] ** 2
        for j in range(len(heights)):
            into[node, j] += missing * (into[node, j] ** 2 / squares)


@inner
def _add_basis(weights: Floats, fraction: float, amount: float) -> None:
    """Add `amount` times each node's Lagrange polynomial at `fraction` of the element."""
    for node in range(NODES):
        product = amount * _BARYCENTRIC[node]
        for other in range(NODES):
            if other != node:
                product *= fraction - FRACTIONS[other]
        weights[node] += product


@inner
def _corners(centre: float, sigma: float, strength: float) -> Floats:
    corners = np.full(2 * len(_STEPS) + 1, np.inf)
    if strength > 0 and sigma > 0:
        black = 2 * math.log(max(strength / (sigma * math.sqrt(2 * math.pi)), 1.0))
        for k in range(len(_STEPS)):
            offset = sigma * math.sqrt(black + _STEPS[k] ** 2)
            corners[len(_STEPS) + k] = math.log(centre + offset)
            corners[len(_STEPS) - 1 - k] = math.log(max(centre - offset, 1e-300))
    return corners


@kernel
def photons_by_cell(
    edges: Floats, wall: Floats, heights: Floats, total: Floats, line: tuple[float, float, float],
    start: float, cell: float, count: int,
) -> Floats:  # fmt: skip
    """Return the photons per second by height and cell, after the cyclotron feature `line`.

    `wall` is per ln E and cm on the elements between `edges`, and `heights` are its weights in cm.
    The `count` cells of ln E begin at `start`, which lies within the elements.
    """
    centre, sigma, strength = line
    corners = _corners(centre, sigma, strength)
    photons = np.zeros((len(heights), count))
    values, weights, summed = np.empty((NODES, len(heights))), np.empty(NODES), heights.copy()
    element, corner, loaded = 0, 0, -1
    for i in range(count):
        low, end = start + i * cell, min(start + (i + 1) * cell, edges[-1])
        while low < end:
            while edges[element + 1] <= low:
                element += 1
            while corners[corner] <= low:
                corner += 1
            if element != loaded:
                _share_out(wall, heights, total, element, values)
                loaded = element
            high = min(end, edges[element + 1], corners[corner])
            weights[:] = 0.0
            for k in range(len(_POINTS)):
                x, amount = low + (high - low) * _POINTS[k], (high - low) * _WEIGHTS[k]
                if 0 < corner < len(corners) - 1:
                    z = (math.exp(x) - centre) / sigma
                    depth = strength / (sigma * math.sqrt(2 * math.pi)) * math.exp(-z * z / 2)
                    amount *= max(1 - depth, 0.0)
                width = edges[element + 1] - edges[element]
                _add_basis(weights, (x - edges[element]) / width, amount)
            for j in range(len(heights)):
                value = 0.0
                for node in range(NODES):
                    value += weights[node] * values[node, j]
                summed[j] = value
            for j in range(len(heights)):
                photons[j, i] += summed[j]
            low = high
    return photons
