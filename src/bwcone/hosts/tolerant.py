"""What every host does where the model does not apply: zero flux and one message.

A NaN or an exception would end a fit, whereas zero flux only has the trial step rejected.
"""

import logging
import math
import time
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from bwcone.arrays import Floats
from bwcone.errors import InputError, ModelNotApplicableError
from bwcone.parameters import Parameters
from bwcone.spectrum.flux import flux_density, photon_flux

logger = logging.getLogger("bwcone")

#: A cause is reported again once it has not occurred for this many seconds, as in a new fit.
_QUIET = 60.0
_last_seen: dict[str, float] = {}


def report(cause: str, message: object) -> None:
    """Say why the flux is zero, unless that was just said."""
    now = time.monotonic()
    if now - _last_seen.get(cause, -math.inf) > _QUIET:
        logger.warning("bwcone: %s. The flux is set to zero; repeats are not reported.", message)
    _last_seen[cause] = now


def host_flux(values: Iterable[float], edges: Any, upper: Any = None) -> Floats:
    """Return `photon_flux` for parameter values in the hosts' order, or zeros."""
    try:
        return photon_flux(edges, Parameters.from_values(values), upper=upper)
    except ModelNotApplicableError as error:
        report(error.cause, error)
        return np.zeros(len(edges) - 1 if upper is None else np.size(upper))


def xspec_flux(values: Iterable[float], edges: Sequence[float] | Floats) -> Floats:
    """Return `host_flux`, with zeros for a bad grid too: XSPEC would hide an exception's reason."""
    try:
        return host_flux(values, edges)
    except InputError as error:
        report("grid", error)
        return np.zeros(max(len(edges) - 1, 0))


def host_density(values: Iterable[float], energy: Any) -> Floats:
    """Return `flux_density` for parameter values in the hosts' order, or zeros."""
    try:
        return flux_density(energy, Parameters.from_values(values))
    except ModelNotApplicableError as error:
        report(error.cause, error)
        return np.zeros(np.shape(energy))
