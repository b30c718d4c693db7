"""The search for the best fit, from several seeded starts."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bwcone.arrays import Floats
from bwcone.constants import CYCLOTRON_KEV
from bwcone.errors import InputError, ModelNotApplicableError
from bwcone.fitting.inference.optimise import Minimum, descend
from bwcone.fitting.likelihood.objective import Objective
from bwcone.support.workers import Mapper, progress_bar


class Trial(NamedTuple):
    """One start's outcome. `origin` is "recipe" or the name of a regime."""

    origin: str
    minimum: Minimum


def search(
    objective: Objective, run: Mapper, starts: int, seed: int, progress: bool
) -> list[Trial]:
    """Descend a little from every start and to the end from the best third. The best is first."""
    finalists = math.ceil(starts / 3)
    with progress_bar(progress, "fitting", starts + finalists, unit="descent") as bar:

        def ranked(trials: Iterator[Trial]) -> list[Trial]:
            done = []
            for trial in trials:
                done.append(trial)
                bar.update()
            return sorted(done, key=lambda trial: trial.minimum.cost)

        trials = ranked(run(_explore, [(seed, number) for number in range(starts)]))
        if trials[0].minimum.cost == math.inf:
            raise _nowhere(objective)
        trials[:finalists] = ranked(run(finish, trials[:finalists]))
    return [trial for trial in trials if trial.minimum.cost < math.inf]


def finish(objective: Objective, trial: Trial) -> Trial:
    """Descend until a fresh start gains nothing more."""
    best = trial.minimum
    for _ in range(4):
        before, best = best.cost, descend(objective, best.point, 150)
        if not before - best.cost > 0.02:
            return Trial(trial.origin, best._replace(converged=True))
    return Trial(trial.origin, best)


def _nowhere(objective: Objective) -> InputError:
    space, reason = objective.space, "the statistic is not finite"
    try:
        objective.fluxes(space.values(space.coordinates(space.start)))
    except ModelNotApplicableError as error:
        reason = str(error)
    return InputError(f"the model applies at none of the starts. At the recipe's own: {reason}")


def _explore(objective: Objective, task: tuple[int, int]) -> Trial:
    number, space, regimes = task[1], objective.space, list(objective.continuum.regimes)
    origin = "recipe" if number == 0 else regimes[(number - 1) % len(regimes)]
    random = np.random.default_rng(task)
    if number == 0:
        candidates = [space.coordinates(space.start)]
    else:
        candidates = [_draw(objective, origin, random) for _ in range(4)]
    point = min((_sized(objective, point) for point in candidates), key=lambda m: m.cost).point
    point = descend(objective, point, 15, tolerance=1, rough=True).point
    return Trial(origin, descend(objective, point, 45, tolerance=0.01))


def _draw(objective: Objective, regime: str, random: np.random.Generator) -> Floats:
    """Scatter the column around a regime. What the user said of the lines is kept."""
    space, values = objective.space, dict(objective.space.start)
    for name, value in objective.continuum.regimes[regime].items():
        values[name] = value * random.lognormal(0, 0.7)
    if "Mdot" in space.names:
        values["Mdot"] *= random.lognormal(0, 0.7)
    if "B" in space.names and space.variables["B"].guessed:
        low, high = (
            min(b.low.min() for b in objective.data),
            max(b.high.max() for b in objective.data),
        )
        values["B"] = (
            math.exp(random.uniform(*np.log([max(low, 10), max(high, 40)]))) / CYCLOTRON_KEV
        )
    return space.coordinates(values)


def _sized(objective: Objective, point: Floats) -> Minimum:
    """Scan the column's size, without which a start can be decades off in flux."""
    space, points = objective.space, point[None]
    if objective.continuum.size in space.names:
        i = space.names.index(objective.continuum.size)
        points = np.tile(point, (15, 1))
        points[1:, i] = np.linspace(space.low[i], space.high[i], 16)[1:-1]
    costs = np.nan_to_num(np.square(objective.residuals(points, True)).sum(axis=1), nan=np.inf)
    return Minimum(costs.min(), points[costs.argmin()], False)
