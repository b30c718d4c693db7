"""The six spectra of a column, solved to the tolerance and remembered."""

from contextlib import nullcontext
from functools import lru_cache
from operator import attrgetter, le
from typing import NamedTuple

import numpy as np

from bwcone.arrays import Floats
from bwcone.parameters import PARAMETERS, Parameters
from bwcone.support.blas import one_blas_thread
from bwcone.transport.energy import EnergyOperator
from bwcone.transport.guard import guarded, inaccurate
from bwcone.transport.mesh import FLOOR, Mesh, first_mesh
from bwcone.transport.problem import Problem, Series
from bwcone.transport.stretch import counts_for

EXITS = ("wall", "top")
_SHAPING = [info for info in PARAMETERS if info.stage == "transport"]
_shaping_values = attrgetter(*(info.name for info in _SHAPING))
_LEAST, _MOST = [info.minimum for info in _SHAPING], [info.maximum for info in _SHAPING]
_REFINEMENTS = 12


class Solution(NamedTuple):
    """Photons per second per unit ln χ, as polynomials on the elements of `mesh`."""

    mesh: Mesh
    energy: EnergyOperator
    #: By seed, exit, element and node
    spectra: Floats


class _Key(tuple[float, ...]):
    """Parameters that compare equal when they have the same solution."""

    parameters: Parameters


def solve(parameters: Parameters) -> Solution:
    """Return the solution, which lines, distance and weights do not change."""
    key = _Key(_shaping_values(parameters))
    key.parameters = parameters
    return _solve(key)


@lru_cache(maxsize=64)
@guarded
def _solve(key: _Key) -> Solution:
    problem = Problem(key.parameters)
    inside = all(map(le, _LEAST, key)) and all(map(le, key, _MOST))
    vouched = inside and problem.stretch.surveyed
    # Smaller matrices stay below the size at which BLAS starts threads.
    small = vouched and problem.stretch.demand < 21 and problem.stretch.attenuation < 12
    with nullcontext() if small else one_blas_thread():
        blend = [(Series(problem, n), share) for n, share in problem.stretch.resolutions()]
        solution = solve_series(blend)
        if not vouched:
            _verify(solution, blend[-1][0])
    solution.spectra.flags.writeable = False
    return solution


def solve_series(blend: list[tuple[Series, float]], fineness: float = 1.0) -> Solution:
    """Solve for a weighted sum of series, refining the energy mesh until it is good enough."""
    problem = blend[0][0].problem
    excess = sum(series.excess * share for series, share in blend)
    mesh = first_mesh(problem.seeds, problem.psi, excess, fineness)
    for attempt in range(_REFINEMENTS + 1):
        energy = EnergyOperator(mesh.edges, problem.psi)
        spectra = blend[0][0].spectra(mesh, energy)
        for series, share in blend[1:]:
            spectra += share * (series.spectra(mesh, energy) - spectra)
        # A refinement aims at the limit and may just miss it, so the limit gives a little.
        shortfall, limit = mesh.shortfall(energy, spectra), 1 + 0.3 * attempt
        if max(shortfall.tolist()) <= limit:
            return Solution(mesh, energy, spectra)
        # This adds nothing at the limit, so crossing it leaves no step.
        mesh = mesh.refined(np.clip((shortfall / limit) ** 0.3, 1, 4) - 1)
    raise inaccurate("the energy mesh does not converge")


def _verify(solution: Solution, series: Series) -> None:
    """Check a solution that the survey does not vouch for against a finer one."""
    finer = Series(series.problem, counts_for(series.height.counts[0] * 4 // 3))
    spectra = finer.read_directly(finer.height.exits, solution.mesh, solution.energy)
    total, chi = spectra.sum(axis=(0, 1)), solution.energy.chi
    allowed = 3e-5 * (np.abs(total) + FLOOR * (total * chi).max() / chi)
    allowed[np.abs(chi / series.problem.seeds.chi_c - 1) < 0.02] *= 10
    if (np.abs(spectra - solution.spectra).sum(axis=(0, 1)) > allowed).any():
        raise inaccurate(f"two resolutions disagree (P = {series.problem.flow.peclet:.3g})")
