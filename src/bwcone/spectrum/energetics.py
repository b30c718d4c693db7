"""The luminosity that the column radiates, and its ratio to the accretion power."""

import math

from bwcone.column.flow import flow_of
from bwcone.parameters import Parameters
from bwcone.spectrum.observed import luminosity_of
from bwcone.transport.refusal import OUT_OF_RANGE, refusal_error
from bwcone.transport.solution import power_of, solve


def luminosity(parameters: Parameters) -> float:
    """Return the luminosity of the continuum, over all energies.

    It includes the weights, but neither the cyclotron absorption nor the iron line.

    Parameters
    ----------
    parameters : Parameters
        The column.

    Returns
    -------
    float
        The luminosity in erg/s.
    """
    solution = solve(parameters)
    total = luminosity_of(parameters, power_of(solution.edges, solution.six).tolist())
    if not total < math.inf:
        raise refusal_error(OUT_OF_RANGE)
    return total


def luminosity_ratio(parameters: Parameters) -> float:
    """Return `luminosity` divided by the accretion power GMṀ/R.

    The ratio should be 1 (BW22 eq. 78), but the model does not enforce that.

    Parameters
    ----------
    parameters : Parameters
        The column.

    Returns
    -------
    float

    Examples
    --------
    >>> round(luminosity_ratio(Parameters()), 2)
    1.53
    """
    return luminosity(parameters) / flow_of(parameters).accretion_luminosity
