"""The thermal mound at the foot of the column (BW22 sec. 6.2)."""

import math

from bwcone.column.flow import Flow
from bwcone.constants import SIGMA_SB, C
from bwcone.errors import MoundFillsColumnError

#: The Rosseland coefficient of free-free absorption (eq. 144)
A0 = 6.10e22


class Mound:
    """The top of the mound, in cgs units."""

    def __init__(self, flow: Flow) -> None:
        #: y³ − 1, y − 1, w − w0 and w at the mound's top
        self.cube = _lowest_root(flow)
        self.height = math.expm1(math.log1p(self.cube) / 3)
        self.rise = flow.rise(self.cube)
        self.w = flow.w0 + self.rise
        #: |v_th| (eq. 150)
        self.speed = C * self.w / (1 + self.height) ** 2
        #: Eqs. 154 and 155, with the speed's magnitude
        self.density = flow.density(self.w)
        self.temperature = (self.density * self.speed**3 / (2 * SIGMA_SB)) ** 0.25


def _lowest_root(flow: Flow) -> float:
    """Solve eq. 152 for Y = y³ − 1, written as w0² + slope Y = level (1 + Y)^(10/9).

    The difference of the two sides is concave, so Newton's method from the surface climbs to the
    lowest root without overshooting, and passes the maximum only if there is no root.
    """
    mass_flux = flow.mdot / (flow.solid_angle * flow.radius**2)
    level = (flow.radius * flow.b * A0) ** (8 / 15) * mass_flux**0.6
    level *= (2 * SIGMA_SB) ** (7 / 15) / C**2
    if flow.w0**2 >= level:
        return 0.0
    cube = 0.0
    while cube < flow.cube_top:
        right = level * (1 + cube) ** (10 / 9)
        gradient = flow.slope - 10 / 9 * right / (1 + cube)
        if gradient <= 0:
            break
        step = (right - flow.w0**2 - flow.slope * cube) / gradient
        if step <= 1e-15 * cube:
            return cube
        cube += step
    raise MoundFillsColumnError(
        "thermal mound above the column top: the whole column is opaque to free-free absorption "
        "(BW22 eq. 152). Lower Mdot, or raise theta1, kinf, k0 or ytop"
    )
