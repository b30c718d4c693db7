"""The luminosity that the column radiates, against the one that accretion supplies."""

import math

from bwcone.column.flow import flow_of
from bwcone.parameters import Parameters
from bwcone.spectrum.observed import luminosity_of
from bwcone.transport.refusal import OUT_OF_RANGE, refusal_error
from bwcone.transport.solution import solve


def luminosity(parameters: Parameters) -> float:
    """Return the continuum's erg/s: all energies, with the weights and without the lines."""
    total = luminosity_of(parameters, solve(parameters).power.tolist())
    if not total < math.inf:
        raise refusal_error(OUT_OF_RANGE)
    return total


def luminosity_ratio(parameters: Parameters) -> float:
    """Return `luminosity` over GMṀ/R. BW22 eq. 78 says 1, but nothing in the model enforces it.

    Examples
    --------
    >>> round(luminosity_ratio(Parameters()), 2)
    1.53
    """
    return luminosity(parameters) / flow_of(parameters).accretion_luminosity
