"""The observed spectrum (BW22 eqs. 177-184)."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from bwcone.arrays import Floats
from bwcone.constants import KPC
from bwcone.errors import InputError
from bwcone.parameters import Parameters
from bwcone.spectrum import lines
from bwcone.spectrum.grids import Bins, as_bins, as_energies
from bwcone.spectrum.panels import Panels
from bwcone.transport.guard import guarded
from bwcone.transport.seeds import SEEDS
from bwcone.transport.solution import EXITS, solve

COMPONENTS = tuple(f"{exit_}_{seed}" for exit_ in EXITS for seed in ("ff", "cyc", "bb"))
#: Bins are integrated this many at a time, which keeps a huge grid's work in the CPU's cache.
_BLOCK = 8192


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


@guarded
def photon_flux(edges: Any, parameters: Parameters, *, upper: Any = None) -> Floats:
    """Return the photons/cm²/s in each bin.

    Parameters
    ----------
    edges : array of keV, or Quantity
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
    bins = as_bins(edges, upper)
    flux = _integrate(_total(parameters), bins, parameters)
    lines.add_iron_flux(flux, bins.edges, parameters)
    return bins.gather(flux)


@guarded
def flux_density(energy: Any, parameters: Parameters) -> Floats:
    """Return the photons/cm²/s/keV at energies of any shape and order, in keV or as a Quantity."""
    energies = as_energies(energy)
    density = _density(_total(parameters), energies, parameters)
    return density + lines.iron_density(energies, parameters)


@guarded
def component_fluxes(edges: Any, parameters: Parameters, *, upper: Any = None) -> Components:
    """Return `photon_flux` split into its components."""
    bins = as_bins(edges, upper)
    parts = [_integrate(part, bins, parameters) for part in _parts(parameters)]
    iron = np.zeros(len(bins.edges) - 1)
    lines.add_iron_flux(iron, bins.edges, parameters)
    return Components(*map(bins.gather, (*parts, iron)))


@guarded
def component_densities(energy: Any, parameters: Parameters) -> Components:
    """Return `flux_density` split into its components."""
    energies = as_energies(energy)
    parts = [_density(part, energies, parameters) for part in _parts(parameters)]
    parts.append(lines.iron_density(energies, parameters))
    return Components(*parts)


def weights(p: Parameters, scale: float = 1.0) -> Floats:
    """Return the weights times `scale`, by seed and exit as in a `Solution`, flattened."""
    wall, top = p.w_wall * scale, p.w_top * scale
    return np.array([w for seed in (p.w_ff, p.w_bb, p.w_cyc) for w in (seed * wall, seed * top)])


def _solved(p: Parameters) -> tuple[Floats, Floats, Floats]:
    """Return the panels' breaks, the six spectra, and the factors that bring those to Earth."""
    if not isinstance(p, Parameters):
        raise InputError(f"the second argument must be bwcone.Parameters, not {type(p).__name__}")
    solution = solve(p)
    factors = weights(p, 1 / (4 * math.pi * (p.D * KPC) ** 2))
    return solution.mesh.edges + math.log(p.Te), solution.spectra, factors


def _total(p: Parameters) -> Panels:
    breaks, spectra, factors = _solved(p)
    return Panels(breaks, factors.dot(spectra.reshape(6, -1)).reshape(spectra.shape[2:]))


def _parts(p: Parameters) -> list[Panels]:
    breaks, spectra, factors = _solved(p)
    scaled = spectra * factors.reshape(3, 2, 1, 1)
    names = (name.split("_") for name in COMPONENTS)
    return [Panels(breaks, scaled[SEEDS.index(seed), EXITS.index(exit_)]) for exit_, seed in names]


def _integrate(continuum: Panels, bins: Bins, p: Parameters) -> Floats:
    panels = lines.absorbed(continuum, p)
    if len(bins.edges) <= _BLOCK:
        return panels.integrals(bins.edges, bins.roomy)
    blocks = (bins.edges[i : i + _BLOCK + 1] for i in range(0, len(bins.edges), _BLOCK))
    return np.concatenate([panels.integrals(block, bins.roomy) for block in blocks])


def _density(continuum: Panels, energies: Floats, p: Parameters) -> Floats:
    return continuum.density(energies) * lines.cyclotron_factor(energies, p)
