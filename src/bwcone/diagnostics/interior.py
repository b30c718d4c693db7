"""The radiation of the three seeds against height. Weights count, but the lines do not."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bwcone.arrays import Floats, as_floats
from bwcone.column.flow import Flow, flow_of
from bwcone.constants import KEV, C
from bwcone.diagnostics.solver import FINE
from bwcone.diagnostics.structure import rise_at
from bwcone.parameters import Parameters
from bwcone.spectrum.grids import as_energies
from bwcone.spectrum.panels import Panels
from bwcone.transport.energy import FRACTIONS, RULE
from bwcone.transport.guard import guarded
from bwcone.transport.lobatto import WEIGHT
from bwcone.transport.series import DENSITY
from bwcone.transport.solution import accepted, solve, solve_values
from bwcone.transport.wall import wall_emission_at


@dataclass(frozen=True, eq=False)
class RadiationField:
    """The radiation at the heights `y` (eq. 22), in cgs units."""

    y: Floats
    number_density: Floats
    energy_density: Floats

    @property
    def pressure(self) -> Floats:
        """P_r = U_r/3"""
        return self.energy_density / 3


def per_cubic_cm(flow: Flow) -> float:
    """Return the factor from the solver's Ω c R_*² n to n."""
    return 1 / (flow.solid_angle * C * flow.radius**2)


def read_off(breaks: Floats, spectra: Floats, energy: Any) -> Floats:
    """Return per keV, by (..., energy), what `spectra` holds per ln E by (..., element, node)."""
    energies = as_energies(energy)
    rows = [
        Panels(breaks, one).density(energies) for one in spectra.reshape(-1, *spectra.shape[-2:])
    ]
    return np.reshape(rows, spectra.shape[:-2] + energies.shape)


def moment(edges: Floats, spectra: Floats, power: int) -> Floats:
    """Return the integral of χ^`power` times `spectra`, on elements between `edges` in ln χ."""
    widths = np.diff(edges)[:, None]
    weights = widths / 2 * RULE[WEIGHT] * np.exp(power * (edges[:-1, None] + widths * FRACTIONS))
    return np.tensordot(spectra, weights, 2)


def densities_at(rise: Floats, p: Parameters) -> tuple[Floats, Floats]:
    """Return the photons and the erg in a cm³ at heights w − w0."""
    solve(p)  # which refuses what it cannot vouch for
    fine = accepted(solve_values(p.as_array(), np.array(rise).ravel(), DENSITY, FINE, 1.0))
    inside = fine.inside.reshape(np.shape(rise) + fine.six.shape[1:]) * per_cubic_cm(flow_of(p))
    number, energy = (np.maximum(moment(fine.edges, inside, power), 0) for power in (0, 1))
    return number, energy * (p.Te * KEV)


@guarded
def radiation_field(y: Any, parameters: Parameters) -> RadiationField:
    """Return the radiation's densities and pressure at heights `y`."""
    rise = rise_at(flow_of(parameters), y)
    return RadiationField(as_floats(y, "heights", ""), *densities_at(rise, parameters))


@guarded
def wall_emission(y: Any, energy: Any, parameters: Parameters) -> Floats:
    """Return the wall's photons/s/keV per cm of height (eq. 131), by height and then energy."""
    rise = rise_at(flow_of(parameters), y)
    solve(parameters)  # which refuses what it cannot vouch for
    emission = wall_emission_at(parameters, rise, FINE)
    spectra = emission.wall.reshape(np.shape(rise) + emission.top.shape)
    return read_off(emission.edges, spectra, energy)
