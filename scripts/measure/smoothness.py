"""Compares central differences with relative steps of 1e-3 and 1e-5."""

import argparse
from contextlib import suppress

import numpy as np
from box import UNIT_WEIGHTS, draw
from scipy.optimize import brentq

from bwcone import HER_X1, ModelNotApplicableError, photon_flux
from bwcone.constants import CYCLOTRON_KEV
from bwcone.diagnostics.solver import checked_problem
from bwcone.parameters import INFO
from bwcone.support.workers import workers
from bwcone.transport.height import SYMMETRIC_PECLET
from bwcone.transport.problem import problem_of
from bwcone.transport.resolution import BLEND, LADDER, demand_of

EDGES = np.geomspace(1, 100, 101)
LINES = {name: getattr(HER_X1, name) for name in ("sigma_c", "d_c", "E_K", "sigma_K", "d_K")}


def _kinks(p):
    """Return which side of each of the paper's own kinks `p` is on."""
    problem = problem_of(p)
    return problem.mound.height > 0, problem.seeds.chi_c > 7.5


def disagreement(p, name):
    """Return the largest gap between the two d ln F/d ln p, over the largest of them in any bin.

    A derivative below 0.01 counts as 0.01. Bins at the cusp or the bremsstrahlung cut-off, or
    below 1e-6 of the peak, are left out. It is None across one of the paper's kinks.
    """
    value, flux = getattr(p, name), photon_flux(EDGES, p)
    moved = {s: p.replace(**{name: value * (1 + s)}) for s in (-1e-3, -1e-5, 1e-5, 1e-3)}
    if _kinks(moved[-1e-3]) != _kinks(moved[1e-3]):
        return None
    counted = (
        flux * EDGES[1:]
        > 1e-6 * photon_flux(np.geomspace(1e-3, 1e4, 351), p).dot(np.geomspace(1e-3, 1e4, 350)) / 50
    )
    for energy in (CYCLOTRON_KEV * p.B, p.chi_abs * p.Te):
        counted &= (EDGES[1:] < 0.98 * energy) | (EDGES[:-1] > 1.02 * energy)
    if not counted.any():
        return None
    logs = {step: np.log(photon_flux(EDGES, one)[counted]) for step, one in moved.items()}
    wide, narrow = ((logs[step] - logs[-step]) / (2 * step) for step in (1e-3, 1e-5))
    return np.abs(wide - narrow).max() / max(np.abs(wide).max(), 0.01)


def at_a_change(p, number):
    """Return `p` with alpha moved to where the solver changes its resolution or its form."""
    checked_problem(p)
    if number % 4 == 0:
        return p.replace(alpha=p.alpha * problem_of(p).flow.peclet / SYMMETRIC_PECLET)
    demand = demand_of(problem_of(p))
    rung = min(LADDER[:-1], key=lambda count: abs(np.log(count / demand)))
    wanted = rung * (1 + BLEND * (number % 4 - 1) / 2)

    def excess(log_alpha):
        return demand_of(problem_of(p.replace(alpha=np.exp(log_alpha)))) - wanted

    return p.replace(alpha=np.exp(brentq(excess, np.log(0.0051), np.log(9.9), xtol=1e-13)))


def _case(changing, number):
    found = []
    with suppress(ModelNotApplicableError, ValueError):
        p = draw(20 * number + 10).replace(**UNIT_WEIGHTS, **LINES)
        p = at_a_change(p, number) if changing else p
        if not INFO["alpha"].minimum < p.alpha < INFO["alpha"].maximum:
            return []
        for name, value in p.as_dict().items():
            if value and (gap := disagreement(p, name)) is not None:
                found.append((gap, name, number))
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=300)
    parser.add_argument("--jobs", type=int)
    a = parser.parse_args()
    for changing, where in ((False, "anywhere"), (True, "where the resolution changes")):
        with workers(changing, a.jobs) as run:
            found = sorted(gap for case in run(_case, range(a.sets)) for gap in case)
        gaps = np.array([gap for gap, _, _ in found])
        print(
            f"{where}: {len(gaps)} derivatives, median gap {np.median(gaps):.1e}, "
            f"{(gaps > 0.01).sum()} over 1%"
        )
        for gap, name, number in found[:-6:-1]:
            print(f"  {gap:.2%} in {name} of case {number}")


if __name__ == "__main__":
    main()
