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
    #: Which coordinates are other epochs', and the slopes by those at the best fit
    kept: tuple[np.ndarray, Floats] | None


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
        others = np.any([own & ~directions[i, own].any() for own in owners], axis=0)
        is_own = usual is not None and others.sum() < np.sum(owners)
        kept = (others, usual[:, others]) if usual is not None and is_own else None
        return _Push(start, name, side, best.cost, rises[i], kept)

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

    Other epochs hardly move for one epoch's quantity, so their slopes are `kept` from the best fit.
    """
    point, name, side, best, rise, kept = task
    low, high, ceiling = objective.space.low, objective.space.high, best + rise

    def both(points: Floats) -> Floats:
        prediction = objective.at(points)
        return np.hstack(
            (objective.residuals_of(prediction), objective.quantities([name], prediction))
        )

    residuals, damping, travelled = objective.residuals(point[None])[0], 0.3, 0.0
    for _ in range(_STEPS):
        slopes = derivatives(both, point, low, np.where(kept[0], low, high) if kept else high)
        if kept:
            slopes[:-1, kept[0]] = kept[1]
        here = Linearised(point, residuals, slopes[:-1], low, high)
        wanted = side * slopes[-1]
        for _ in range(5):
            step, inverse = here.step(damping, partial(_pulled, here, wanted, damping, ceiling))
            moved, new = here.follow(objective.residuals, step, inverse, ceiling + _SLACK * rise)
            if squares(new) <= ceiling + _SLACK * rise:
                break
            damping = max(6 * damping, rise / (squares(step) + 1e-30))
        else:
            break
        gain = float(wanted @ (moved - point))
        point, residuals, damping, travelled = moved, new, damping / 3, travelled + gain
        if gain < 0.02 * travelled:
            break
    return point


def _pulled(
    here: Linearised, wanted: Floats, damping: float, ceiling: float, step: Floats, inverse: Floats
) -> Floats:
    """Add to the `step` to the minimum as much of the direction `wanted` as the ceiling allows."""
    along = inverse @ wanted
    room = ceiling - squares(here.residuals + here.slopes @ step) - damping * squares(step)
    return step + along * math.sqrt(max(room, 0) / (wanted @ along + 1e-300))
