"""Draws from a fit's whole prior: the variables' own, times the others, where the model applies."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from bwcone.arrays import Floats
from bwcone.fitting.sampling.convergence import convergence
from bwcone.fitting.sampling.evidence import Evidence, evidence
from bwcone.fitting.sampling.posterior import Posterior
from bwcone.fitting.sampling.sampler import CHAINS, Sampler, warm_up
from bwcone.fitting.sampling.starts import find_starts
from bwcone.support.workers import Mapper

#: The draws in a batch, the batches in a round, and the most rounds
_BATCH = 250
_ROUND = 4
_ROUNDS = 20
#: The effective draws that are wanted, and the number below which chains are run instead
_WANTED = 600
_TOO_FEW = 100
#: The samples of each chain that show the prior's shape, and the most for its normalisation
_SHORT = 30
_LONGEST = 2000


class PriorDraws(NamedTuple):
    """A row for each draw and a column for each of `names`, with weights that sum to 1."""

    names: list[str]
    values: Floats
    weights: Floats
    #: The mean over the variables' own priors of what multiplies them
    mass: Evidence
    #: Whether `mass` and its error can be relied on
    converged: bool = True

    def column(self, name: str) -> Floats:
        return self.values[:, self.names.index(name)]

    def quantiles(self, values: Floats, shares: Sequence[float]) -> Floats:
        """Return the quantiles of `values`, of which there is one for each draw."""
        order = values.argsort()
        below = self.weights[order].cumsum() - self.weights[order] / 2
        return np.interp(shares, below, values[order])


def prior_draws(
    target: Posterior, run: Mapper, names: list[str], seed: int, normalised: bool = False
) -> PriorDraws:
    """Return weighted draws of `names`. `target` is without the data.

    Chains are run until they have converged only if the prior must be `normalised`.
    """
    parts: list[tuple[Floats, Floats]] = []
    for turn in range(_ROUNDS):
        parts += run(_draw, [(names, (seed, 6, turn, number)) for number in range(_ROUND)])
        values, logs = (np.concatenate(part) for part in zip(*parts, strict=True))
        total = special.logsumexp(logs)
        weights = np.exp(logs - total) if total > -math.inf else np.zeros(len(logs))
        effective = 1 / weights.dot(weights) if weights.any() else 0.0
        if effective >= _WANTED:
            break
        # Several narrow priors together leave too few draws, however many are made.
        if turn and effective * _ROUNDS < _TOO_FEW * (turn + 1):
            return _from_chains(target, run, names, seed, normalised)
    mass = Evidence(total - math.log(len(logs)), math.sqrt(max(1 / effective - 1 / len(logs), 0)))
    return PriorDraws(names, values[weights > 1e-12], weights[weights > 1e-12], mass)


def _draw(target: Posterior, task: tuple[list[str], tuple[int, ...]]) -> tuple[Floats, Floats]:
    z = np.random.default_rng(task[1]).standard_normal((_BATCH, target.dimension))
    objective = target.objective
    prediction = target.predict(z)
    costs = np.square(objective.derived_residuals(prediction)).sum(axis=1) + prediction.refusals()
    return objective.quantities(task[0], prediction), np.nan_to_num(
        -costs / 2, nan=-np.inf, neginf=-np.inf
    )


def _from_chains(
    target: Posterior, run: Mapper, names: list[str], seed: int, normalised: bool
) -> PriorDraws:
    starts = find_starts(target, run, [], seed, False)
    sampler = Sampler(target, run, seed, starts, np.empty((0, CHAINS, target.dimension)))
    converged = False
    for _ in sampler.blocks(_LONGEST if normalised else _SHORT):
        z = sampler.z[warm_up(len(sampler.z)) :]
        converged = normalised and convergence(z).reached
        if converged:
            break
    mass = evidence(target, run, sampler) if converged else Evidence(0.0, math.inf)
    z = z.reshape(-1, target.dimension)
    values = target.objective.quantities(names, target.predict(z))
    return PriorDraws(names, values, np.full(len(z), 1 / len(z)), mass, math.isfinite(mass.error))
