"""Rows over the height nodes, which inject photons at a height or read them off there."""

import math

import numpy as np

from bwcone.arrays import Floats
from bwcone.column.flow import Flow, y_at
from bwcone.compiling.compiler import inner, leaf
from bwcone.compiling.lanes import in_every_lane, in_lanes, lane_sum
from bwcone.transport.height import Height, phi_at
from bwcone.transport.lobatto import NODE, WEIGHT, lobatto
from bwcone.transport.problem import Problem
from bwcone.transport.seeds import BB, CYC, FF
from bwcone.transport.stretch import Stretch, height_in, position_in


@leaf
def _add_point(
    rows: Floats, row: int, stretch: Stretch, height: Height, rise: float, factor: float
) -> None:
    """Add `factor` times each node's Lagrange polynomial at w − w0 = `rise` to one of `rows`."""
    upper = rise > stretch.split
    element = 1 if upper else 0
    t = position_in(stretch, upper, rise)
    nodes = in_lanes(height.positions)
    weights = in_lanes(height.barycentric)
    result = in_lanes(rows)
    # The offset matters only for a point that is a node, whose term then dominates.
    total = in_every_lane(0.0)
    for group in range(nodes.shape[1]):
        total += weights[element, group] / (t - nodes[element, group] + 1e-200)
    scale = factor / lane_sum(total)
    for group in range(nodes.shape[1]):
        term = weights[element, group] / (t - nodes[element, group] + 1e-200)
        result[row, group] += scale * term


@leaf
def _gain(flow: Flow, height: Height, rise: float) -> float:
    """Return e^{aΦ}."""
    return math.exp(height.tilt * phi_at(flow, y_at(flow, rise)))


@inner
def density_rows(problem: Problem, height: Height, rise: Floats) -> Floats:
    """Return rows that give Ω c R_*² f at the heights w − w0 = `rise`."""
    rows = np.zeros((len(rise), height.matrix.shape[1]))
    for k in range(len(rise)):
        fade = 1 / _gain(problem.flow, height, rise[k])
        _add_point(rows, k, problem.stretch, height, rise[k], fade)
        for node in range(len(height.unit)):
            rows[k, node] *= height.unit[node]
    return rows


@inner
def wall_rows(problem: Problem, height: Height, rise: Floats) -> Floats:
    """Return rows that give the wall's photons per second and cm at w − w0 = `rise` (eq. 131).

    They interpolate the emission itself, which so adds up to the wall's total. Interpolating the
    density would magnify its error where it is faint and the wall is leaky.
    """
    flow = problem.flow
    stretch = problem.stretch
    rows = np.zeros((len(rise), height.matrix.shape[1]))
    for k in range(len(rise)):
        upper = rise[k] > stretch.split
        w = flow.w0 + rise[k]
        y = y_at(flow, rise[k])
        if w > 0:
            jacobian = height_in(stretch, upper, position_in(stretch, upper, rise[k]))[1]
            per_cm = 1.5 * flow.slope * y * y / (w * flow.radius * jacobian)
            _add_point(rows, k, stretch, height, rise[k], per_cm)
        for node in range(len(height.unit)):
            rows[k, node] *= height.unit[node] * height.leaks[1 if upper else 0, node]
    return rows


def source_rows(problem: Problem, height: Height, rise: Floats) -> Floats:
    """Return rows that each inject one photon per second at a height w − w0 = `rise`."""
    gains = np.array([_gain(problem.flow, height, one) for one in rise])[:, None]
    return 3 * density_rows(problem, height, rise) * gains * gains


@inner
def seed_rows(problem: Problem, height: Height) -> Floats:
    """Return the source rows of the three seeds.

    All but the blackbody follow eq. 163. Its 1/w is nearly singular at the mound, so the lower
    element has a quadrature of its own.
    """
    flow = problem.flow
    mound = problem.mound
    stretch = problem.stretch
    rows = np.zeros((3, height.matrix.shape[1]))
    lower_count = height.lower.shape[1]
    _add_point(rows, BB, stretch, height, mound.rise, _gain(flow, height, mound.rise))

    rule = lobatto(lower_count + lower_count // 2 + 1)
    offset = 1 / (1 / mound.w + 1 / (stretch.low_scale + mound.rise))
    half = math.log1p((stretch.split - mound.rise) / offset) / 2
    for i in range(rule.shape[1]):
        above = offset * math.expm1(half * (rule[NODE, i] + 1))
        rise = mound.rise + above
        dw = rule[WEIGHT, i] * half * (above + offset)
        share = dw / (flow.w0 + rise)
        _add_point(rows, FF, stretch, height, rise, share * _gain(flow, height, rise))
    for i in range(height.upper.shape[1]):
        rise, jacobian = height_in(stretch, True, height.upper[NODE, i])
        share = height.upper[WEIGHT, i] * jacobian / (flow.w0 + rise)
        rows[FF, lower_count - 1 + i] += share * _gain(flow, height, rise)

    for node in range(len(height.unit)):
        rows[BB, node] *= 3 * height.unit[node]
        rows[FF, node] *= 3 * height.unit[node] / problem.seeds.span
        rows[CYC, node] = rows[FF, node]
    return rows
