"""Descents from the prior, which find the posterior's modes and spread over each."""

from collections.abc import Sequence

import numpy as np

from bwcone.arrays import Floats
from bwcone.errors import InputError
from bwcone.fitting.sampling.atlas import log_mass
from bwcone.fitting.sampling.posterior import Target
from bwcone.fitting.sampling.sheet import points_at
from bwcone.fitting.search.optimise import Minimum, Residuals, minimise
from bwcone.support.workers import Mapper, progress_bar

#: A start is dropped if the mass around it is below the best one's by this much in ln.
_HOPELESS = 12.0
_MOST = 24
#: All descents run until they gain less than this in a step. Those that could not reach the lowest
#: in all their further steps at that pace are then dropped.
_SLOW = 2.0
_STEPS = 30


def find_starts(
    target: Target, run: Mapper, hints: Sequence[Floats], seed: int, progress: bool
) -> Floats:
    """Return places that may hold some of the posterior. `hints` are z to start from as well."""
    size = target.dimension
    # A prior that is moved at random leaves each descent at another place in its mode.
    count = len(hints) + min(24 + 3 * size, 100)
    randoms = [np.random.default_rng((seed, 0, number)) for number in range(count)]
    centres = [0.7 * random.standard_normal(size) for random in randoms]
    tasks = list(zip(centres, hints, strict=False))
    fresh = list(zip(centres, randoms, strict=True))[len(hints) :]
    found = []
    with progress_bar(progress, "finding modes", count + len(fresh), unit="descent") as bar:
        ends = []
        for end in run(_begin, fresh):
            ends.append(end)
            bar.update()
        highest = min(end.cost for end in ends) + 2 * _HOPELESS + _SLOW * _STEPS
        pairs = zip(fresh, ends, strict=True)
        tasks += [(centre, end.point) for (centre, _), end in pairs if end.cost < highest]
        bar.update(count - len(tasks))
        for start in run(_finish, tasks):
            if start:
                found.append(start)
            bar.update()
    if not found:
        raise InputError(
            "the model is invalid for almost all values that the priors allow: narrow the priors"
        )
    masses, z = (np.array(part) for part in zip(*found, strict=True))
    likely = masses > masses.max() - _HOPELESS
    z = z[likely]
    masses = masses[likely]
    # The best, and then always the one that is furthest from those taken and still likely
    taken = [int(masses.argmax())]
    while len(taken) < min(len(z), _MOST):
        nearest = np.square(z[:, None] - z[taken]).sum(axis=2).min(axis=1)
        taken.append(int((nearest * np.exp((masses - masses.max()) / 4)).argmax()))
    return z[taken]


def _descend(part: Residuals, centre: Floats, z: Floats, steps: int, tolerance: float) -> Minimum:
    """Minimise the squares of `part`, together with a unit normal prior around `centre`."""
    bound = np.full(len(z), 37.0)

    def residuals(rows: Floats) -> Floats:
        return np.concatenate((rows - centre, part(rows)), axis=1)

    return minimise(residuals, z, -bound, bound, steps, tolerance)


def _begin(target: Target, task: tuple[Floats, np.random.Generator]) -> Minimum:
    centre, random = task
    draws = random.standard_normal((24, target.dimension))
    costs = np.square(np.hstack((draws - centre, target.surrogates(draws)))).sum(axis=1)
    z = draws[np.nan_to_num(costs, nan=np.inf).argmin()]
    z = _descend(target.surrogates, centre, z, 20, _SLOW).point
    return _descend(target.rough, centre, z, _STEPS, _SLOW)


def _finish(target: Target, task: tuple[Floats, Floats]) -> tuple[float, Floats] | None:
    centre, z = task
    z = _descend(target.rough, centre, z, _STEPS, 0.3).point

    def exact_at_first(rows: Floats) -> Floats:
        rough = target.rough(rows)
        exact = target.corrected(rows[:1], rough[:1])
        return exact + np.pad(rough - rough[0], ((0, 0), (0, 1)))

    z = _descend(exact_at_first, centre, z, 2, 0.3).point
    (point,) = points_at(target, z[None])
    return None if point is None else (log_mass(point), point.z)
