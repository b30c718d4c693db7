"""What follows from the parameters: BW22 Table 2, the luminosities, and the way back."""

import math

from bwcone.column.flow import Flow
from bwcone.column.mound import Mound
from bwcone.constants import CYCLOTRON_KEV, GM_SUN, M_P, SIGMA_T, C
from bwcone.diagnostics.structure import optical_depth, scattering_cross_sections
from bwcone.errors import InputError
from bwcone.parameters import Parameters
from bwcone.spectrum.energetics import luminosity

#: The unit and the meaning of each derived quantity
QUANTITIES = {
    "sigma_perp": ("sigma_T", "cross section across the column"),
    "sigma_par": ("sigma_T", "cross section along the column"),
    "sigma_bar": ("sigma_T", "angle-averaged cross section"),
    "r0": ("m", "radius of the polar cap"),
    "z_th": ("cm", "height of the mound"),
    "T_th": ("K", "temperature of the mound"),
    "v_surface": ("c", "velocity at the surface"),
    "v_th": ("c", "velocity at the mound"),
    "tau_th": ("", "optical depth up to the mound"),
    "tau_top": ("", "optical depth up to the top"),
    "n_e_th": ("1/cm3", "electron density at the mound"),
    "cyclotron_energy": ("keV", "11.57 B"),
    "luminosity": ("erg/s", "continuum at all energies, without the lines"),
    "luminosity_ratio": ("", "L/L_acc, with L_acc = GM Mdot/R"),
    "critical_luminosity": ("erg/s", "above which radiation stops the flow"),
}


def critical_luminosity(parameters: Parameters) -> float:
    """Return L_crit in erg/s (eqs. 1 and 2), with the cap radius of eq. 183."""
    eddington = 4 * math.pi * GM_SUN * parameters.mass * M_P * C / SIGMA_T
    sigma_par = scattering_cross_sections(parameters)[1]
    return eddington * math.radians(parameters.theta1) ** 2 / (4 * sigma_par)


def derived_quantities(parameters: Parameters) -> dict[str, float]:
    """Return Table 2 and the luminosities, in the units of `QUANTITIES`.

    Examples
    --------
    >>> round(derived_quantities(Parameters())["z_th"])
    692
    """
    flow = Flow(parameters)
    mound = Mound(flow)
    radiated = luminosity(parameters)
    values = (
        *scattering_cross_sections(parameters),
        flow.radius * math.radians(parameters.theta1) / 100,
        flow.radius * mound.height,
        mound.temperature,
        0.0 - flow.w0,
        -mound.speed / C,
        *optical_depth(flow, [mound.rise, flow.rise_top]).tolist(),
        mound.density / M_P,
        CYCLOTRON_KEV * parameters.B,
        radiated,
        radiated / flow.accretion_luminosity,
        critical_luminosity(parameters),
    )
    return dict(zip(QUANTITIES, values, strict=True))


def similarity_parameters(
    parameters: Parameters, *, sigma_perp: float, sigma_par: float, sigma_bar: float
) -> Parameters:
    """Return `parameters` with the α, ξ and ψ of three cross sections in σ_T (eqs. 38, 44, 61)."""
    if not all(0 < sigma < math.inf for sigma in (sigma_perp, sigma_par, sigma_bar)):
        raise InputError("the three cross sections must be above zero")
    perp, par, bar = scattering_cross_sections(parameters.replace(alpha=1.0, xi=1.0, psi=1.0))
    return parameters.replace(
        alpha=par / sigma_par,
        xi=math.sqrt(perp * par / (sigma_perp * sigma_par)),
        psi=bar / sigma_bar,
    )
