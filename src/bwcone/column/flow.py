"""The cone and the flow through it (BW22 sec. 3).

Heights are measured by y = R/R_*, or by w = y²|u|, in which the flow is smooth down to the
surface. Near the surface both lose digits, so functions take y³ − 1 or w − w0.
"""

import math
from typing import TypeVar

from bwcone.arrays import Floats
from bwcone.constants import GM_SUN, C
from bwcone.parameters import Parameters

Height = TypeVar("Height", float, Floats)


class Flow:
    """The geometry and velocity field, in cgs units."""

    def __init__(self, parameters: Parameters) -> None:
        p = parameters
        self.alpha = p.alpha
        self.ytop = p.ytop
        self.radius = p.radius * 1e5
        self.mdot = p.Mdot * 1e17
        #: R_g/R_*
        self.r = GM_SUN * p.mass / (C**2 * self.radius)
        outer, inner = math.radians(p.theta1), math.radians(p.theta2)
        #: Eq. 23, as a product that keeps its digits in a thin cone.
        self.solid_angle = (
            4 * math.pi * math.sin((outer + inner) / 2) * math.sin((outer - inner) / 2)
        )
        #: Eq. 28
        self.b = math.sin(outer - inner) / (math.cos(outer) * math.cos(inner))
        #: Eq. 42 reads w² = w0² + slope (y³ − 1).
        self.w0 = p.k0 * math.sqrt(2 * self.r)
        self.slope = 2 * self.r * p.kinf**2
        #: y³ − 1 and w − w0 at the top
        self.cube_top = math.expm1(3 * math.log(p.ytop))
        self.rise_top = self.rise(self.cube_top)
        #: P = ln(ω/y²) at the top (eq. 95): how strongly the inflow drags photons down.
        self.peclet = 4.5 * self.slope / p.alpha * (1 - 1 / p.ytop)

    def rise(self, cube: Height) -> Height:
        """Return w − w0 where y³ − 1 = `cube`."""
        gain = self.slope * cube
        if self.w0 == 0:
            return gain**0.5
        return gain / ((self.w0**2 + gain) ** 0.5 + self.w0)

    def cube(self, rise: Height) -> Height:
        """Return y³ − 1 where w − w0 = `rise`."""
        return rise * (rise + 2 * self.w0) / self.slope

    def density(self, w: Height) -> Height:
        """Return ρ in g/cm³ (eq. 192)."""
        return self.mdot / (self.solid_angle * self.radius**2 * C) / w

    @property
    def accretion_luminosity(self) -> float:
        """GMṀ/R in erg/s (eq. 78)."""
        return self.r * self.mdot * C**2
