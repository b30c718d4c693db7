"""The luminosity that the column radiates, against the one that accretion supplies."""

import numpy as np

from bwcone.arrays import Floats
from bwcone.column.flow import Flow
from bwcone.constants import KEV
from bwcone.parameters import Parameters
from bwcone.spectrum.flux import weights
from bwcone.transport.solution import solve


def component_luminosities(parameters: Parameters) -> Floats:
    """Return the weighted continuum's erg/s, by seed and exit."""
    solution = solve(parameters)
    moment = solution.energy.weights * solution.energy.chi
    power = np.maximum(solution.spectra.reshape(3, 2, -1) @ moment.ravel(), 0)
    return power * weights(parameters, parameters.Te * KEV).reshape(3, 2)


def luminosity(parameters: Parameters) -> float:
    """Return the continuum's erg/s: all energies, with the weights and without the lines."""
    return float(component_luminosities(parameters).sum())


def luminosity_ratio(parameters: Parameters) -> float:
    """Return `luminosity` over GMṀ/R. BW22 eq. 78 says 1, but nothing in the model enforces it.

    Examples
    --------
    >>> round(luminosity_ratio(Parameters()), 2)
    1.53
    """
    return luminosity(parameters) / Flow(parameters).accretion_luminosity
