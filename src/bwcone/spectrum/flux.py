"""The observed spectrum (BW22 eqs. 177-184)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from bwcone.arrays import Floats
from bwcone.errors import InputError
from bwcone.parameters import Parameters
from bwcone.spectrum import lines
from bwcone.spectrum.grids import EnergyGrid, as_energies, as_grid
from bwcone.spectrum.observed import weights_at_earth, write_flux
from bwcone.spectrum.panels import Panels
from bwcone.transport.guard import guarded
from bwcone.transport.height import EXITS
from bwcone.transport.refusal import OUT_OF_RANGE, refusal_error
from bwcone.transport.solution import Solution, remembered_solution

COMPONENTS = tuple(f"{exit_}_{seed}" for exit_ in EXITS for seed in ("ff", "cyc", "bb"))


@dataclass(frozen=True, eq=False)
class Components:
    """The components of a spectrum.

    The first six are the photons that leave through the wall or the top, for each kind of seed
    photon: bremsstrahlung (`ff`), cyclotron (`cyc`) and blackbody (`bb`). They include their
    weights and the cyclotron absorption. `wall` and `top` are their sums (eqs. 177 and 180).
    `total` is the sum of those two and the `iron` line.
    """

    wall_ff: Floats
    wall_cyc: Floats
    wall_bb: Floats
    top_ff: Floats
    top_cyc: Floats
    top_bb: Floats
    iron: Floats

    @property
    def wall(self) -> Floats:
        return self.wall_ff + self.wall_cyc + self.wall_bb

    @property
    def top(self) -> Floats:
        return self.top_ff + self.top_cyc + self.top_bb

    @property
    def total(self) -> Floats:
        return self.wall + self.top + self.iron

    def as_dict(self) -> dict[str, Floats]:
        """Return the parts and the three sums by name."""
        names = [field.name for field in fields(self)] + ["wall", "top", "total"]
        return {name: getattr(self, name) for name in names}


def photon_flux(edges: Any, parameters: Parameters, *, upper: Any = None) -> Floats:
    """Return the photon flux in each energy bin.

    Parameters
    ----------
    edges : array_like, Quantity or EnergyGrid
        The n + 1 edges of n bins in keV, or with `upper` the n lower edges.
    parameters : Parameters
        The column.
    upper : array_like or Quantity, optional
        The n upper edges in keV. The bins may then overlap, leave gaps and come in any order.

    Returns
    -------
    numpy.ndarray
        The flux in photons/cm²/s, integrated over each bin.

    Raises
    ------
    ModelNotApplicableError
        If the model has no reliable spectrum for these parameters.

    Examples
    --------
    >>> from bwcone import HER_X1
    >>> whole = photon_flux([3, 79], HER_X1)
    >>> parts = photon_flux([3, 10], HER_X1, upper=[10, 79])
    >>> bool(np.isclose(whole[0], parts.sum()))
    True
    """
    grid = as_grid(edges, upper)
    values = _values_of(parameters)
    return _binned(grid, remembered_solution(values), values)


@guarded
def flux_density(energy: Any, parameters: Parameters) -> Floats:
    """Return the photon flux density. A line of zero width does not appear in it.

    Parameters
    ----------
    energy : array_like or Quantity
        Photon energies in keV, of any shape and order.
    parameters : Parameters
        The column.

    Returns
    -------
    numpy.ndarray
        The flux density in photons/cm²/s/keV, with the shape of `energy`.

    Raises
    ------
    ModelNotApplicableError
        If the model has no reliable spectrum for these parameters.
    """
    return _density(as_energies(energy), remembered_solution(_values_of(parameters)), parameters)


def component_fluxes(edges: Any, parameters: Parameters, *, upper: Any = None) -> Components:
    """Return `photon_flux`, split by the kind of seed photon and by where it leaves the column.

    Parameters
    ----------
    edges : array_like, Quantity or EnergyGrid
        The n + 1 edges of n bins in keV, or with `upper` the n lower edges.
    parameters : Parameters
        The column.
    upper : array_like or Quantity, optional
        The n upper edges in keV. The bins may then overlap, leave gaps and come in any order.

    Returns
    -------
    Components
        The flux of each component in photons/cm²/s.
    """
    grid = as_grid(edges, upper)
    solution = remembered_solution(_values_of(parameters))
    return Components(*(_binned(grid, solution, part.as_array()) for part in _parts(parameters)))


@guarded
def component_densities(energy: Any, parameters: Parameters) -> Components:
    """Return `flux_density`, split by the kind of seed photon and by where it leaves the column.

    Parameters
    ----------
    energy : array_like or Quantity
        Photon energies in keV, of any shape and order.
    parameters : Parameters
        The column.

    Returns
    -------
    Components
        The flux density of each component in photons/cm²/s/keV.
    """
    energies = as_energies(energy)
    solution = remembered_solution(_values_of(parameters))
    return Components(*(_density(energies, solution, part) for part in _parts(parameters)))


def _values_of(p: Parameters) -> Floats:
    if not isinstance(p, Parameters):
        raise InputError(f"the second argument must be bwcone.Parameters, not {type(p).__name__}")
    return p.as_array()


def _parts(p: Parameters) -> Iterator[Parameters]:
    """Yield the parameters that give only one of `COMPONENTS`, and last only the iron line."""
    off = dict.fromkeys(("w_ff", "w_cyc", "w_bb", "w_wall", "w_top", "d_K"), 0.0)
    for component in COMPONENTS:
        weights = [f"w_{word}" for word in component.split("_")]
        yield p.replace(**off | {name: getattr(p, name) for name in weights})
    yield p.replace(**off | {"d_K": p.d_K})


def _binned(grid: EnergyGrid, solution: Solution, values: Floats) -> Floats:
    flux = np.empty(len(grid.edges) - 1)
    if not write_flux(flux, values, solution.edges, solution.six, *grid.cells):
        raise refusal_error(OUT_OF_RANGE)
    return grid.gather(flux)


def _density(energies: Floats, solution: Solution, p: Parameters) -> Floats:
    total = np.dot(weights_at_earth(p), solution.six.reshape(6, -1))
    continuum = Panels(solution.edges + math.log(p.Te), total.reshape(solution.six.shape[1:]))
    density = continuum.density(energies) * lines.cyclotron_factor(energies, p)
    density = density + lines.iron_density(energies, p)
    if not np.isfinite(density).all():
        raise refusal_error(OUT_OF_RANGE)
    return density
