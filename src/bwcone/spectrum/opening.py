"""The opening angle theta1 at which a column radiates a given multiple of the accretion power.

Bremsstrahlung and cyclotron seeds go as ρ²V, which falls as 1/Ω when the column widens. The
blackbody's photons change only slowly with Ω. So L/L_acc falls steeply and then levels off, and may
rise again. The solution is the narrowest column at which L/L_acc falls through the wanted ratio.

The seeds' photons are cheap to compute, and the energy that each one carries out (its yield)
hardly depends on Ω. So each round solves the transport once to measure the yields, and then finds
the root with those. Three rounds are usual. The start depends only on the parameters, and so does
the result. The coordinate is x = ln(Ω/4π).
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bwcone.arrays import Floats
from bwcone.column.flow import flow_of
from bwcone.column.mound import fills_column, mound_of
from bwcone.compiling.compiler import inner, kernel
from bwcone.constants import KEV
from bwcone.errors import ModelNotApplicableError
from bwcone.parameters import INFO, NAMES, PARAMETERS, Parameters, are_valid, named
from bwcone.transport.energy import NODES, elements_of
from bwcone.transport.mesh import bounds, first_marks, mesh_of
from bwcone.transport.problem import problem_of, problem_refusal
from bwcone.transport.refusal import ACCEPTED, MESH_FAILS, OUT_OF_RANGE, refusal_error
from bwcone.transport.resolution import demand_of, rungs_for
from bwcone.transport.seeds import BB, CYC, FF, injected, seeds_of
from bwcone.transport.series import DENSITY, add_series, series_of
from bwcone.transport.solution import power_of

_THETA1 = NAMES.index("theta1")
#: The solution lies within theta1's fit limits, so that every other model can take it.
_NARROWEST = INFO["theta1"].minimum
WIDEST = INFO["theta1"].maximum
#: The two ways to have no solution. The codes of `transport.refusal` are positive.
_TOO_BRIGHT = -1
_TOO_FAINT = -2
#: The luminosity needs fewer energy elements than a spectrum does.
_FINENESS = 0.5
_ROUNDS = 16
#: A round's error in ln L is this product of its last two steps, times a curvature far below 1.
_STEPS_PRODUCT = 1e-5
#: The values that do not change the solution are replaced by their defaults in the cache's key.
_MATTERS = np.array([i.stage != "line" and i.name not in ("theta1", "D") for i in PARAMETERS])
_DEFAULTS = Parameters().as_array()


class NoEnergyBalanceError(ModelNotApplicableError):
    """No theta1 makes the column radiate the wanted multiple of the accretion power."""

    cause = "no theta1 gives the ratio"


class _Yields(NamedTuple):
    """Each seed's share of L/(ratio L_acc) over its `_photons`, as measured at `x`."""

    x: float
    gas: float
    mound: float
    #: The slopes of their logarithms in x
    gas_slope: float
    mound_slope: float


def solved_theta1(values: Floats, ratio: float) -> float:
    """Return the theta1 in degrees at which L/L_acc = `ratio`, or raise why there is none.

    `values` are valid, and in the order of `PARAMETERS`. Their own theta1 is not used.
    """
    refusal, found = _remembered(np.where(_MATTERS, values, _DEFAULTS).tobytes(), ratio)
    if refusal == ACCEPTED:
        return found
    if refusal > 0:
        raise refusal_error(refusal, found)
    start = f"no theta1 from {_NARROWEST:g} to {WIDEST:g} degrees gives L/L_acc = {ratio:g}"
    if refusal == _TOO_BRIGHT:
        raise NoEnergyBalanceError(
            f"{start}: the column is too bright at any width, with a ratio of about {found:.3g} or "
            "more. Raise xi or alpha, or lower k0 or Mdot"
        )
    raise NoEnergyBalanceError(
        f"{start}: even the narrowest column is too faint. Raise Mdot, or lower xi or alpha"
    )


def solved_theta1s(rows: Floats, ratios: Floats) -> Floats:
    """Return `solved_theta1` for each row, or NaN where there is none or the row is invalid."""
    angles = np.empty(len(rows))
    for i, key in enumerate(np.where(_MATTERS, rows, _DEFAULTS)):
        refusal, found = _remembered(key.tobytes(), float(ratios[i]))
        angles[i] = math.nan if refusal else found
    return angles


@lru_cache(maxsize=256)
def _remembered(key: bytes, ratio: float) -> tuple[int, float]:
    return _solve(np.frombuffer(key).copy(), ratio)


@kernel
def _solve(values: Floats, ratio: float) -> tuple[int, float]:
    """Return a refusal, and with it theta1, or λ₀ − 3, or the nearest ratio that was found."""
    values[_THETA1] = WIDEST
    if not (are_valid(values) and 0 < ratio < math.inf):
        return OUT_OF_RANGE, math.nan
    p = named(values)
    low = _x_at(max(_NARROWEST, p.theta2 * (1 + 1e-6)), p.theta2)
    high = _x_at(WIDEST, p.theta2)
    unit = p.Te * KEV / (ratio * flow_of(p).accretion_luminosity)
    # A typical bremsstrahlung spectrum gains a few times its energy.
    yields = _Yields(high, 5 * unit, 0.0, 0.0, 0.0)
    x, refusal = _root(values, yields, low, high)
    rootless = 0
    for number in range(_ROUNDS):
        gas_photons, mound_photons = _photons(values, x)
        refusal, excess, gas_power, mound_power = _powers(p)
        if refusal:
            return refusal, excess
        gas = unit * gas_power / gas_photons
        mound = unit * mound_power / mound_photons
        last_step = x - yields.x
        if number == 0:
            yields = _Yields(x, gas, mound, 0.0, 0.0)
        elif abs(last_step) < 1e-4:
            # Over so short a step, rounding errors would spoil the slopes.
            yields = _Yields(x, gas, mound, yields.gas_slope, yields.mound_slope)
        else:
            gas_slope = _slope(yields.gas, gas, last_step)
            yields = _Yields(x, gas, mound, gas_slope, _slope(yields.mound, mound, last_step))
        x, refusal = _root(values, yields, low, high)
        step = abs(x - yields.x)
        if refusal:
            # The yields are exact only where they were measured, so look again at the best place.
            rootless += 1
            if rootless == 4:
                return refusal, ratio * unit * (gas_power + mound_power)
        elif number > 0 and step * (step + max(abs(last_step), 1e-2)) < _STEPS_PRODUCT:
            return ACCEPTED, min(max(_theta1_at(x, p.theta2), _NARROWEST), WIDEST)
    return MESH_FAILS, math.nan


@inner
def _slope(before: float, after: float, step: float) -> float:
    if not (before > 0 and after > 0):
        return 0.0
    return min(max(math.log(after / before) / step, -2.0), 2.0)


@inner
def _x_at(theta1: float, theta2: float) -> float:
    outer = math.radians(theta1) / 2
    inner_wall = math.radians(theta2) / 2
    return math.log(math.sin(outer + inner_wall) * math.sin(outer - inner_wall))


@inner
def _theta1_at(x: float, theta2: float) -> float:
    hollow = math.sin(math.radians(theta2) / 2)
    return 2 * math.degrees(math.asin(math.sqrt(math.exp(x) + hollow * hollow)))


@inner
def _photons(values: Floats, x: float) -> tuple[float, float]:
    """Set theta1, and return numbers that go as the seed photons of the gas and of the mound."""
    p = named(values)
    values[_THETA1] = _theta1_at(x, p.theta2)
    flow = flow_of(p)
    mound = mound_of(flow)
    if fills_column(flow, mound):
        return 0.0, 0.0
    seeds = seeds_of(p, flow, mound)
    return seeds.ff_scale, seeds.bb_scale * seeds.chi_th * seeds.chi_th * seeds.chi_th


@inner
def _miss(values: Floats, yields: _Yields, x: float) -> float:
    """Return the ln(L/(ratio L_acc)) that the `yields` predict at `x`."""
    gas, mound = _photons(values, x)
    # A slope holds only near to where it was measured.
    away = min(max(x - yields.x, -3.0), 3.0)
    gas *= yields.gas * math.exp(yields.gas_slope * away)
    mound *= yields.mound * math.exp(yields.mound_slope * away)
    return math.log(max(gas + mound, 1e-300))


@inner
def _root(values: Floats, yields: _Yields, low: float, high: float) -> tuple[float, int]:
    """Return the first x at which `_miss` falls through zero, or else the best x and a refusal.

    Where the curve levels off it is convex, so secant steps from the left cannot jump over a dip.
    """
    x = low
    miss = _miss(values, yields, x)
    best = x
    best_miss = miss
    refusal = _TOO_BRIGHT if miss > 0 else _TOO_FAINT
    step = 0.25
    while x < high:
        next_x = min(x + step, high)
        next_miss = _miss(values, yields, next_x)
        if miss > 0 and next_miss <= 1e-13:
            return _refined(values, yields, x, miss, next_x, next_miss), ACCEPTED
        slope = (next_miss - miss) / (next_x - x)
        step = 0.5
        if next_miss > 0 and slope < 0:
            refusal = _TOO_BRIGHT
            step = min(-next_miss / slope, 4.0) + 1e-9
        x = next_x
        miss = next_miss
        if abs(miss) <= abs(best_miss):
            best = x
            best_miss = miss
    return best, refusal


@inner
def _refined(
    values: Floats, yields: _Yields, other: float, other_miss: float, x: float, miss: float
) -> float:
    """Return the root between two points, by the method of Anderson and Björck."""
    for _ in range(60):
        if abs(miss) <= 1e-13:
            break
        next_x = x - miss * (x - other) / (miss - other_miss)
        next_miss = _miss(values, yields, next_x)
        if next_miss * miss < 0:
            other = x
            other_miss = miss
        else:
            factor = 1 - next_miss / miss
            other_miss *= factor if factor > 0 else 0.5
        x = next_x
        miss = next_miss
    return x


@inner
def _powers(p: Parameters) -> tuple[int, float, float, float]:
    """Return a refusal, λ₀ − 3, and the luminosities over kT_e of the gas's and the mound's seeds.

    These are the steps of `solve_values`, without those that only the spectrum's tails need.
    """
    problem = problem_of(p)
    refusal = problem_refusal(problem)
    if refusal:
        return refusal, math.nan, 0.0, 0.0
    count = rungs_for(demand_of(problem))[0]
    series = series_of(problem, count, 1.0, np.empty(0), DENSITY)
    excess = series.modes.lowest
    if series.refusal:
        return series.refusal, excess, 0.0, 0.0
    seeds = problem.seeds
    marks = first_marks(seeds, p.psi, excess, _FINENESS)
    if not len(marks):
        return MESH_FAILS, excess, 0.0, 0.0
    mesh = mesh_of(seeds, marks, bounds(seeds, p.psi, excess))
    elements = elements_of(mesh.edges, p.psi)
    photons = injected(seeds, elements, mesh.kink, mesh.cusp)
    six = np.zeros((6, len(elements.chi), NODES))
    weights = (p.w_ff, p.w_bb, p.w_cyc)
    add_series(six, six[:0], np.zeros((3, 0)), series, elements, photons, p.psi, weights)
    power = power_of(mesh.edges, six)
    gas = p.w_ff * _seen(p, power, FF) + p.w_cyc * _seen(p, power, CYC)
    mound = p.w_bb * _seen(p, power, BB)
    return ACCEPTED if gas + mound < math.inf else OUT_OF_RANGE, excess, gas, mound


@inner
def _seen(p: Parameters, power: Floats, seed: int) -> float:
    return p.w_wall * power[2 * seed] + p.w_top * power[2 * seed + 1]
