"""Descents from the prior, which find the posterior's modes and spread over each."""

from collections.abc import Sequence

import numpy as np

from bwcone.arrays import Floats
from bwcone.errors import InputError
from bwcone.fitting.sampling.atlas import log_mass
from bwcone.fitting.sampling.posterior import Target
from bwcone.fitting.sampling.sheet import point_at
from bwcone.fitting.search.optimise import minimise
from bwcone.support.workers import Mapper, progress_bar

#: A start is dropped if the mass around it is below the best one's by this much in ln.
_HOPELESS = 12.0
_MOST = 24


def find_starts(
    target: Target, run: Mapper, hints: Sequence[Floats], seed: int, progress: bool
) -> Floats:
    """Return places that may hold some of the posterior. `hints` are z to start from as well."""
    starts = [*hints, *[None] * min(24 + 3 * target.dimension, 100)]
    tasks = [(seed, number, start) for number, start in enumerate(starts)]
    found = []
    with progress_bar(progress, "finding modes", len(tasks), unit="descent") as bar:
        for start in run(_descend, tasks):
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


def _descend(target: Target, task: tuple[int, int, Floats | None]) -> tuple[float, Floats] | None:
    seed, number, z = task
    random = np.random.default_rng((seed, 0, number))
    size = target.dimension
    # A prior that is moved at random leaves each descent at another place in its mode.
    centre = 0.7 * random.standard_normal(size)
    bound = np.full(size, 37.0)

    def surrogate(rows: Floats) -> Floats:
        return np.hstack((rows - centre, target.surrogates(rows)))

    def rough(rows: Floats) -> Floats:
        return np.hstack((rows - centre, target.rough(rows)))

    def exact(rows: Floats) -> Floats:
        return np.hstack((rows - centre, target.both(rows)[0]))

    steps = 30
    if z is None:
        draws = random.standard_normal((24, size))
        z = draws[np.nan_to_num(np.square(surrogate(draws)).sum(axis=1), nan=np.inf).argmin()]
        z = minimise(surrogate, z, -bound, bound, 20, 1.0).point
        z = minimise(rough, z, -bound, bound, steps, 0.3).point
        steps = 3
    point = point_at(target, minimise(exact, z, -bound, bound, steps, 0.3).point)
    return None if point is None else (log_mass(point), point.z)
