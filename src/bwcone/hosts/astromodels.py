"""The model for astromodels and 3ML. Importing this module registers `BWCone`."""

import inspect
import json
from typing import Any

import numpy as np
from astropy import units

from bwcone.arrays import Floats
from bwcone.hosts.tolerant import host_density
from bwcone.parameters import NAMES, PARAMETERS
from bwcone.support.optional import require

require("astromodels", "astromodels")
from astromodels import Function1D, FunctionMeta  # noqa: E402

_DENSITY = 1 / (units.keV * units.cm**2 * units.s)
# astromodels counts photons as a plain number. It saves 1e12 G as G, so B and Mdot go unitless.
_UNITS = [
    units.Unit("" if info.unit.startswith("1e") else info.unit.replace("ph", "1"))
    for info in PARAMETERS
]


def _definition() -> str:
    """Return the YAML that astromodels reads from a function's docstring."""
    lines = ["description: The accretion column of Becker & Wolff (2022)", "parameters:"]
    for info, unit in zip(PARAMETERS, _UNITS, strict=True):
        entry = {
            "desc": info.description + (f", in {info.unit}" if info.unit else ""),
            "initial value": info.default,
            "min": info.minimum,
            "max": info.maximum,
            "delta": 0.01 * info.typical,
            "unit": unit.to_string(),
            "fix": not info.free,
        }
        lines.append(f"    {info.name}: {json.dumps(entry)}")
    return "\n".join(lines)


def _evaluate(self: Any, x: Any, *values: Any) -> Any:
    plain = []
    for value, name, unit in zip(values, NAMES, _UNITS, strict=True):
        if isinstance(value, units.Quantity):
            plain.append(value.to_value(unit))
        else:
            own = self.parameters[name].unit
            plain.append(value if own == unit else own.to(unit, value))
    if isinstance(x, units.Quantity):
        return host_density(plain, x) * _DENSITY
    if self.x_unit is None:
        return host_density(plain, x)
    energy_scale, flux_scale = self._scales
    return host_density(plain, np.multiply(x, energy_scale, dtype=float)) * flux_scale


# astromodels wants each parameter named in the signature, and passes them by position.
_evaluate.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
    [inspect.Parameter(n, inspect.Parameter.POSITIONAL_OR_KEYWORD) for n in ("self", "x", *NAMES)]
)


class BWCone(Function1D, metaclass=FunctionMeta):
    __doc__ = _definition()
    evaluate = _evaluate

    def _set_units(self, x_unit: Any, y_unit: Any) -> None:
        self._scales = (x_unit.to(units.keV), _DENSITY.unit.to(y_unit))

    def fast_call(self, x: Floats) -> Floats:
        # astromodels' cache knows a grid only by its size and ends, so it would confuse two.
        return self.evaluate(x, *(parameter.value for parameter in self.parameters.values()))
