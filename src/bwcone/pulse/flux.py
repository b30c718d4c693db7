"""The spectrum that a distant observer receives over an interval of phase."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from bwcone.arrays import Floats, as_floats
from bwcone.errors import InputError
from bwcone.parameters import Parameters
from bwcone.pulse.light import light_of
from bwcone.pulse.view import View, check_interval
from bwcone.spectrum import lines
from bwcone.spectrum.grids import EnergyGrid, as_energies, as_grid
from bwcone.transport.guard import guarded


@dataclass(frozen=True, eq=False)
class PulseComponents:
    """A spectrum by column and exit. The second column's parts include `w_second`."""

    first_wall: Floats
    first_top: Floats
    second_wall: Floats
    second_top: Floats
    iron: Floats

    @property
    def first(self) -> Floats:
        return self.first_wall + self.first_top

    @property
    def second(self) -> Floats:
        return self.second_wall + self.second_top

    @property
    def total(self) -> Floats:
        return self.first + self.second + self.iron

    def as_dict(self) -> dict[str, Floats]:
        """Return the parts and their total by name."""
        names = [field.name for field in fields(self)] + ["total"]
        return {name: getattr(self, name) for name in names}


@guarded
def photon_flux(edges: Any, parameters: Parameters, view: View, *, upper: Any = None) -> Floats:
    """Return the photons/cm²/s in each bin, as a mean from `view.phase_lo` to `view.phase_hi`.

    `edges` and `upper` are as in `bwcone.photon_flux`.

    Raises
    ------
    ModelNotApplicableError
        If the column has no trustworthy spectrum, or the star is too compact.

    Examples
    --------
    >>> from bwcone import HER_X1
    >>> whole = photon_flux([3, 79], HER_X1, View())
    >>> halves = phase_fluxes([3, 79], HER_X1, View(), [(0.2, 0.7), (0.7, 1.2)])
    >>> bool(np.isclose(whole, halves.mean()).all())
    True
    """
    return _fluxes(as_grid(edges, upper), parameters, view, None)[0]


@guarded
def phase_fluxes(
    edges: Any, parameters: Parameters, view: View, phases: Any, *, upper: Any = None
) -> Floats:
    """Return `photon_flux` by interval and bin, for `phases` = [(low, high), ...].

    These intervals stand in for the view's own, and share one solution of the column. A later call
    that changes only angles, phases or `w_second` shares the rays too.
    """
    return _fluxes(as_grid(edges, upper), parameters, view, as_intervals(phases))


@guarded
def flux_density(energy: Any, parameters: Parameters, view: View) -> Floats:
    """Return the mean photons/cm²/s/keV over the view's phases, at energies of any shape."""
    return densities(energy, parameters, view, None)[0]


@guarded
def component_fluxes(
    edges: Any, parameters: Parameters, view: View, *, upper: Any = None, phases: Any = None
) -> PulseComponents:
    """Return `photon_flux`, or with `phases` `phase_fluxes`, split by column and exit."""
    bins, light = as_grid(edges, upper), light_of(parameters, view)
    intervals = None if phases is None else as_intervals(phases)
    parts = [
        _gathered(bins, part)
        for brightness in ((1.0, 0.0), (0.0, view.w_second))
        for part in light.fluxes(light.observers(view, intervals, brightness), bins)
    ]
    parts.append(np.zeros_like(parts[0]) + bins.gather(_iron(bins, parameters)))
    return PulseComponents(*(part[0] if phases is None else part for part in parts))


@guarded
def component_densities(energy: Any, parameters: Parameters, view: View) -> PulseComponents:
    """Return `flux_density` split by column and exit."""
    energies, light = as_energies(energy), light_of(parameters, view)
    parts = [
        part.reshape(energies.shape)
        for brightness in ((1.0, 0.0), (0.0, view.w_second))
        for part in light.densities(light.observers(view, None, brightness), energies.ravel())
    ]
    parts.append(lines.iron_density(energies, parameters))
    return PulseComponents(*parts)


def as_intervals(phases: Any) -> Floats:
    """Return checked rows of (low, high)."""
    intervals = as_floats(phases, "phases", "")
    if intervals.ndim != 2 or intervals.shape[1] != 2:
        raise InputError(
            f"phases must be a list of (low, high) pairs, not of shape {intervals.shape}"
        )
    for low, high in intervals.tolist():
        check_interval(low, high)
    return intervals.copy()


def densities(energy: Any, p: Parameters, view: View, intervals: Floats | None) -> Floats:
    """Return the photons/cm²/s/keV by interval, of any width down to zero, and energy."""
    energies, light = as_energies(energy), light_of(p, view)
    wall, top = light.densities(light.observers(view, intervals), energies.ravel())
    return (wall + top).reshape(len(wall), *energies.shape) + lines.iron_density(energies, p)


def _fluxes(bins: EnergyGrid, p: Parameters, view: View, intervals: Floats | None) -> Floats:
    light = light_of(p, view)
    flux, top = light.fluxes(light.observers(view, intervals), bins)
    flux += top
    if p.d_K:
        flux += _iron(bins, p)
    return _gathered(bins, flux)


def _iron(bins: EnergyGrid, p: Parameters) -> Floats:
    iron = np.zeros(len(bins.edges) - 1)
    lines.add_iron_flux(iron, bins.edges, p)
    return iron


def _gathered(bins: EnergyGrid, rows: Floats) -> Floats:
    if bins.runs is None:
        return rows
    return np.array([bins.gather(row) for row in rows]).reshape(len(rows), len(bins.runs))
