"""The column as a distant observer sees it: pulses and phase-resolved spectra, with light bending.

`docs/pulse.md` defines the model. Start at `light.py`, which calls the stages in their order.
"""

from bwcone.pulse.flux import (
    PulseComponents,
    component_densities,
    component_fluxes,
    flux_density,
    phase_fluxes,
    photon_flux,
)
from bwcone.pulse.profiles import (
    BeamPattern,
    Harmonics,
    beam_pattern,
    even_phases,
    harmonics,
    lost_share,
    phase_map,
    pulsed_fraction,
)
from bwcone.pulse.refusals import PhaseIntervalError, TooCompactError
from bwcone.pulse.symmetry import Mirror, mirrors
from bwcone.pulse.view import VIEW_PARAMETERS, View

__all__ = [
    "VIEW_PARAMETERS",
    "BeamPattern",
    "Harmonics",
    "Mirror",
    "PhaseIntervalError",
    "PulseComponents",
    "TooCompactError",
    "View",
    "beam_pattern",
    "component_densities",
    "component_fluxes",
    "even_phases",
    "flux_density",
    "harmonics",
    "lost_share",
    "mirrors",
    "phase_fluxes",
    "phase_map",
    "photon_flux",
    "pulsed_fraction",
]
