"""The six spectra of a column, solved to the tolerance. Start reading at `solve_values`."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bwcone.arrays import Floats
from bwcone.compiling.compiler import inner, kernel
from bwcone.compiling.loops import all_finite
from bwcone.parameters import SHAPING, Parameters, named, within_limits
from bwcone.transport.energy import NODES, elements_of, nodes_of
from bwcone.transport.mesh import MOST, bounds, first_marks, mesh_of, refined_marks
from bwcone.transport.problem import problem_of, problem_refusal
from bwcone.transport.refusal import (
    ACCEPTED,
    MESH_FAILS,
    OUT_OF_RANGE,
    RESOLUTIONS_DISAGREE,
    refusal_error,
)
from bwcone.transport.resolution import LADDER, demand_of, mesh_factor, rough_rungs_for, rungs_for
from bwcone.transport.seeds import injected
from bwcone.transport.series import DENSITY, ENERGY, add_series, series_of
from bwcone.transport.tolerance import agree, shortfalls, to_extra_elements

_REFINEMENTS = 12
#: Two ways to choose the nodes in height. A rough solution may only steer a search: its errors are
#: not checked, and are far above the tolerance in the spectrum's faint tails.
AUTOMATIC = 0
ROUGH = -1
ROUGH_FINENESS = 0.5
NO_HEIGHTS = np.empty(0)


class Solution(NamedTuple):
    """Photons per second per unit ln χ, as polynomials on elements. A refusal has no elements."""

    refusal: int
    #: λ₀ − 3
    excess: float
    #: The elements' edges in ln χ
    edges: Floats
    #: By seed and exit (the exit running faster), element and node
    six: Floats
    #: The spectrum that was asked for at each height, summed over the weighted seeds, by element
    #: and node; or else the ENERGY, by seed and height
    inside: Floats
    energy: Floats


@kernel
def solve_values(
    values: Floats, rise: Floats, reading: int, count: int, fineness: float
) -> Solution:
    """Solve for valid `values` in the hosts' order.

    The `reading` at the heights w − w0 = `rise` is DENSITY, EMISSION or ENERGY. A spectrum takes an
    AUTOMATIC `count` of nodes in the lower element, and a first energy mesh of `fineness` 1.
    With a ROUGH `count`, the first mesh is not refined.
    """
    p = named(values)
    problem = problem_of(p)
    refusal = problem_refusal(problem)
    if refusal:
        return _refused(refusal, math.nan)
    seeds = problem.seeds
    psi = p.psi
    weights = (p.w_ff, p.w_bb, p.w_cyc)

    # The height problem, at one resolution or as a blend of two
    demand = demand_of(problem)
    calibrated = count != AUTOMATIC or (within_limits(values) and demand <= LADDER[-1])
    is_rough = count == ROUGH
    if is_rough:
        count, next_count, share = rough_rungs_for(demand)
    else:
        count, next_count, share = rungs_for(demand) if count == AUTOMATIC else (count, count, 0.0)
        fineness *= mesh_factor(demand)
    series = finer = series_of(problem, count, 1 - share, rise, reading)
    if share > 0 and not series.refusal:
        finer = series_of(problem, next_count, share, rise, reading)
    if finer.refusal:
        return _refused(finer.refusal, finer.modes.lowest)
    excess = series.modes.lowest + share * (finer.modes.lowest - series.modes.lowest)

    # The energy problem, on a mesh that is refined until its error estimate passes
    marks = first_marks(seeds, psi, excess, fineness)
    ends = bounds(seeds, psi, excess)
    for attempt in range(_REFINEMENTS + 1):
        if not 0 < len(marks) <= MOST:
            break
        mesh = mesh_of(seeds, marks, ends)
        elements = elements_of(mesh.edges, psi)
        photons = injected(seeds, elements, mesh.kink, mesh.cusp)
        six = np.zeros((6, len(elements.chi), NODES))
        inside = np.zeros((0 if reading == ENERGY else len(rise), len(elements.chi), NODES))
        energy = np.zeros((3, len(rise) - len(inside)))
        add_series(six, inside, energy, series, elements, photons, psi, weights)
        if share > 0:
            add_series(six, inside, energy, finer, elements, photons, psi, weights)
        if not (all_finite(six.reshape(-1)) and all_finite(inside.reshape(-1))):
            return _refused(OUT_OF_RANGE, excess)
        if not is_rough:
            extra = shortfalls(seeds, psi, mesh, elements, six)
            if to_extra_elements(extra, mesh.cusp, attempt):
                marks = refined_marks(mesh, extra)
                continue

        # The resolution in height was calibrated within the fit limits. Outside, check it.
        if not calibrated:
            finest = series_of(problem, next_count * 4 // 3, 1.0, rise, reading)
            check = np.zeros(six.shape)
            if finest.refusal:
                return _refused(RESOLUTIONS_DISAGREE, excess)
            add_series(check, inside[:0], np.zeros((3, 0)), finest, elements, photons, psi, weights)
            if not agree(six, check, elements, seeds.chi_c):
                return _refused(RESOLUTIONS_DISAGREE, excess)
        return Solution(ACCEPTED, excess, mesh.edges, six, inside, energy)
    return _refused(MESH_FAILS, excess)


@inner
def _refused(refusal: int, excess: float) -> Solution:
    nothing = np.empty(0)
    no_spectra = np.empty((0, 0, NODES))
    return Solution(refusal, excess, nothing, no_spectra, no_spectra, np.empty((0, 0)))


@kernel
def power_of(edges: Floats, six: Floats) -> Floats:
    """Return the energy that each of a solution's `six` carries in a second, over kT_e."""
    chi, weights = nodes_of(edges)
    power = np.zeros(6)
    for e in range(len(chi)):
        for k in range(6):
            total = 0.0
            for i in range(NODES):
                total += weights[e, i] * chi[e, i] * six[k, e, i]
            power[k] += total
    for k in range(6):
        power[k] = max(power[k], 0.0)
    return power


_SHAPING = np.array(SHAPING)


def solve(parameters: Parameters) -> Solution:
    """Return the solution, or raise its refusal. Lines, distance and weights do not change it."""
    return remembered_solution(parameters.as_array())


def remembered_solution(values: Floats) -> Solution:
    """Return `solve` for valid `values` in the hosts' order."""
    known = _place_for(values[_SHAPING].tobytes())
    if not known:
        known.append(solve_values(values, NO_HEIGHTS, DENSITY, AUTOMATIC, 1.0))
    return accepted(known[0])


@lru_cache(maxsize=32)
def _place_for(column: bytes) -> list[Solution]:
    """Return the list that holds a column's solution. It is empty for a new column."""
    return []


def accepted(solution: Solution) -> Solution:
    """Return `solution`, or raise its refusal."""
    if solution.refusal:
        raise refusal_error(solution.refusal, solution.excess)
    return solution
