"""Fits one candidate beside a model, from the likeliest of its shapes."""

from functools import partial
from typing import NamedTuple

import numpy as np

from bwcone.arrays import Floats
from bwcone.fitting.automatic.candidates import Candidate
from bwcone.fitting.likelihood.objective import Objective, squares
from bwcone.fitting.model.variables import Values
from bwcone.fitting.search.multistart import search
from bwcone.fitting.search.optimise import derivatives, descend
from bwcone.support.workers import serially

#: The gain that keeps a candidate. `scripts/measure/selection.py` shows how often noise reaches it.
THRESHOLD = 14.0
#: The starts of the search that follows each new component, which may call for another column
STARTS = 4


class Outcome(NamedTuple):
    """A model's best fit."""

    cost: float
    statistic: float
    values: Values


def point_of(objective: Objective, values: Values) -> Floats:
    """Return the point of `values`. What they lack is at its start."""
    return objective.space.coordinates(objective.space.start | values)


def outcome_at(objective: Objective, point: Floats) -> Outcome:
    """Return the fit at a point."""
    residuals = objective.residuals(point[None])[0]
    return Outcome(
        squares(residuals), squares(residuals[: objective.bins]), objective.values(point)
    )


def refit(objective: Objective, start: Outcome) -> Outcome:
    """Descend from another fit's values."""
    found = descend(objective, point_of(objective, start.values), 40, tolerance=0.1)
    return outcome_at(objective, found.point)


def try_beside(objective: Objective, candidate: Candidate, base: Outcome) -> Outcome:
    """Descend from the likeliest of a candidate's shapes, and from another if that is worth it."""
    strength = candidate.own(candidate.strength)
    if strength in base.values:  # It has been given a start.
        return refit(objective, base)
    outcomes = [base._replace(values=objective.space.start | base.values | {strength: 0.0})]
    starts = scan(objective, candidate, base.values)
    for number, (expected, point) in enumerate(starts[:2]):
        if not number or (expected > THRESHOLD / 3 and expected > starts[0][0] / 2):
            found = descend(objective, point, 25, tolerance=0.2)
            outcomes.append(outcome_at(objective, found.point))
    return min(outcomes, key=lambda outcome: outcome.cost)


def try_with_new_column(objective: Objective, candidate: Candidate, base: Outcome) -> Outcome:
    """Try one beside a column that may have bent to make up for a broad component."""
    found = try_beside(objective, candidate, base)
    if not candidate.broad:
        return found
    run = partial(serially, shared=objective)
    hints = [point_of(objective, found.values)]
    lowest = search(objective, run, STARTS, 0, False, hints)[0].minimum
    return min(found, outcome_at(objective, lowest.point), key=lambda outcome: outcome.cost)


def scan(objective: Objective, candidate: Candidate, values: Values) -> list[tuple[float, Floats]]:
    """Return the expected gain and the start of the two best shapes, in a linear approximation."""
    space = objective.space
    strength = objective.space.variables[candidate.own(candidate.strength)]
    faint = strength.value / 10
    shapes = candidate.grid()
    none = point_of(objective, values | {strength.name: 0.0})
    rows = objective.residuals(
        np.array(
            [
                none,
                *(point_of(objective, values | shape | {strength.name: faint}) for shape in shapes),
            ]
        )
    )
    # Take out what the other parameters could do, in steps that are not long.
    jacobian = derivatives(objective.residuals, none, space.low, space.high)
    jacobian[:, space.names.index(strength.name)] = 0
    inverse = np.linalg.inv(jacobian.T @ jacobian + np.eye(len(none)))
    changes = np.nan_to_num(rows[1:] - rows[0])
    # The priors on a shape do not depend on its strength.
    penalties = np.square(changes[:, objective.bins :]).sum(axis=1)
    changes[:, objective.bins :] = 0
    found = []
    for shape, effect, penalty in zip(shapes, changes / faint, penalties, strict=True):
        moves = inverse @ (effect @ jacobian)
        own = effect - jacobian @ moves
        size = np.clip(-(own @ rows[0]) / (own @ effect + 1e-300), faint / 10, strength.maximum / 2)
        starts = [
            point_of(objective, values | shape | {strength.name: x}) for x in (size, size / 5)
        ]
        starts.append(np.clip(starts[0] - size * moves, space.low, space.high))
        found.append((float(-size * (2 * own @ rows[0] + size * own @ effect) - penalty), starts))
    found.sort(key=lambda pair: -pair[0])
    return [(expected, min(starts, key=objective.cost)) for expected, starts in found[:2]]
