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
from bwcone.transport.solution import Solution, solve

COMPONENTS = tuple(f"{exit_}_{seed}" for exit_ in EXITS for seed in ("ff", "cyc", "bb"))


@dataclass(frozen=True, eq=False)
class Components:
    """A spectrum by exit and seed. The six parts include their weights and the cyclotron feature.

    `wall` and `top` are the sums over the seeds (eqs. 177 and 180), and `total` adds the two and
    the iron line.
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
    """Return the photons/cm²/s in each bin.

    Parameters
    ----------
    edges : array of keV, Quantity or EnergyGrid
        The n + 1 edges of n bins, or with `upper` the n lower edges.
    parameters : Parameters
    upper : array of keV, or Quantity, optional
        The n upper edges. The bins may then overlap, leave gaps and come in any order.

    Raises
    ------
    ModelNotApplicableError
        If the model has no trustworthy spectrum for these parameters.

    Examples
    --------
    >>> from bwcone import HER_X1
    >>> whole = photon_flux([3, 79], HER_X1)
    >>> parts = photon_flux([3, 10], HER_X1, upper=[10, 79])
    >>> bool(np.isclose(whole[0], parts.sum()))
    True
    """
    return _binned(as_grid(edges, upper), _solved(parameters), parameters)


@guarded
def flux_density(energy: Any, parameters: Parameters) -> Floats:
    """Return the photons/cm²/s/keV, in the shape of `energy`.

    Parameters
    ----------
    energy : array of keV, or Quantity
        Of any shape and order. A line of zero width does not show.
    parameters : Parameters

    Raises
    ------
    ModelNotApplicableError
        If the model has no trustworthy spectrum for these parameters.
    """
    return _density(as_energies(energy), _solved(parameters), parameters)


def component_fluxes(edges: Any, parameters: Parameters, *, upper: Any = None) -> Components:
    """Return `photon_flux` split by seed and exit, as `Components`."""
    grid, solution = as_grid(edges, upper), _solved(parameters)
    return Components(*(_binned(grid, solution, part) for part in _parts(parameters)))


@guarded
def component_densities(energy: Any, parameters: Parameters) -> Components:
    """Return `flux_density` split by seed and exit, as `Components`."""
    energies, solution = as_energies(energy), _solved(parameters)
    return Components(*(_density(energies, solution, part) for part in _parts(parameters)))


def _solved(p: Parameters) -> Solution:
    if not isinstance(p, Parameters):
        raise InputError(f"the second argument must be bwcone.Parameters, not {type(p).__name__}")
    return solve(p)


def _parts(p: Parameters) -> Iterator[Parameters]:
    """Yield the parameters that leave each of `COMPONENTS` alone, and then the iron line."""
    off = dict.fromkeys(("w_ff", "w_cyc", "w_bb", "w_wall", "w_top", "d_K"), 0.0)
    for names in [[f"w_{word}" for word in name.split("_")] for name in COMPONENTS] + [["d_K"]]:
        yield p.replace(**off | {name: getattr(p, name) for name in names})


def _binned(grid: EnergyGrid, solution: Solution, p: Parameters) -> Floats:
    flux = np.empty(len(grid.edges) - 1)
    if not write_flux(flux, p.as_array(), solution.edges, solution.six, *grid.cells):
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
