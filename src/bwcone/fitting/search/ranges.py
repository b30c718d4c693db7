"""How far each quantity can go among the solutions that are as good as the best."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from bwcone.arrays import Floats
from bwcone.fitting.likelihood.objective import Objective, squares
from bwcone.fitting.search.by_epoch import own_coordinates
from bwcone.fitting.search.optimise import Linearised, Minimum, derivatives
from bwcone.support.workers import Mapper

_STEPS = 25
#: A step may end above its ceiling by this share of the rise.
_SLACK = 0.02


class Solutions(NamedTuple):
    """Points whose cost is within a ceiling, a row for each. The best fit comes first."""

    points: Floats
    names: list[str]
    values: Floats
    costs: Floats
    statistics: Floats
    #: For each name, how far its ceiling is above the best cost
    rises: Floats

    def under_ceiling(self, name: str) -> np.ndarray:
        """Return which rows count for the range of `name`."""
        return self.costs <= self.costs[0] + (1 + 2 * _SLACK) * self.rises[self.names.index(name)]


class _Push(NamedTuple):
    start: Floats
    name: str
    side: int
    best: float
    rise: float
    #: For one of many epochs' quantities: which coordinates are that epoch's; and which are the
    #: others', with their slopes at the best fit, as those hardly move
    own: np.ndarray | None = None
    kept: tuple[np.ndarray, Floats] | None = None


def equally_good(
    objective: Objective, run: Mapper, minima: Sequence[Minimum], names: list[str], rises: Floats
) -> Solutions:
    """Push each of `names` down and up until the cost has risen by its own of the `rises`."""
    space, best = objective.space, minima[0]
    near = np.array([m.point for m in minima if m.cost <= best.cost + rises.max()])
    found = _solutions(objective, near, names, rises)
    slopes = derivatives(partial(objective.quantities_at, names), best.point, space.low, space.high)
    directions = slopes / (np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300)
    owners = [own_coordinates(objective, number) for number in range(len(objective.epochs))]
    usual = (
        derivatives(objective.residuals, best.point, space.low, space.high) if owners[2:] else None
    )

    def push(name: str, side: int, furthest_in: str, towards: int) -> _Push:
        i, rows = names.index(name), found.under_ceiling(name)
        start = found.points[rows][
            (towards * found.values[rows, names.index(furthest_in)]).argmax()
        ]
        task = _Push(start, name, side, best.cost, rises[i])
        own = [mask for mask in owners if directions[i, mask].any()]
        if usual is None or len(own) != 1:
            return task
        others = np.any(owners, axis=0) & ~own[0]
        return task._replace(own=own[0], kept=(others, usual[:, others]))

    def with_ends(pushes: list[_Push]) -> Solutions:
        return _solutions(objective, np.vstack((found.points, *run(_push, pushes))), names, rises)

    # A quantity that only repeats an earlier one, as r0 does theta1, comes along with that.
    distinct = [
        name
        for i, name in enumerate(names)
        if directions[i].any() and not (np.abs(directions[:i] @ directions[i]) > 1 - 1e-9).any()
    ]
    found = with_ends([push(name, side, name, side) for name in distinct for side in (-1, 1)])
    # A line far narrower than a photon bin cannot slide, so its energy is pushed from its widest.
    widths = dict(zip(names, found.values.T, strict=True))
    again = [
        push(energy, side, width, 1)
        for energy, width in dict.fromkeys(p for e in objective.epochs for p in e.emission_lines())
        if energy in distinct and width in widths and widths[width][0] < 0.3 * widths[width].max()
        for side in (-1, 1)
    ]
    return with_ends(again) if again else found


def _solutions(objective: Objective, points: Floats, names: list[str], rises: Floats) -> Solutions:
    prediction = objective.at(points)
    values = objective.quantities(names, prediction)
    terms = np.square(objective.residuals_of(prediction))
    statistics = terms[:, : objective.bins].sum(axis=1)
    return Solutions(points, names, values, terms.sum(axis=1), statistics, rises)


def _push(objective: Objective, task: _Push) -> Floats:
    """Walk along the valley, each step as far as the linearised cost stays under the ceiling.

    One epoch's quantity goes most of its way by that epoch's own coordinates, which is far quicker.
    """
    if task.own is None:
        return _walk(objective, task, task.start, None, 0.0, 0.3)[0]
    point, travelled, damping = _walk(objective, task, task.start, task.own, 0.0, 0.3)
    return _walk(objective, task, point, None, travelled, damping)[0]


def _walk(
    objective: Objective,
    task: _Push,
    point: Floats,
    among: np.ndarray | None,
    travelled: float,
    damping: float,
) -> tuple[Floats, float, float]:
    """Move the coordinates `among`, or all. Return the last three arguments as they end."""
    space, ceiling, kept = objective.space, task.best + task.rise, task.kept
    low, high = space.low, space.high
    if among is not None:
        low, high, kept = np.where(among, low, point), np.where(among, high, point), None

    def both(points: Floats) -> Floats:
        prediction = objective.at(points)
        quantity = objective.quantities([task.name], prediction)
        return np.hstack((objective.residuals_of(prediction), quantity))

    residuals, enough = objective.residuals(point[None])[0], ceiling + _SLACK * task.rise
    for _ in range(_STEPS):
        slopes = derivatives(both, point, low, np.where(kept[0], low, high) if kept else high)
        if kept:
            slopes[:-1, kept[0]] = kept[1]
        here = Linearised(point, residuals, slopes[:-1], low, high)
        wanted = task.side * slopes[-1]
        for _ in range(5):
            step, inverse = here.step(damping, partial(_pulled, here, wanted, damping, ceiling))
            moved, new = here.follow(objective.residuals, step, inverse, enough)
            if squares(new) <= enough:
                break
            damping = max(6 * damping, task.rise / (squares(step) + 1e-30))
        else:
            break
        gain = float(wanted @ (moved - point))
        point, residuals, damping, travelled = moved, new, damping / 3, travelled + gain
        if gain < 0.02 * travelled:
            break
    return point, travelled, min(damping, 3.0)


def _pulled(
    here: Linearised, wanted: Floats, damping: float, ceiling: float, step: Floats, inverse: Floats
) -> Floats:
    """Add to the `step` to the minimum as much of the direction `wanted` as the ceiling allows."""
    along = inverse @ wanted
    room = ceiling - squares(here.residuals + here.slopes @ step) - damping * squares(step)
    return step + along * math.sqrt(max(room, 0) / (wanted @ along + 1e-300))
