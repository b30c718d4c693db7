"""The cone and the flow through it (BW22 sec. 3).

Heights are measured by y = R/R_*, or by w = y²|u|, in which the flow is smooth down to the
surface. Near the surface both lose digits, so functions take y³ − 1 or w − w0.
"""

import math
from typing import NamedTuple, TypeVar

import numpy as np

from bwcone.arrays import Floats
from bwcone.compiling.compiler import inner
from bwcone.constants import GM_SUN, C
from bwcone.parameters import Parameters

Height = TypeVar("Height", float, Floats)


class Flow(NamedTuple):
    """The geometry and velocity field, in cgs units."""

    alpha: float
    ytop: float
    radius: float
    mdot: float
    #: R_g/R_*
    r: float
    #: Ω (eq. 23) and b (eq. 28)
    solid_angle: float
    b: float
    #: Eq. 42 reads w² = w0² + slope (y³ − 1).
    w0: float
    slope: float
    #: y³ − 1 and w − w0 at the top
    cube_top: float
    rise_top: float
    #: P = ln(ω/y²) at the top (eq. 95): how strongly the inflow drags photons down.
    peclet: float
    #: GMṀ/R in erg/s (eq. 78)
    accretion_luminosity: float


@inner
def flow_of(p: Parameters) -> Flow:
    """Return the flow of these parameters."""
    radius = p.radius * 1e5
    mdot = p.Mdot * 1e17
    r = GM_SUN * p.mass / (C * C * radius)
    outside = math.radians(p.theta1)
    inside = math.radians(p.theta2)
    w0 = p.k0 * math.sqrt(2 * r)
    slope = 2 * r * p.kinf * p.kinf
    cube_top = math.expm1(3 * math.log(p.ytop))
    return Flow(
        alpha=p.alpha,
        ytop=p.ytop,
        radius=radius,
        mdot=mdot,
        r=r,
        # As a product, this keeps its digits in a thin cone.
        solid_angle=(
            4 * math.pi * math.sin((outside + inside) / 2) * math.sin((outside - inside) / 2)
        ),
        b=math.sin(outside - inside) / (math.cos(outside) * math.cos(inside)),
        w0=w0,
        slope=slope,
        cube_top=cube_top,
        rise_top=_rise(w0, slope * cube_top),
        peclet=4.5 * slope / p.alpha * (1 - 1 / p.ytop),
        accretion_luminosity=r * mdot * C * C,
    )


@inner
def _rise(w0: float, gain: Height) -> Height:
    if w0 == 0:
        return gain**0.5
    return gain / ((w0 * w0 + gain) ** 0.5 + w0)


@inner
def rise_of(flow: Flow, cube: Height) -> Height:
    """Return w − w0 where y³ − 1 = `cube`."""
    return _rise(flow.w0, flow.slope * cube)


@inner
def y_at(flow: Flow, rise: Height) -> Height:
    """Return y where w − w0 = `rise`."""
    # The logarithm and the exponential together take half as long as a power.
    return np.exp(np.log(1 + rise * (rise + 2 * flow.w0) / flow.slope) / 3)


@inner
def density_at(flow: Flow, w: Height) -> Height:
    """Return ρ in g/cm³ (eq. 192)."""
    return flow.mdot / (flow.solid_angle * flow.radius * flow.radius * C) / w
