"""Array types, and the conversion of what users pass into them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bwcone.errors import InputError

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
#: Real or complex: the height modes of a deep column come in conjugate pairs.
Numbers = NDArray[Any]


def as_floats(values: Any, name: str, unit: str = "keV") -> Floats:
    """Return `values` as native doubles in `unit`, converting an astropy Quantity or Column."""
    if type(values) is np.ndarray and values.dtype == np.float64:
        return values
    try:
        if getattr(values, "unit", None) is not None:
            from astropy import units

            values = units.Quantity(values, dtype=float).to_value(unit, units.spectral())
        if np.ma.is_masked(values):
            raise ValueError("some are masked")
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        wanted = f"numbers in {unit}, or a Quantity" if unit else "numbers"
        raise InputError(f"{name} must be {wanted}: {error}") from None
