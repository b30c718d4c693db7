"""The height problem (BW22 eqs. 58, 83 and 86) as a matrix, with its two exits.

With w as the coordinate, eq. 58 is discretised on two Legendre-Lobatto elements. The unknown is
g e^{aΦ}, where Φ = ln(ω/y²) rises from 0 to P. With the tilt a = ½ the problem is the paper's
symmetric one, whose series cancels by e^{P/2}. A deep column takes a smaller tilt, which cancels
far less, but its matrix is not symmetric.

Every row that runs over the nodes is padded with zeros to whole groups of lanes.
"""

import math
from typing import NamedTuple

import numpy as np

from bwcone.arrays import Floats
from bwcone.column.flow import Flow, y_at
from bwcone.compiling.compiler import inner, leaf
from bwcone.compiling.lanes import in_lanes, padded, zero_rows
from bwcone.compiling.loops import upwards
from bwcone.transport.lobatto import LEGENDRE, NODE, WEIGHT, derivative, lobatto
from bwcone.transport.problem import Problem
from bwcone.transport.stretch import height_in

#: The largest P that is solved in the symmetric form
SYMMETRIC_PECLET = 16.0
SYMMETRIC = 0.5
#: The order of the exits in every array
EXITS = ("wall", "top")
WALL, TOP = range(2)


class Height(NamedTuple):
    """Eq. 58 for the density Ω c R_*² f, at one resolution."""

    tilt: float
    #: Whether the mound is so hot that its photons show in the spectrum after few scatterings
    hot: bool
    #: The two elements' Lobatto rules. They share a node.
    lower: Floats
    upper: Floats
    #: The factor from each unknown to the tilted density, which makes the nodes' masses 1
    unit: Floats
    #: Its eigenvalues are λ − 3. It is slopes · fluxes, with `loss` added on the diagonal.
    matrix: Floats
    slopes: Floats
    loss: Floats
    #: Rows that give the photons per second through the wall (eq. 123) and the top (eq. 135)
    exits: Floats
    #: By element and node: the wall's photons per second and unit t, for a unit tilted density
    leaks: Floats
    #: By element and node: the node's t, and its barycentric weight (0 in the other element)
    positions: Floats
    barycentric: Floats


@inner
def tilt_for(flow: Flow) -> float:
    """Return the tilt a."""
    if flow.peclet <= SYMMETRIC_PECLET:
        return SYMMETRIC
    return SYMMETRIC * (SYMMETRIC_PECLET / flow.peclet) ** 1.4


@inner
def phi_at(flow: Flow, y: float) -> float:
    """Return Φ (eq. 95)."""
    return 4.5 * flow.slope / flow.alpha * (1 - 1 / y)


@inner
def height_of(problem: Problem, lower_count: int, upper_count: int, tilt: float) -> Height:
    """Discretise eq. 58 in its weak form, integrating over each element's own nodes."""
    flow = problem.flow
    alpha = problem.flow.alpha
    rules = lobatto(lower_count), lobatto(upper_count)
    size = lower_count + upper_count - 1
    unit = np.zeros(size)
    loss = np.zeros(size)
    exits = np.zeros((2, padded(size)))
    # Each node's test function's slope, and its photon flux, at all points of the quadrature
    slopes = np.zeros((size, size + 1))
    fluxes = zero_rows(size + 1, padded(size))
    leaks = np.zeros((2, size))
    positions = np.zeros((2, padded(size)))
    barycentric = np.zeros((2, padded(size)))
    for element in range(2):
        rule = rules[element]
        first = element * (lower_count - 1)
        gradient = derivative(rule)
        for i in range(len(gradient)):
            node = first + i
            point = first + i + element
            positions[element, node] = rule[NODE, i]
            barycentric[element, node] = 1 / rule[LEGENDRE, i]
            rise, jacobian = height_in(problem.stretch, element == 1, rule[NODE, i])
            w = flow.w0 + rise
            y = y_at(flow, rise)
            dw = rule[WEIGHT, i] * jacobian
            speed = w / (y * y)
            root = math.sqrt(alpha * dw)
            diffusion = root * y * y / jacobian
            drift = root * 3 * speed / alpha
            for j in range(len(gradient)):
                slopes[first + j, point] = fluxes[point, first + j] = diffusion * gradient[i, j]
            slopes[node, point] += tilt * drift
            fluxes[point, node] += (1 - tilt) * drift
            # Escape through the wall (eqs. 119 and 120)
            leak = problem.xi * problem.xi / alpha * w * speed
            leaks[element, node] = leak * jacobian * math.exp(-tilt * phi_at(flow, y))
            exits[WALL, node] += leaks[element, node] * rule[WEIGHT, i]
            loss[node] += 3 * leak * dw
            unit[node] += dw
    # No energy flows into the star (eq. 86), and photons stream freely from the top (eq. 83).
    area = flow.ytop * flow.ytop
    loss[0] -= flow.w0
    loss[size - 1] += 3 * (area - flow.w0 - flow.rise_top)
    exits[TOP, size - 1] = area * math.exp(-tilt * flow.peclet)

    matrix = zero_rows(size, padded(size))
    for node in range(size):
        unit[node] = 1 / math.sqrt(unit[node])
        for point in range(size + 1):
            slopes[node, point] *= unit[node]
        exits[WALL, node] *= unit[node]
        exits[TOP, node] *= unit[node]
        matrix[node, node] = loss[node] = loss[node] * unit[node] * unit[node]
    for point in range(size + 1):
        for node in range(size):
            fluxes[point, node] *= unit[node]
    _add_element(matrix, slopes, fluxes, 0, lower_count, 0)
    _add_element(matrix, slopes, fluxes, lower_count - 1, size, 1)
    hot = problem.seeds.chi_th > 3
    return Height(
        tilt, hot, rules[0], rules[1], unit, matrix, slopes, loss, exits, leaks, positions,
        barycentric,
    )  # fmt: skip


@leaf
def _add_element(
    matrix: Floats, slopes: Floats, fluxes: Floats, first: int, stop: int, element: int
) -> None:
    """Add `slopes` · `fluxes` for the nodes from `first` up to `stop`, and their points."""
    result = in_lanes(matrix)
    rows = in_lanes(fluxes)
    lanes = matrix.shape[1] // result.shape[1]
    for group in upwards(first // lanes, (stop + lanes - 1) // lanes):
        for node in upwards(first, stop):
            total = result[node, group]
            for point in upwards(first + element, stop + element):
                total += slopes[node, point] * rows[point, group]
            result[node, group] = total
