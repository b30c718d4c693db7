"""Is a column physical? The paper's checks (BW22 secs. 2, 6 and 9) for any parameters."""

from bwcone.diagnostics import cross_sections
from bwcone.diagnostics.derived import (
    critical_luminosity,
    derived_quantities,
    similarity_parameters,
)
from bwcone.diagnostics.hydrodynamics import Hydrodynamics, hydrodynamics
from bwcone.diagnostics.interior import (
    RadiationField,
    radiation_field,
    wall_emission,
)
from bwcone.diagnostics.photons import eigenvalues, photon_balance, shares
from bwcone.diagnostics.response import GreensFunction, seeded_spectrum
from bwcone.diagnostics.structure import Structure, structure
from bwcone.diagnostics.summary import column_summary, column_warnings

__all__ = [
    "GreensFunction",
    "Hydrodynamics",
    "RadiationField",
    "Structure",
    "column_summary",
    "column_warnings",
    "critical_luminosity",
    "cross_sections",
    "derived_quantities",
    "eigenvalues",
    "hydrodynamics",
    "photon_balance",
    "radiation_field",
    "seeded_spectrum",
    "shares",
    "similarity_parameters",
    "structure",
    "wall_emission",
]
