"""The Becker & Wolff (2022) model of the X-ray spectrum of an accreting pulsar."""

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
from bwcone.parameters import HER_X1, PARAMETERS, X_PER, Parameters
from bwcone.spectrum.energetics import luminosity, luminosity_ratio
from bwcone.spectrum.flux import (
    COMPONENTS,
    Components,
    component_densities,
    component_fluxes,
    flux_density,
    photon_flux,
)
from bwcone.version import __version__

__all__ = [
    "COMPONENTS",
    "HER_X1",
    "PARAMETERS",
    "X_PER",
    "AccuracyError",
    "BwconeError",
    "Components",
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
]
