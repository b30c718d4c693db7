"""What a fit has found, from the posterior or else from the equally good solutions."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypedDict

import numpy as np

from bwcone.arrays import Floats
from bwcone.fitting.chain import THIN, Chain
from bwcone.fitting.findings import structure, verdicts
from bwcone.fitting.inference.ranges import Solutions
from bwcone.fitting.likelihood.objective import Objective
from bwcone.fitting.sampling.evidence import Evidence
from bwcone.fitting.sampling.posterior import judged
from bwcone.fitting.sampling.prior import PriorDraws
from bwcone.fitting.sampling.target import UnitPrior

_TURNED: dict[str, verdicts.Verdict] = {"upper limit": "lower limit", "lower limit": "upper limit"}


class Mode(TypedDict):
    """A separate part of the posterior: its share, and the medians in it."""

    weight: float
    medians: dict[str, float]


class PosteriorSummary(TypedDict, total=False):
    """The `posterior` of a result. Those of format 1 end with `intervals`."""

    steps: int
    walkers: int
    autocorrelation_steps: float
    effective_samples: float
    r_hat: float
    converged: bool
    intervals: dict[str, dict[str, float]]
    warm_up_steps: int
    modes: list[Mode]
    evidence: dict[str, float] | None


class Answer(NamedTuple):
    """A finding for each quantity that is not fixed, and the products that are well measured."""

    findings: dict[str, verdicts.Finding]
    combinations: list[structure.Combination]
    posterior: PosteriorSummary | None = None


def moving_names(objective: Objective) -> list[str]:
    """Return the free variables, those that follow from them, and the derived quantities."""
    space = objective.space
    following = [name for name, v in space.variables.items() if v.tie or v.computed]
    return [*space.names, *following, *objective.derived.quantities]


def settled_columns(objective: Objective, chain: Chain) -> dict[str, Floats]:
    """Return the chain's settled samples of each of `moving_names`."""
    flat = chain.settled().reshape(-1, len(chain.names))
    columns = dict(zip(chain.names, flat.T, strict=True))
    rest = [name for name in moving_names(objective) if name not in columns]
    table = objective.table(flat[:, : len(objective.space.free)])
    # What a chain does not store needs no luminosity.
    columns |= zip(rest, objective.derived(rest, table, np.empty((0, 0))).T, strict=True)
    return {name: columns[name] for name in moving_names(objective)}


def from_posterior(
    objective: Objective, chain: Chain, prior: PriorDraws, level: float, evidence: Evidence | None
) -> Answer:
    """Return the answer of a chain."""
    space, columns = objective.space, settled_columns(objective, chain)
    findings = {
        name: verdicts.from_posterior(samples, name, prior, space.variables.get(name), level)
        for name, samples in columns.items()
    }
    free = np.column_stack([columns[name] for name in space.names])
    modes = structure.modes(UnitPrior(space).z(free))
    shares = ((1 - level) / 2, 0.5, (1 + level) / 2)
    state = judged(chain)
    summary = PosteriorSummary(
        steps=chain.steps,
        walkers=chain.samples.shape[1],
        autocorrelation_steps=THIN * len(free) / max(state.effective_samples, 1),
        effective_samples=state.effective_samples,
        r_hat=state.r_hat,
        converged=state.reached,
        intervals={
            name: {"low": f["low"], "median": f["value"], "high": f["high"]}
            for name, f in findings.items()
        },
        warm_up_steps=THIN * chain.warm_up,
        modes=[
            Mode(
                weight=len(rows) / len(free),
                medians={name: float(np.median(column[rows])) for name, column in columns.items()},
            )
            for rows in modes
        ],
        evidence=evidence and evidence._asdict(),
    )
    products = structure.measured_products(free[modes[0]], space.names, prior, shares)
    return Answer(_reconciled(findings, columns, space.names), products, summary)


def from_solutions(
    objective: Objective,
    solutions: Solutions,
    prior: PriorDraws,
    level: float,
    rise: float,
    intervals: Mapping[str, Any],
) -> Answer:
    """Return the answer of the equally good solutions. `prior` has the variables' own priors."""
    space, with_factor = objective.space, {factor.name for factor in objective.factors}
    findings = {
        name: verdicts.from_solutions(
            solutions,
            name,
            None if name in with_factor else prior,
            space.variables.get(name),
            level,
            rise,
            intervals.get(name),
        )
        for name in solutions.names
    }
    free = solutions.values[:, : len(space.names)]
    near = next(rows for rows in structure.modes(UnitPrior(space).z(free), 3) if 0 in rows)
    products = structure.measured_products(free[near], space.names, prior, (0, 0.5, 1))
    columns = dict(zip(solutions.names, solutions.values.T, strict=True))
    return Answer(_reconciled(findings, columns, space.names), products)


def _reconciled(
    findings: dict[str, verdicts.Finding], columns: dict[str, Floats], free: list[str]
) -> dict[str, verdicts.Finding]:
    """Drop what is fixed. What rises or falls with one parameter alone takes its verdict."""
    moving = {name: finding for name, finding in findings.items() if finding["verdict"] != "fixed"}
    for leader in (name for name in free if name in moving):
        order, verdict = columns[leader].argsort(), moving[leader]["verdict"]
        for name in moving.keys() - free:
            steps = np.diff(columns[name][order]) / np.ptp(columns[name])
            if len(steps) > 8 and steps.min() > -1e-9:
                moving[name]["verdict"] = verdict
            elif len(steps) > 8 and steps.max() < 1e-9:
                moving[name]["verdict"] = _TURNED.get(verdict, verdict)
    return moving
