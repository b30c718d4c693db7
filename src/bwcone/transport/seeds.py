"""The three sources of seed photons (BW22 sec. 7), integrated over the column."""

import math

import numpy as np

from bwcone.arrays import Floats
from bwcone.column.flow import Flow
from bwcone.column.mound import Mound
from bwcone.constants import CYCLOTRON_KEV, KELVIN_PER_KEV, KEV, C, H
from bwcone.parameters import Parameters
from bwcone.transport.energy import Injection

#: The order of the seeds in every array: the two continua, then the line.
SEEDS = ("ff", "bb", "cyc")


class Seeds:
    """The injected photons per second and per unit of ln χ, where χ = ε/kT_e.

    Bremsstrahlung and cyclotron photons go as ρ² dV, which is uniform in ln w between the mound
    and the top. The blackbody enters at the mound.
    """

    def __init__(self, parameters: Parameters, flow: Flow, mound: Mound) -> None:
        p = parameters
        self.chi_abs = p.chi_abs
        self.chi_c = CYCLOTRON_KEV * p.B / p.Te
        self.chi_th = mound.temperature / (KELVIN_PER_KEV * p.Te)
        #: The range of ln w that emits
        self.span = math.log1p((flow.rise_top - mound.rise) / mound.w)
        rho2_volume = self.span * flow.mdot**2 / (1.5 * flow.slope * flow.solid_angle * flow.radius)
        rho2_volume /= C**2
        # Eq. 171
        self.ff_scale = 3.68e36 * rho2_volume / math.sqrt(KELVIN_PER_KEV * p.Te)
        # Eqs. 158 and 159
        h_factor = 0.41 if self.chi_c > 7.5 else 0.15 * math.sqrt(self.chi_c)
        self.cyc_rate = 2.10e36 * rho2_volume * p.B**-1.5 * h_factor * math.exp(-self.chi_c)
        # Eq. 168
        area = flow.solid_angle * (flow.radius * (1 + mound.height)) ** 2
        self.bb_scale = area * 2 * math.pi * (p.Te * KEV) ** 3 / (C**2 * H**3)

    def injection(self, chi: Floats, kink: int, cusp: int) -> Injection:
        """Return the seeds on elements with nodes `chi` and edges at `chi_abs` and `chi_c`."""
        spread = np.empty((2, *chi.shape))
        np.multiply(np.exp(-chi), self.ff_scale, spread[0])[:kink] = 0
        np.divide(
            self.bb_scale * chi * chi * chi, np.expm1(np.minimum(chi / self.chi_th, 700)), spread[1]
        )
        return Injection(spread, cusp, self.cyc_rate)
