"""Starts for the search of a best fit, from the sampler's search for modes."""

from concurrent.futures import Executor

from bwcone.arrays import Floats
from bwcone.fitting.likelihood.objective import Objective
from bwcone.fitting.sampling.posterior import Posterior
from bwcone.fitting.sampling.starts import find_starts
from bwcone.support.workers import workers


def wide_hints(
    objective: Objective, seed: int, jobs: int | None, executor: Executor | None = None
) -> list[Floats]:
    """Return the three best ends of descents from all over the prior."""
    target = Posterior(objective)
    with workers(target, jobs, executor) as run:
        z = find_starts(target, run, [], seed, False)
    return sorted(objective.space.free_coordinates(target.prior.values(z)), key=objective.cost)[:3]
