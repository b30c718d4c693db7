"""Descent to the nearest minimum, by Levenberg-Marquardt steps that bend with the valley.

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
    """Return the Jacobian. A coordinate whose bounds are equal is held, and gets zeros.

    So does one whose step leaves the model's domain, unless slopes are wanted `at_edge` too.
    """
    moving = np.flatnonzero(low < high)
    steps = np.where(point + _STEP > high, -_STEP, _STEP)[moving]
    offsets = np.eye(len(point))[moving] * steps[:, None]
    rows = function(np.vstack((point, point + offsets)))
    changes = rows[1:] - rows[0]
    if at_edge and (refused := np.isnan(changes).any(axis=1)).any():
        changes[refused] = rows[0] - function(point - offsets[refused])
    slopes = np.zeros((rows.shape[1], len(point)))
    slopes[:, moving] = np.nan_to_num(changes.T / steps, posinf=0, neginf=0)
    return slopes


def inverse_curvature(slopes: Floats) -> Floats:
    """Return the covariance of the coordinates, for residuals that have these derivatives."""
    _, singular, axes = np.linalg.svd(slopes, full_matrices=False)
    return (axes.T / np.maximum(singular, 1e-100) ** 2) @ axes


class Linearised:
    """The residuals near a point, and the steps that they suggest within the bounds."""

    def __init__(
        self, point: Floats, residuals: Floats, slopes: Floats, low: Floats, high: Floats
    ) -> None:
        self.point, self.residuals, self.slopes = point, residuals, slopes
        self._low, self._high = low, high
        self.gradient, self.curvature = residuals @ slopes, slopes.T @ slopes

    def step(
        self, damping: float, pull: Callable[[Floats, Floats], Floats] | None = None
    ) -> tuple[Floats, Floats]:
        """Return the damped step to the minimum, and the inverse curvature of what may still move.

        `pull` takes those two, and returns another step. Coordinates stop at their bounds.
        """
        size = len(self.point)
        damped = self.curvature + np.diag(damping + 1e-13 * self.curvature.diagonal())
        free, stopped = self._low < self._high, np.zeros(size)
        while True:
            inverse = np.zeros((size, size))
            inverse[np.ix_(free, free)] = np.linalg.inv(damped[np.ix_(free, free)])
            step = stopped - inverse @ (self.gradient + damped @ stopped)
            step = step if pull is None else pull(step, inverse)
            inside = np.clip(self.point + step, self._low, self._high) - self.point
            beyond = free & (np.abs(inside - step) > 1e-12)
            if not beyond.any():
                return step, inverse
            # Only the first to arrive is sure to stop.
            first = np.where(beyond, inside / np.where(beyond, step, 1), np.inf).argmin()
            free[first], stopped[first] = False, inside[first]

    def follow(
        self, function: Residuals, step: Floats, inverse: Floats, enough: float
    ) -> tuple[Floats, Floats]:
        """Return the point and residuals after `step`, corrected until the cost is `enough`."""
        aim, point = self.residuals + self.slopes @ step, self.point + step
        best = (math.inf, self.point, np.full(len(aim), np.nan))
        for _ in range(1 + _CORRECTIONS):
            point = np.clip(point, self._low, self._high)
            residuals = function(point[None])[0]
            if not (cost := squares(residuals)) < best[0]:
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
    cost, idle = squares(residuals), 0
    if cost == math.inf or not (low < high).any():
        return Minimum(cost, point, cost < math.inf)
    damping = 0.1 * cost / (1 + 100 * len(residuals) / (cost + 1e-300)) + 1e-2
    for _ in range(steps):
        # A bound is reached only in several steps. On it a parameter may have no slope to come
        # back by, as a line's width has none at zero.
        near = [
            np.where(abs(end - point) < 1e-3, end, 0.1 * point + 0.9 * end) for end in (low, high)
        ]
        # Held at the domain's edge, a coordinate lets the others slide along it.
        slopes = derivatives(function, point, low, high, at_edge=False)
        here = Linearised(point, residuals, slopes, *near)
        for _ in range(30):
            step, inverse = here.step(damping)
            hoped = cost - squares(residuals + here.slopes @ step)
            # No model is linear over a factor of ten in a parameter.
            if np.abs(step).max() < 2.3:
                moved, new = here.follow(function, step, inverse, cost - 0.7 * hoped)
                if (gain := cost - squares(new)) > 0:
                    break
                if abs(hoped) < 0.01 * tolerance:
                    return Minimum(cost, point, True)
            damping *= 5
        else:
            return Minimum(cost, point, True)
        point, residuals, cost = moved, new, cost - gain
        damping *= 0.2 if gain > 0.6 * hoped else 1 if gain > 0.25 * hoped else 3
        damping, idle = max(damping, 1e-8), (idle + 1) * (gain < tolerance)
        if idle == 2:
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
    low, high = objective.space.low.copy(), objective.space.high.copy()
    if held is not None:
        low[held] = high[held] = start[held]
    return minimise(lambda p: objective.residuals(p, surrogate), start, low, high, steps, tolerance)
