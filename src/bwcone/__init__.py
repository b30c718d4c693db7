"""The Becker & Wolff (2022) model of the X-ray spectrum of an accreting pulsar."""

import importlib
from typing import TYPE_CHECKING, Any

from bwcone.errors import (
    AccuracyError,
    BwconeError,
    InputError,
    InvalidParameterError,
    MissingDependencyError,
    ModelNotApplicableError,
    MoundFillsColumnError,
    NoSteadyStateError,
)
from bwcone.version import __version__

if TYPE_CHECKING:
    from bwcone.parameters import HER_X1, PARAMETERS, X_PER, Parameters
    from bwcone.spectrum.batch import Batch, photon_fluxes
    from bwcone.spectrum.energetics import luminosity, luminosity_ratio
    from bwcone.spectrum.flux import (
        COMPONENTS,
        Components,
        component_densities,
        component_fluxes,
        flux_density,
        photon_flux,
    )
    from bwcone.spectrum.grids import EnergyGrid
    from bwcone.spectrum.momentum import MOMENTUM_RESIDUALS

__all__ = [
    "COMPONENTS",
    "HER_X1",
    "MOMENTUM_RESIDUALS",
    "PARAMETERS",
    "X_PER",
    "AccuracyError",
    "Batch",
    "BwconeError",
    "Components",
    "EnergyGrid",
    "InputError",
    "InvalidParameterError",
    "MissingDependencyError",
    "ModelNotApplicableError",
    "MoundFillsColumnError",
    "NoSteadyStateError",
    "Parameters",
    "__version__",
    "component_densities",
    "component_fluxes",
    "flux_density",
    "luminosity",
    "luminosity_ratio",
    "photon_flux",
    "photon_fluxes",
]

#: Imported at first use, so that the command can take over Ctrl-C before NumPy loads
_HOMES = ("parameters", "spectrum.flux", "spectrum.energetics", "spectrum.batch")


def __getattr__(name: str) -> Any:
    if not name.startswith("_"):
        for home in _HOMES:
            module = importlib.import_module(f"bwcone.{home}")
            if name in __all__ and hasattr(module, name):
                globals()[name] = getattr(module, name)
            if name in globals():
                return globals()[name]
    raise AttributeError(f"module 'bwcone' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
