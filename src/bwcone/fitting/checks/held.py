"""Fits in which one or two quantities are held at given values, and paths of such fits."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bwcone.arrays import Floats
from bwcone.fitting.checks.runner import Record
from bwcone.fitting.likelihood.objective import Objective, squares
from bwcone.fitting.search.curvature import Curvature
from bwcone.fitting.search.optimise import Minimum, minimise

#: The σ of the penalty that holds a quantity, as a share of that quantity's own σ
_STIFF = 0.02
#: A quantity that misses its target by more of the penalty's σ cannot reach that value.
_MISSED = 10
#: The most fits in the search for one end of a range
_MOST_STEPS = 16


def bounds_of(objective: Objective, name: str) -> tuple[float, float]:
    """Return the bounds of a variable or of a derived quantity."""
    variable = objective.space.variables.get(name)
    if variable:
        return variable.minimum, variable.maximum
    return -math.inf if _is_size(objective, name) else 0, math.inf


def _is_size(objective: Objective, name: str) -> bool:
    """Return whether a quantity cannot be zero. A measure of a line can."""
    if name in objective.space.variables:
        return objective.space.variables[name].scale == "log"
    return objective.derived.quantities[name].group not in ("line", "width")


class Held:
    """Holds the quantities `names`: a free one by its bounds, and any other by a stiff penalty.

    A position is a quantity's value, or its logarithm if it cannot be zero.
    """

    def __init__(self, objective: Objective, names: list[str], best: Minimum) -> None:
        space = objective.space
        self.objective = objective
        self.names = names
        self._best = best.cost
        self._is_free = np.array([name in space.names for name in names])
        curvature = Curvature(objective, best.point, names)
        values = np.array([curvature.values[name] for name in names])
        bounds = np.array([bounds_of(objective, name) for name in names])
        #: Which positions are logarithms
        self.is_log = (values > 0) & [_is_size(objective, name) for name in names]
        gradients = np.array([curvature.gradients[name] for name in names])
        sigmas = np.sqrt(((gradients @ curvature.covariance()) * gradients).sum(axis=1))
        self.sigmas = np.divide(sigmas, values, out=sigmas, where=self.is_log)
        #: A row of the lowest positions, and a row of the highest
        self.bounds = self.position(bounds.T)

    def position(self, values: Floats) -> Floats:
        """Return the positions for values, which have a column for each name."""
        return np.where(self.is_log, np.log(np.maximum(values, 1e-300)), values)

    def value(self, positions: Floats) -> Floats:
        """Undo `position`."""
        return np.where(self.is_log, np.exp(np.where(self.is_log, positions, 0)), positions)

    def position_of(self, point: Sequence[float] | Floats) -> Floats:
        """Return the positions at a point of the fit."""
        return self.position(self.objective.quantities_at(self.names, np.array([point]))[0])

    def fit(self, starts: list[Floats], target: Floats) -> Record | None:
        """Return the best fit at `target` from the best of `starts`, or None if there is none.

        A quantity whose target is NaN is not held.
        """
        objective = self.objective
        space = objective.space
        is_held = np.isfinite(target)
        pulled = is_held & ~self._is_free
        low = space.low.copy()
        high = space.high.copy()
        for axis in np.flatnonzero(is_held & self._is_free):
            name = self.names[axis]
            i = space.names.index(name)
            low[i] = high[i] = space.coordinates(space.start | {name: self.value(target)[axis]})[i]

        def residuals(points: Floats) -> Floats:
            prediction = objective.at(points)
            rows = objective.residuals_of(prediction)
            if not pulled.any():
                return rows
            misses = self.position(objective.quantities(self.names, prediction)) - target
            return np.hstack((rows, (misses / (_STIFF * self.sigmas))[:, pulled]))

        start = min(np.clip(starts, low, high), key=lambda p: squares(residuals(p[None])[0]))
        found = minimise(residuals, start, low, high, 4, 3e-3)
        if not found.converged:
            # Far outside the contours, the last digits are of no use.
            rise = min(max(found.cost - self._best, 3), 1e3)
            found = minimise(residuals, found.point, low, high, 60, 1e-3 * rise)
        final = residuals(found.point[None])[0]
        count = len(final) - pulled.sum()
        if found.cost == math.inf or np.abs(final[count:]).max(initial=0) > _MISSED:
            return None
        return {
            # The fit stops just short of the target, and the rest would cost twice the penalty.
            "cost": squares(final[:count]) + 2 * squares(final[count:]),
            "statistic": squares(final[: objective.bins]),
            "point": found.point.tolist(),
        }


class _Follower:
    """Makes fits along one axis, each starting where the last two suggest."""

    def __init__(self, held: Held, start: list[float], axis: int) -> None:
        self._held = held
        self._axis = axis
        self._points = [np.array(start)]
        self.places = [float(held.position_of(start)[axis])]

    def fit(self, target: Floats) -> Record | None:
        starts = self._points[-1:]
        if len(self._points) > 1:
            ahead = target[self._axis] - self.places[-1]
            behind = self.places[-1] - self.places[-2]
            if abs(behind) > 0.2 * abs(ahead):
                starts.append(starts[0] + (starts[0] - self._points[-2]) * ahead / behind)
        return self._held.fit(starts, target)

    def move(self, target: Floats, fit: Record) -> None:
        self._points.append(np.array(fit["point"]))
        self.places.append(float(target[self._axis]))


class Path(NamedTuple):
    """Targets that differ only in the last position that they hold."""

    start: list[float]
    targets: list[list[float]]


def follow(held: Held, path: Path) -> Record:
    """Return the fit at each target of a path."""
    targets = np.array(path.targets)
    follower = _Follower(held, path.start, int(np.isfinite(targets[0]).sum()) - 1)
    fits = []
    for target in targets:
        fit = follower.fit(target)
        if fit:
            follower.move(target, fit)
        fits.append(fit)
    return {"fits": fits}


class Reach(NamedTuple):
    """A search from a minimum to one `side`, −1 or 1, until the cost is `ceiling`."""

    minimum: Minimum
    axis: int
    side: int
    ceiling: float


def reach(held: Held, task: Reach) -> Record:
    """Return the value at which the cost is a little above its ceiling, or the model ends."""
    follower = _Follower(held, task.minimum.point.tolist(), task.axis)
    centre = follower.places[0]
    room = abs(held.bounds[max(task.side, 0), task.axis] - centre)
    wanted = task.ceiling - task.minimum.cost
    # The distances that are known to be inside and outside
    near = 0.0
    far = math.inf
    distance = held.sigmas[task.axis]
    if held.is_log[task.axis]:
        distance = min(distance, 0.3)
    target = np.full(len(held.names), math.nan)
    for _ in range(_MOST_STEPS):
        distance = min(distance, room)
        target[task.axis] = centre + task.side * distance
        fit = follower.fit(target)
        rise = fit["cost"] - task.minimum.cost if fit else math.inf
        if fit and rise < wanted:
            follower.move(target, fit)
            near = distance
        else:
            far = distance
        if near >= room or wanted <= rise < 1.5 * wanted or near > 0.9 * far:
            break
        if far < math.inf:
            distance = (near + far) / 2
        else:
            distance *= min(1.1 * math.sqrt(wanted / max(rise, 1e-9)), 2.5)
    target[task.axis] = centre + task.side * (near if far == math.inf else far)
    return {"value": float(held.value(target)[task.axis])}
