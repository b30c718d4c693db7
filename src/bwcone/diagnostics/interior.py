"""The radiation of the three seeds against height. Weights count, but the lines do not."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bwcone.arrays import Floats, as_floats
from bwcone.column.flow import Flow
from bwcone.constants import KEV, C
from bwcone.diagnostics.structure import rise_at
from bwcone.parameters import Parameters
from bwcone.spectrum.grids import as_energies
from bwcone.spectrum.panels import Panels
from bwcone.transport.guard import guarded
from bwcone.transport.problem import Problem, Series
from bwcone.transport.solution import solve
from bwcone.transport.stretch import Counts

#: Values inside the column converge more slowly than what leaves it.
FINE: Counts = (90, 50)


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


def leak_per_cm(flow: Flow, xi: float, rise: Floats) -> Floats:
    """Return the factor from the solver's density to the wall's emission per cm (eqs. 119, 120)."""
    return 1.5 * flow.slope * xi**2 * (flow.w0 + rise) / (flow.alpha * flow.radius)


def read_off(edges: Floats, spectra: Floats, Te: float, energy: Any) -> Floats:
    """Return per keV, by (..., energy), what `spectra` holds per ln χ by (..., element, node)."""
    energies, breaks = as_energies(energy), edges + math.log(Te)
    rows = [
        Panels(breaks, one).density(energies) for one in spectra.reshape(-1, *spectra.shape[-2:])
    ]
    return np.reshape(rows, spectra.shape[:-2] + energies.shape)


def field_at(rise: Floats, p: Parameters) -> Floats:
    """Return the solver's density at heights w − w0, on the mesh of `solve(p)`."""
    solution, series = solve(p), Series(Problem(p), FINE)
    spectra = series.read_directly(
        series.height.probes(rise.ravel()), solution.mesh, solution.energy
    )
    weighted = np.tensordot((p.w_ff, p.w_bb, p.w_cyc), spectra, 1)
    return weighted.reshape(rise.shape + weighted.shape[1:])


def densities_at(rise: Floats, p: Parameters) -> tuple[Floats, Floats]:
    """Return the photons and the erg in a cm³ at heights w − w0."""
    energy = solve(p).energy
    photons = field_at(rise, p) * (energy.weights * per_cubic_cm(Flow(p)))
    number, moment = photons.sum(axis=(-2, -1)), (photons * energy.chi).sum(axis=(-2, -1))
    return np.maximum(number, 0), np.maximum(moment, 0) * (p.Te * KEV)


@guarded
def radiation_field(y: Any, parameters: Parameters) -> RadiationField:
    """Return the radiation's densities and pressure at heights `y`."""
    rise = rise_at(Flow(parameters), y)
    return RadiationField(as_floats(y, "heights", ""), *densities_at(rise, parameters))


@guarded
def wall_emission(y: Any, energy: Any, parameters: Parameters) -> Floats:
    """Return the wall's photons/s/keV per cm of height (eq. 131), by height and then energy."""
    flow = Flow(parameters)
    rise = rise_at(flow, y)
    leak = parameters.w_wall * np.asarray(leak_per_cm(flow, parameters.xi, rise))
    spectra = field_at(np.asarray(rise), parameters) * leak[..., None, None]
    return read_off(solve(parameters).mesh.edges, spectra, parameters.Te, energy)
