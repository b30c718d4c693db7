"""The posterior, sampled with emcee.

The prior is flat in the search coordinates within the bounds: in the logarithm of a parameter
whose lower bound is above zero, and otherwise in the parameter itself.
"""

import hashlib
import math
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bwcone.arrays import Floats
from bwcone.diagnostics.derived import QUANTITIES, derived_quantities
from bwcone.errors import InputError
from bwcone.fitting.chain import THIN, Chain
from bwcone.fitting.inference.intervals import covariance
from bwcone.fitting.inference.optimise import Minimum
from bwcone.fitting.inference.valley import Valley
from bwcone.fitting.likelihood.objective import Objective
from bwcone.fitting.likelihood.source import column_parameters
from bwcone.support.optional import require
from bwcone.support.workers import Mapper, progress_bar

#: Walkers are evaluated about this many at a time whatever the number of cores, so that a seed
#: gives the same chain on any of them.
_BATCH = 8
_SAVE_SECONDS = 5.0


def fingerprint(objective: Objective, abundances: str) -> str:
    """Return a digest of the data and the model, without the starting values."""
    variables = [
        (v.name, v.minimum, v.maximum, v.tie, None if v.free or v.tie else v.value)
        for v in objective.space.variables.values()
    ]
    balance = objective.balance and (objective.balance.ratio, objective.balance.tolerance)
    digest = hashlib.sha256(repr((variables, balance, abundances)).encode())
    for binned in objective.data:
        # Rounded, so that another machine's last digits do not count as a change.
        sums = [array.sum() for array in (binned.net, binned.error, binned.low, binned.matrix)]
        digest.update(f"{[f'{x:.7g}' for x in sums]} {binned.stamp}".encode())
    return digest.hexdigest()


def _log_probability(objective: Objective, points: Floats) -> Floats:
    """Return ln p and then the derived quantities, a row for each point."""
    space = objective.space
    rows = np.zeros((len(points), 1 + len(QUANTITIES)))
    rows[:, 0] = -np.inf
    inside = np.flatnonzero(((points >= space.low) & (points <= space.high)).all(axis=1))
    if len(inside):
        costs = np.square(objective.residuals(points[inside])).sum(axis=1)
        for i, cost in zip(inside, costs, strict=True):
            if np.isfinite(cost):
                derived = derived_quantities(column_parameters(space.values(points[i])))
                rows[i] = -cost / 2, *derived.values()
    return rows


def new_chain(
    objective: Objective, minima: Sequence[Minimum], walkers: int, seed: int, digest: str
) -> Chain:
    """Return a chain of no steps, with its walkers shared among `minima` by their likelihood."""
    space, random = objective.space, np.random.default_rng(seed)
    least = max(2 * len(space.names) + 2, 8)
    if 0 < walkers < least:
        raise InputError(f"{len(space.names)} free parameters need {least} walkers or more")
    walkers = walkers or max(32, 2 * math.ceil(1.5 * len(space.names)))
    likelihoods = np.exp([(minima[0].cost - minimum.cost) / 2 for minimum in minima])
    positions = []
    shares = random.multinomial(walkers, likelihoods / likelihoods.sum())
    for minimum, count in zip(minima, shares, strict=True):
        spread = covariance(objective, minimum.point)
        positions += [_near(objective, minimum, spread, random) for _ in range(count)]
    names = [*space.names, *QUANTITIES]
    shape = (0, len(positions))
    state = np.random.RandomState(np.random.MT19937(seed)).get_state()
    return Chain(
        names, np.empty((*shape, len(names))), np.empty(shape), np.array(positions), state, digest
    )


def _near(
    objective: Objective, minimum: Minimum, spread: Floats, random: np.random.Generator
) -> Floats:
    """Draw from the curvature's Gaussian, shrunk until the draw stays in the curved valley."""
    space, zeros = objective.space, np.zeros(len(spread))
    for size in np.geomspace(1, 1e-8, 80):
        point = minimum.point + size * random.multivariate_normal(zeros, spread, method="eigh")
        # Reflected at the bounds, where a minimum often lies
        point = space.low + np.abs(point - space.low)
        point = np.maximum(space.high - np.abs(space.high - point), space.low)
        if objective.cost(point) < minimum.cost + 3 * len(point) + 3:
            break
    return point


def _moves(valley: Valley) -> list[tuple[Any, float]]:
    """Return differential-evolution moves, which follow long valleys better than a stretch."""
    plain: Any = require("emcee.moves", "fit").DEMove

    class AlongValley(plain):
        def get_proposal(
            self, own: Floats, others: list[Floats], random: Any
        ) -> tuple[Floats, Floats]:
            straight = valley.straightened(own), [valley.straightened(group) for group in others]
            proposal, factors = super().get_proposal(*straight, random)
            return valley.bent(proposal), factors

    # Short steps serve where the valley is not a parabola, and whole ones jump between minima.
    return [
        (AlongValley(), 0.6),
        (AlongValley(gamma0=0.15), 0.15),
        (plain(gamma0=0.1), 0.2),
        (plain(gamma0=1.0), 0.05),
    ]


def extend(
    chain: Chain,
    objective: Objective,
    centre: Floats,
    run: Mapper,
    steps: int,
    path: Path | None,
    progress: bool,
) -> None:
    """Take `chain` to `steps` steps, saving it to `path` every few seconds and when stopped."""
    emcee = require("emcee", "fit")

    def evaluate(points: Floats) -> Floats:
        batches = np.array_split(points, max(len(points) // _BATCH, 2))
        return np.concatenate(list(run(_log_probability, batches)))

    moves = _moves(Valley(objective, centre))
    sampler = emcee.EnsembleSampler(*chain.positions.shape, evaluate, moves=moves, vectorize=True)
    kept: list[tuple[Floats, Floats, Floats, Any]] = []

    def keep() -> None:
        if kept:
            samples, log_probability, positions, states = zip(*kept, strict=True)
            chain.samples = np.concatenate((chain.samples, samples))
            chain.log_probability = np.concatenate((chain.log_probability, log_probability))
            chain.positions, chain.random_state = positions[-1], states[-1]
            kept.clear()
            if path is not None:
                chain.save(path)

    start = emcee.State(chain.positions, random_state=chain.random_state)
    left = max(-(-(steps - chain.steps) // THIN), 0)
    due = time.monotonic()
    with progress_bar(progress, "posterior", steps, initial=chain.steps, unit="step") as bar:
        try:
            for state in sampler.sample(
                start, iterations=left, thin_by=THIN, store=False, skip_initial_state_check=True
            ):
                sample = np.hstack((objective.space.free_values(state.coords), state.blobs))
                kept.append(
                    (sample, state.log_prob.copy(), state.coords.copy(), state.random_state)
                )
                bar.update(THIN)
                if (began := time.monotonic()) >= due:
                    keep()
                    due = began + max(_SAVE_SECONDS, 20 * (time.monotonic() - began))
        finally:
            keep()


def summarise(chain: Chain, free: int, level: float) -> dict[str, Any]:
    """Return equal-tailed intervals and convergence checks for the chain's second half."""
    emcee = require("emcee", "fit")
    settled = chain.settled()
    quantiles = np.quantile(settled, [(1 - level) / 2, 0.5, (1 + level) / 2], axis=(0, 1))
    # Ranks make both checks blind to the scale, which spans decades for some parameters.
    flat = settled[..., :free].reshape(-1, free)
    ranks = flat.argsort(axis=0).argsort(axis=0).reshape(*settled.shape[:2], free).astype(float)
    half = len(ranks) // 2
    with np.errstate(all="ignore"):
        times = emcee.autocorr.integrated_time(ranks, tol=0)
        split = np.concatenate((ranks[:half], ranks[half : 2 * half]), axis=1)
        within = split.var(axis=0).mean(axis=0) if half else np.zeros(free)
        r_hat = np.sqrt(ranks.var(axis=(0, 1)) / within)
    # A walker that never moved gives NaN, which must count as not converged.
    longest = THIN * float(np.nan_to_num(times, nan=len(ranks)).max().clip(1))
    worst = float(np.nan_to_num(r_hat, nan=99, posinf=99).max())
    length = THIN * len(settled)
    return {
        "steps": chain.steps,
        "walkers": settled.shape[1],
        "autocorrelation_steps": longest,
        "effective_samples": length * settled.shape[1] / longest,
        "r_hat": worst,
        "converged": bool(length > 25 * longest and worst < 1.05),
        "intervals": {
            name: dict(zip(("low", "median", "high"), values.tolist(), strict=True))
            for name, values in zip(chain.names, quantiles.T, strict=True)
        },
    }
