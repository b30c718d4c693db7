"""The three sources of seed photons (BW22 sec. 7), integrated over the column."""

import math
from typing import NamedTuple

import numpy as np

from bwcone.arrays import Floats
from bwcone.column.flow import Flow
from bwcone.column.mound import Mound
from bwcone.compiling.compiler import inner
from bwcone.compiling.exponential import quick_exp, quick_expm1
from bwcone.constants import CYCLOTRON_KEV, KELVIN_PER_KEV, KEV, C, H
from bwcone.parameters import Parameters
from bwcone.transport.energy import NODES, Elements

#: The order of the seeds in every array: the two continua, then the line.
SEEDS = ("ff", "bb", "cyc")
FF, BB, CYC = range(3)


class Seeds(NamedTuple):
    """The injected photons per second and per unit of ln χ, where χ = ε/kT_e.

    Bremsstrahlung and cyclotron photons go as ρ² dV, which is uniform in ln w between the mound
    and the top. The blackbody enters at the mound.
    """

    #: The bremsstrahlung's cut-off, the cyclotron energy and the mound's kT, over kT_e
    chi_abs: float
    chi_c: float
    chi_th: float
    #: The range of ln w that emits
    span: float
    #: The factors of e^(−χ) (eq. 171) and of Planck's function (eq. 168)
    ff_scale: float
    bb_scale: float
    #: The line's photons per second (eqs. 158 and 159)
    cyc_rate: float


@inner
def seeds_of(p: Parameters, flow: Flow, mound: Mound) -> Seeds:
    """Return the seeds of a column."""
    chi_c = CYCLOTRON_KEV * p.B / p.Te
    kelvin = KELVIN_PER_KEV * p.Te
    span = math.log1p((flow.rise_top - mound.rise) / mound.w)
    rho2_volume = span * (flow.mdot / C) ** 2.0
    rho2_volume /= 1.5 * flow.slope * flow.solid_angle * flow.radius
    h_factor = 0.41 if chi_c > 7.5 else 0.15 * math.sqrt(chi_c)
    area = flow.solid_angle * (flow.radius * (1 + mound.height)) ** 2.0
    return Seeds(
        chi_abs=p.chi_abs,
        chi_c=chi_c,
        chi_th=mound.temperature / kelvin,
        span=span,
        ff_scale=3.68e36 * rho2_volume / math.sqrt(kelvin),
        bb_scale=area * 2 * math.pi * (p.Te * KEV / H) ** 3.0 / (C * C),
        cyc_rate=2.10e36 * rho2_volume * p.B**-1.5 * h_factor * math.exp(-chi_c),
    )


@inner
def injected(seeds: Seeds, elements: Elements, kink: int, cusp: int) -> Floats:
    """Return the photons per second that enter, by seed, element and node.

    The elements numbered `kink` and `cusp` begin at χ_abs and χ_c.
    """
    photons = np.zeros((3, len(elements.chi), NODES))
    by_node = photons.reshape((3, -1))
    chi = elements.chi.reshape(-1)
    weights = elements.weights.reshape(-1)
    for node in range(len(chi)):
        free = weights[node] * seeds.ff_scale * quick_exp(-chi[node])
        by_node[FF, node] = free if node >= kink * NODES else 0.0
    for node in range(len(chi)):
        over_mound = chi[node] / seeds.chi_th
        planck = chi[node] * chi[node] * chi[node] / quick_expm1(over_mound)
        by_node[BB, node] = weights[node] * seeds.bb_scale * planck if over_mound < 500 else 0.0
    photons[CYC, cusp, 0] = seeds.cyc_rate
    return photons
