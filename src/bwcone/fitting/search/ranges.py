"""How far each quantity can go among the solutions that are as good as the best."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bwcone.arrays import Floats
from bwcone.fitting.likelihood.objective import Objective, squares
from bwcone.fitting.search.by_epoch import own_coordinates
from bwcone.fitting.search.optimise import Linearised, Minimum, derivatives
from bwcone.support.workers import Mapper

_STEPS = 25


class Solutions(NamedTuple):
    """Points whose cost is within a ceiling, a row for each."""

    points: Floats
    names: list[str]
    values: Floats
    costs: Floats
    statistics: Floats
    #: How far the ceiling is above the best cost
    rise: float


def equally_good(
    objective: Objective,
    run: Mapper,
    minima: Sequence[Minimum],
    names: list[str],
    rise: float,
) -> Solutions:
    """Push each of `names` down and up until the cost has risen."""
    ceiling = minima[0].cost + rise
    starts = np.array([minimum.point for minimum in minima if minimum.cost <= ceiling])
    values = objective.quantities(names, objective.at(starts))
    space = objective.space
    slopes = derivatives(partial(_quantities, objective, names), starts[0], space.low, space.high)
    directions = slopes / (np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300)
    tasks = []
    owners = [own_coordinates(objective, number) for number in range(len(objective.epochs))]
    usual = (
        derivatives(objective.residuals, starts[0], space.low, space.high) if owners[2:] else None
    )
    for i, name in enumerate(names):
        # A quantity that only repeats an earlier one, as r0 does theta1, comes along with that.
        others = np.any([own & ~directions[i, own].any() for own in owners], axis=0)
        kept = (
            (others, usual[:, others])
            if usual is not None and others.sum() < np.sum(owners)
            else None
        )
        if directions[i].any() and not (np.abs(directions[:i] @ directions[i]) > 1 - 1e-9).any():
            tasks += [
                (starts[(side * values[:, i]).argmax()], name, side, ceiling, rise, kept)
                for side in (-1, 1)
            ]
    points = np.vstack((starts, *run(_push, tasks)))
    prediction = objective.at(points)
    residuals = np.square(objective.residuals_of(prediction))
    statistics = residuals[:, : objective.bins].sum(axis=1)
    return Solutions(
        points,
        names,
        objective.quantities(names, prediction),
        residuals.sum(axis=1),
        statistics,
        rise,
    )


def _quantities(objective: Objective, names: list[str], points: Floats) -> Floats:
    return objective.quantities(names, objective.at(points))


def _push(objective: Objective, task: tuple[Floats, str, int, float, float, Any]) -> Floats:
    """Walk along the valley, each step as far as the linearised cost stays under the ceiling.

    Other epochs hardly move for one epoch's quantity, so their slopes are `kept` from the best fit.
    """
    point, name, side, ceiling, rise, kept = task
    low, high = objective.space.low, objective.space.high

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
            moved, new = here.follow(objective.residuals, step, inverse, ceiling + 0.02 * rise)
            if squares(new) <= ceiling + 0.02 * rise:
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
