"""The residuals of the equation of motion (BW22 eq. 197), for use in a fit."""

import math

import numpy as np
from numpy.polynomial.legendre import legvander

from bwcone.arrays import Floats
from bwcone.column.flow import flow_of
from bwcone.column.motion import Entry, Motion, motion_of
from bwcone.column.mound import mound_of
from bwcone.compiling.compiler import inner
from bwcone.constants import KEV, C
from bwcone.parameters import Parameters, named
from bwcone.transport.lobatto import NODE, WEIGHT, lobatto
from bwcone.transport.seeds import BB, CYC, FF

#: The number of residuals for one column
MOMENTUM_RESIDUALS = 8
#: The rows of a rule. `FRACTION` says where the miss is taken, from 1 at the top to 0 at the mound.
FRACTION, _ROOT_WEIGHT, _FIRST_SHAPE = range(3)


def _rule(count: int) -> Floats:
    points = lobatto(count)
    root_weights = np.sqrt(points[WEIGHT] / 2)
    # Orthonormal rows: the lowest Legendre polynomials, times the roots of the weights
    shapes = legvander(-points[NODE], MOMENTUM_RESIDUALS - 2).T * root_weights
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    return np.ascontiguousarray(np.vstack(((1 - points[NODE]) / 2, root_weights, shapes)))


MISS_RULE = _rule(40)
ROUGH_MISS_RULE = _rule(20)


@inner
def heights_at(p: Parameters, fractions: Floats) -> Floats:
    """Return w − w0 at `fractions` of the way in ln w from the mound to the top."""
    flow = flow_of(p)
    mound = mound_of(flow)
    rise = np.empty(len(fractions))
    span = math.log1p((flow.rise_top - mound.rise) / mound.w)
    for i in range(len(rise)):
        rise[i] = mound.rise + mound.w * math.expm1(span * fractions[i])
    return rise


@inner
def motion_under(values: Floats, entry: Entry, rise: Floats, energy: Floats) -> Motion:
    """Return the motion under the pressure of a solution's `energy` at falling w − w0 = `rise`."""
    p = named(values)
    flow = flow_of(p)
    pressure = np.empty(len(rise))
    unit = p.Te * KEV / (3 * flow.solid_angle * C * flow.radius * flow.radius)
    for i in range(len(rise)):
        total = p.w_ff * energy[FF, i] + p.w_bb * energy[BB, i] + p.w_cyc * energy[CYC, i]
        pressure[i] = unit * total
    return motion_of(p, flow, entry, rise, pressure)


@inner
def write_residuals(
    out: Floats, values: Floats, entry: Entry, rule: Floats, rise: Floats, energy: Floats
) -> None:
    """Write numbers whose norm is the rms of (v*² − v²)/v_ff² over ln w.

    They are the lowest Legendre coefficients of that difference, and then the norm of the
    remainder. `rise` must hold the heights at the `rule`'s fractions.
    """
    flow = flow_of(named(values))
    motion = motion_under(values, entry, rise, energy)
    miss = np.empty(len(rise))
    for i in range(len(rise)):
        speed = (flow.w0 + rise[i]) / (motion.y[i] * motion.y[i])
        miss[i] = (motion.speed_squared[i] - speed * speed) / (2 * flow.r) * rule[_ROOT_WEIGHT, i]
    for n in range(MOMENTUM_RESIDUALS - 1):
        term = 0.0
        for i in range(len(miss)):
            term += rule[_FIRST_SHAPE + n, i] * miss[i]
        for i in range(len(miss)):
            miss[i] -= term * rule[_FIRST_SHAPE + n, i]
        out[n] = term
    rest = 0.0
    for i in range(len(miss)):
        rest += miss[i] * miss[i]
    out[MOMENTUM_RESIDUALS - 1] = math.sqrt(rest)
