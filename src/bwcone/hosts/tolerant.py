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
from bwcone.models import Model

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


def host_flux(model: Model, values: Iterable[float], edges: Any, upper: Any = None) -> Floats:
    """Return the flux in each bin for values in the model's order, or zeros."""
    try:
        return model.flux(model.named(values), edges, upper)
    except ModelNotApplicableError as error:
        report(error.cause, error)
        return np.zeros(len(edges) - 1 if upper is None else np.size(upper))


def xspec_flux(model: Model, values: Iterable[float], edges: Sequence[float] | Floats) -> Floats:
    """Return `host_flux`, with zeros for a bad grid too: XSPEC would hide an exception's reason."""
    try:
        return host_flux(model, values, edges)
    except InputError as error:
        report("grid", error)
        return np.zeros(max(len(edges) - 1, 0))


def host_density(model: Model, values: Iterable[float], energy: Any) -> Floats:
    """Return the flux per keV for values in the model's order, or zeros."""
    try:
        return model.density(model.named(values), energy)
    except ModelNotApplicableError as error:
        report(error.cause, error)
        return np.zeros(np.shape(energy))
