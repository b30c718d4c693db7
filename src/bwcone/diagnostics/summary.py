"""All the checks of one column together."""

from typing import Any

import numpy as np

from bwcone.constants import KELVIN_PER_KEV
from bwcone.diagnostics.derived import derived_quantities
from bwcone.diagnostics.hydrodynamics import hydrodynamics
from bwcone.diagnostics.photons import eigenvalues, photon_balance, shares
from bwcone.diagnostics.structure import structure
from bwcone.parameters import Parameters

#: A velocity that is off by more than this share of its peak gets a warning.
LARGE_DEPARTURE = 0.3


def column_warnings(parameters: Parameters) -> list[str]:
    """Return a sentence for each of the model's assumptions that these parameters break."""
    p, derived = parameters, derived_quantities(parameters)
    gas = structure(np.linspace(1, p.ytop, 200), p)
    across, fastest = gas.tau_perp.min(), np.abs(gas.velocity).max()
    ratio, bright = (
        derived["luminosity_ratio"],
        derived["luminosity"] / derived["critical_luminosity"],
    )
    checks = {
        f"tau_perp falls to {across:.2g}: photons do not diffuse across the column, as the escape "
        "time assumes (eq. 26).": across < 1,
        f"tau_top is {derived['tau_top']:.2g}: the column is thin along its axis, where diffusion "
        "is assumed.": derived["tau_top"] < 1,
        f"L/L_acc is {ratio:.3g}: the column radiates {'more' if ratio > 1 else 'less'} than "
        "accretion supplies (eq. 78).": not 0.8 <= ratio <= 1.25,
        f"The flow reaches {fastest:.2f} c, but the model is first order in v/c.": fastest > 0.7,
        f"Te is {p.Te:.3g} keV, but the Comptonization is not relativistic.": p.Te > 50,
        f"The mound ({derived['T_th']:.2g} K) is over three times as hot as the electrons above "
        "it.": derived["T_th"] > 3 * p.Te * KELVIN_PER_KEV,
        f"The gas hits the surface (k0 = {p.k0:.2g}) at {bright:.3g} times the critical "
        "luminosity, where radiation should stop it (eq. 1).": bright > 1 and p.k0 > 0.2,
        "The cyclotron feature is black at its centre (d_c is above 2.5 sigma_c), where eq. 179 "
        "is stopped at zero.": p.d_c > p.sigma_c * np.sqrt(2 * np.pi),
    }
    return [sentence for sentence, fails in checks.items() if fails]


def column_summary(parameters: Parameters, *, shock: bool | None = None) -> dict[str, Any]:
    """Return the derived quantities and all the checks, as `bwcone column` prints them."""
    motion = hydrodynamics(parameters, shock=shock)
    warnings = column_warnings(parameters)
    if motion.departure > LARGE_DEPARTURE:
        stall = "" if motion.stall is None else f", and would stop it at y = {motion.stall:.4g}"
        warnings.append(
            f"The pressures give the gas another velocity than the assumed one (eq. 197), by up to "
            f"{motion.departure:.0%} of its peak{stall}. In a fit, [momentum_balance] in the "
            "recipe holds the column to that equation."
        )
    return derived_quantities(parameters) | {
        "eigenvalues": eigenvalues(parameters).tolist(),
        "shares": shares(parameters),
        "photon_balance": photon_balance(parameters),
        "shock": motion.shock,
        "proton_temperature": {
            "mound": motion.proton_temperature.item(0),
            "top": motion.proton_temperature.item(-1),
        },
        "velocity_departure": motion.departure,
        "momentum_miss": motion.momentum_miss,
        "warnings": warnings,
    }
