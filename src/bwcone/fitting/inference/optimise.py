"""Descent to the nearest minimum."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from bwcone.arrays import Floats
from bwcone.fitting.likelihood.objective import Objective


class Minimum(NamedTuple):
    """Where a descent ended."""

    cost: float
    point: Floats
    converged: bool


def descend(
    objective: Objective,
    start: Floats,
    steps: int,
    *,
    tolerance: float = 1e-3,
    rough: bool = False,
    held: int | None = None,
) -> Minimum:
    """Minimise over all coordinates but `held`, until a step gains less than `tolerance`."""
    space = objective.space
    moving = [i for i in range(len(start)) if i != held]
    origin = start.copy()
    margin = 1e-7 * np.minimum(space.high - space.low, 1)
    origin[moving] = np.clip(start, space.low + margin, space.high - margin)[moving]
    cost = objective.cost(origin, rough)
    if not moving or cost == math.inf:
        return Minimum(cost, origin, not moving)

    def at(shift: Floats) -> Floats:
        point = origin.copy()
        point[moving] += shift
        return point

    # Starting from a shift of zero makes SciPy's first step one unit long, whatever the start.
    found = least_squares(
        lambda shift: objective.residuals(at(shift)[None], rough)[0],
        np.zeros(len(moving)),
        lambda shift: objective.jacobian(at(shift), moving, rough),
        bounds=((space.low - origin)[moving], (space.high - origin)[moving]),
        ftol=tolerance / min(max(cost, 1), 3 * objective.bins),
        gtol=1e-5,
        max_nfev=steps,
    )
    return Minimum(2 * float(found.cost), at(found.x), found.status > 0)
