"""The evidence: the mean of exp(−statistic/2) over the prior."""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from bwcone.arrays import Floats
from bwcone.fitting.sampling.atlas import Atlas
from bwcone.fitting.sampling.convergence import convergence
from bwcone.fitting.sampling.posterior import Target
from bwcone.fitting.sampling.sampler import Sampler, warm_up
from bwcone.fitting.sampling.sheet import Measure, Routine, side_by_side
from bwcone.support.workers import Mapper

_DRAWS = 2000
_BATCH = 50


class Evidence(NamedTuple):
    """A natural logarithm, and its standard error."""

    log: float
    error: float

    def over(self, other: "Evidence") -> "Evidence":
        """Return the ratio of two independent estimates."""
        return Evidence(self.log - other.log, math.hypot(self.error, other.error))


def evidence(target: Target, run: Mapper, sampler: Sampler) -> Evidence:
    """Return the mean of exp(−|residuals|²/2) over a unit normal z, by bridge sampling.

    The atlas is fitted to the earlier samples, and compared with the later ones (Meng & Wong 1996).
    """
    half = (len(sampler.z) + warm_up(len(sampler.z)) + 1) // 2
    atlas = sampler.atlas(half)
    later = sampler.z[half:]
    later = later[:: math.ceil(later[..., 0].size / _DRAWS)]
    tasks = [(atlas, (sampler.seed, 3, number)) for number in range(_DRAWS // _BATCH)]
    drawn = np.concatenate(list(run(_weigh_draws, tasks)))
    chains = [(atlas, (sampler.seed, 4, c), z) for c, z in enumerate(later.swapaxes(0, 1))]
    sampled = np.stack(list(run(_weigh_samples, chains)), axis=1)
    effective = max(convergence(np.minimum(sampled, 1e300)[..., None]).effective_samples, 1.0)
    odds = math.log(effective / len(drawn))

    def terms(log: float) -> tuple[Floats, Floats]:
        return special.expit(drawn - log + odds), special.expit(log - odds - sampled)

    def gap(log: float) -> float:
        of_draws, of_samples = terms(log)
        return len(drawn) * of_draws.mean() - effective * of_samples.mean()

    finite = np.concatenate((drawn[np.isfinite(drawn)], sampled[np.isfinite(sampled)], [0.0]))
    low = finite.min() - 50
    high = finite.max() + 50
    if not gap(low) > 0 > gap(high):
        return Evidence(0.0, math.inf)
    log = optimize.brentq(gap, low, high)
    variance = sum(
        part.var() / part.mean() ** 2 / count
        for part, count in zip(terms(log), (len(drawn), effective), strict=True)
    )
    return Evidence(log - target.dimension / 2 * math.log(2 * math.pi), math.sqrt(variance))


def _weigh_draws(target: Target, task: tuple[Atlas, tuple[int, ...]]) -> Floats:
    random = np.random.default_rng(task[1])
    draws = task[0].draws(target, [random] * _BATCH)
    return np.array([draw.weight if draw else -math.inf for draw in draws])


def _weigh_samples(target: Target, task: tuple[Atlas, tuple[int, ...], Floats]) -> Floats:
    """Return each sample's weight, which is infinite if the atlas cannot draw it."""
    atlas = task[0]
    random = np.random.default_rng(task[1])

    def weight(z: Floats) -> Routine[float]:
        point = yield Measure(z)
        if point is None:
            return math.inf
        (sample,) = atlas.weighed([point])
        return sample.weight if (yield from atlas.reaches(sample, random)) else math.inf

    batches = np.array_split(task[2], math.ceil(len(task[2]) / _BATCH))
    return np.concatenate([side_by_side(target, [weight(z) for z in batch]) for batch in batches])
