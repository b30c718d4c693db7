"""Descent to the nearest minimum, by Levenberg-Marquardt steps that follow a curved valley.

A straight step soon leaves a valley that is a thousand times longer than wide. So each step is
followed by a few corrections, at one evaluation each, back to the residuals that it aimed at. That
allows far longer steps than SciPy's solvers take here.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bwcone.arrays import Floats
from bwcone.fitting.likelihood.objective import Objective, squares

#: From rows of coordinates to rows of residuals, which are NaN where the model does not apply
Residuals = Callable[[Floats], Floats]

_STEP = 1e-5
_CORRECTIONS = 4


class Minimum(NamedTuple):
    """Where a descent ended."""

    cost: float
    point: Floats
    converged: bool


def derivatives(
    function: Residuals, point: Floats, low: Floats, high: Floats, at_edge: bool = True
) -> Floats:
    """Return the Jacobian. A coordinate whose bounds are equal is held, and its column is zero.

    If a step leaves the model's domain, it is taken backwards when `at_edge` is true. Otherwise
    that coordinate is held too.
    """
    moving = np.flatnonzero(low < high)
    steps = np.where(point + _STEP > high, -_STEP, _STEP)[moving]
    offsets = np.eye(len(point))[moving] * steps[:, None]
    rows = function(np.concatenate((point[None], point + offsets)))
    changes = rows[1:] - rows[0]
    refused = np.isnan(changes).any(axis=1)
    if at_edge and refused.any():
        changes[refused] = rows[0] - function(point - offsets[refused])
    changes /= steps[:, None]
    changes[~np.isfinite(changes)] = 0
    slopes = np.zeros((len(point), rows.shape[1]))
    slopes[moving] = changes
    return slopes.T


def inverse_curvature(slopes: Floats) -> Floats:
    """Return the covariance of the coordinates, for residuals that have these derivatives."""
    _, singular, axes = np.linalg.svd(slopes, full_matrices=False)
    return (axes.T / np.maximum(singular, 1e-100) ** 2) @ axes


def _inverse_among(matrix: Floats, free: np.ndarray) -> Floats:
    """Return the inverse of the `free` rows and columns, with zeros in the others."""
    both = free & free[:, None]
    return np.linalg.inv(np.where(both, matrix, np.eye(len(free)))) * both


class Linearised:
    """The residuals near a point, and the steps that they suggest within the bounds."""

    def __init__(
        self, point: Floats, residuals: Floats, slopes: Floats, low: Floats, high: Floats
    ) -> None:
        self.point = point
        self.residuals = residuals
        self.slopes = slopes
        self._low = low
        self._high = high
        self.gradient = residuals @ slopes
        self.curvature = slopes.T @ slopes

    def _inside(self, point: Floats) -> Floats:
        return np.minimum(np.maximum(point, self._low), self._high)

    def step(
        self, damping: float, pull: Callable[[Floats, Floats], Floats] | None = None
    ) -> tuple[Floats, Floats]:
        """Return the damped step to the minimum, and the inverse curvature of what may still move.

        `pull` takes those two, and returns another step. Coordinates stop at their bounds.
        """
        damped = self.curvature + np.diag(damping + 1e-13 * self.curvature.diagonal())
        free = self._low < self._high
        stopped = np.zeros(len(free))
        while True:
            inverse = _inverse_among(damped, free)
            step = stopped - inverse @ (self.gradient + damped @ stopped)
            step = step if pull is None else pull(step, inverse)
            inside = self._inside(self.point + step) - self.point
            beyond = free & (np.abs(inside - step) > 1e-12)
            if not beyond.any():
                return step, inverse
            # Stop only the coordinate that meets its bound first. The others may then stay inside.
            first = np.where(beyond, inside / np.where(beyond, step, 1), np.inf).argmin()
            free[first] = False
            stopped[first] = inside[first]

    def follow(
        self, function: Residuals, step: Floats, inverse: Floats, enough: float
    ) -> tuple[Floats, Floats]:
        """Return the point and residuals after `step`, corrected until the cost is `enough`."""
        aim = self.residuals + self.slopes @ step
        point = self.point + step
        best = (math.inf, self.point, np.full(len(aim), np.nan))
        for _ in range(1 + _CORRECTIONS):
            point = self._inside(point)
            residuals = function(point[None])[0]
            cost = squares(residuals)
            if not cost < best[0]:
                break
            best = (cost, point, residuals)
            if cost <= enough:
                break
            point = point - inverse @ ((residuals - aim) @ self.slopes)
        return best[1:]


def minimise(
    function: Residuals, start: Floats, low: Floats, high: Floats, steps: int, tolerance: float
) -> Minimum:
    """Descend until two steps in a row gain less than `tolerance`, or `steps` are taken."""
    point = np.clip(start, low, high)
    residuals = function(point[None])[0]
    cost = squares(residuals)
    idle_steps = 0
    if cost == math.inf or not (low < high).any():
        return Minimum(cost, point, cost < math.inf)
    damping = 0.1 * cost / (1 + 100 * len(residuals) / (cost + 1e-300)) + 1e-2
    for _ in range(steps):
        # Approach a bound in several steps. A parameter on its bound may have no slope, as a
        # line's width has none at zero, and could then never leave it.
        near = [
            np.where(abs(end - point) < 1e-3, end, 0.1 * point + 0.9 * end) for end in (low, high)
        ]
        # A coordinate at the edge of the model's domain is held, so that the others can move.
        slopes = derivatives(function, point, low, high, at_edge=False)
        here = Linearised(point, residuals, slopes, *near)
        for _ in range(30):
            step, inverse = here.step(damping)
            hoped = cost - squares(residuals + here.slopes @ step)
            # No model is linear over a factor of ten in a parameter.
            if np.abs(step).max() < 2.3:
                moved, new = here.follow(function, step, inverse, cost - 0.7 * hoped)
                gain = cost - squares(new)
                if gain > 0:
                    break
                if abs(hoped) < 0.01 * tolerance:
                    return Minimum(cost, point, True)
            damping *= 5
        else:
            return Minimum(cost, point, True)
        point = moved
        residuals = new
        cost -= gain
        if gain > 0.6 * hoped:
            damping = max(0.2 * damping, 1e-8)
        elif gain <= 0.25 * hoped:
            damping *= 3
        idle_steps = idle_steps + 1 if gain < tolerance else 0
        if idle_steps == 2:
            return Minimum(cost, point, True)
    return Minimum(cost, point, False)


def descend(
    objective: Objective,
    start: Floats,
    steps: int,
    *,
    tolerance: float = 1e-3,
    surrogate: bool = False,
    held: int | list[int] | None = None,
) -> Minimum:
    """Minimise a fit's cost over all coordinates but `held`."""
    low = objective.space.low.copy()
    high = objective.space.high.copy()
    if held is not None:
        low[held] = high[held] = start[held]
    return minimise(lambda p: objective.residuals(p, surrogate), start, low, high, steps, tolerance)
