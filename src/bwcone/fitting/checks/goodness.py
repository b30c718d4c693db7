"""Whether a fit is good, judged by simulating its model and fitting each simulation again."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from bwcone.arrays import Floats
from bwcone.errors import InputError
from bwcone.fitting.checks.outcomes import DataGoodness, GoodnessOfFit, counted
from bwcone.fitting.checks.runner import Record, Runner
from bwcone.fitting.data.spectra.dataset import Dataset
from bwcone.fitting.findings.quality import Quality
from bwcone.fitting.likelihood.objective import Objective, squares
from bwcone.fitting.likelihood.simulation import Simulation
from bwcone.fitting.search.optimise import descend
from bwcone.notices.checks import FailedTrials, FitsTooWell
from bwcone.notices.notice import Notice

#: The real data fit too well if at most this share of the trials fits as well.
_TOO_WELL = 0.02


def goodness(
    objective: Objective,
    datasets: Sequence[Dataset],
    best: Floats,
    quality: Quality,
    trials: int,
    runner: Runner,
) -> GoodnessOfFit:
    """Return the test of the fit at the point `best`."""
    real = _misfit(objective, best)
    table = objective.table(objective.space.free_values(best[None]))
    simulation = Simulation(objective, datasets, table)
    fits, failures = runner.trials(simulation, partial(_refitted, best), trials)

    # The trials are grouped anew, so each has its own number of bins. A trial that failed does not
    # count as worse than the real data, since it must not make the fit look good.
    reached = sum(_reduced(fit) >= _reduced(real) for fit in fits)
    by_bin = np.array([np.divide(fit["statistics"], fit["bins"]) for fit in (real, *fits)])
    p_values = (by_bin >= by_bin[0]).sum(axis=0) / (trials + 1)
    parts = zip(objective.terms, real["statistics"], p_values.tolist(), strict=True)
    notices: list[Notice] = []
    if failures:
        notices.append(FailedTrials(len(failures), trials, failures[0]))
    if trials - reached + 1 <= _TOO_WELL * (trials + 1):
        notices.append(FitsTooWell(reached, trials))
    return GoodnessOfFit(
        **counted(reached, trials),
        failed=len(failures),
        statistic_name=quality.name,
        statistic=sum(real["statistics"]),
        dof=real["dof"],
        statistics=[sum(fit["statistics"]) for fit in fits],
        dofs=[fit["dof"] for fit in fits],
        approximate_p_value=quality.goodness.p_value,
        data=[DataGoodness(name=t.name, statistic=x, bins=t.size, p_value=p) for t, x, p in parts],
        notices=notices,
    )


def _refitted(truth: Floats, objective: Objective) -> Record:
    minimum = descend(objective, truth, 100, tolerance=5e-3)
    misfit = _misfit(objective, minimum.point)
    if not np.isfinite(minimum.cost) or misfit["dof"] < 1:
        raise InputError("the statistic was not finite, or there were too few bins")
    return misfit


def _misfit(objective: Objective, point: Floats) -> Record:
    return {
        "statistics": [squares(rows[0]) for rows in objective.misfits(objective.at(point[None]))],
        "bins": [term.size for term in objective.terms],
        "dof": objective.independent - len(point),
    }


def _reduced(misfit: Record) -> float:
    return sum(misfit["statistics"]) / misfit["dof"]
