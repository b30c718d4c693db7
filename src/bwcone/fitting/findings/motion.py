"""What it costs to hold a column to its equation of motion."""

import numpy as np
from scipy import special

from bwcone.arrays import Floats
from bwcone.fitting.likelihood.objective import Objective, squares
from bwcone.fitting.result import UNLIKELY, BalanceTest
from bwcone.fitting.search.optimise import minimise
from bwcone.support.progress import DELAY
from bwcone.support.workers import progress_bar

#: The miss has about this many terms that a column's parameters can move.
_TERMS = 3


def balance_test(objective: Objective, point: Floats, progress: bool = False) -> BalanceTest | None:
    """Compare the best fit with the one that it descends to when the balance is let go."""
    columns = len(objective.momentum_residuals(objective.at(point[None])))
    if not columns:
        return None

    def unbalanced(points: Floats) -> Floats:
        bar.update(len(points))
        return np.delete(objective.residuals(points), objective.momentum_slice, axis=1)

    with progress_bar(progress, "testing the balance", None, unit=" models", delay=DELAY) as bar:
        free = minimise(unbalanced, point, objective.space.low, objective.space.high, 60, 0.01)
        held, loose = objective.residuals(point[None])[0], unbalanced(free.point[None])[0]
    rise = squares(held) - free.cost
    return BalanceTest(
        cost_rise=rise,
        statistic_rise=squares(held[: objective.bins]) - squares(loose[: objective.bins]),
        rejected=bool(special.chdtrc(_TERMS * columns, rise) < UNLIKELY),
    )
