"""Fluxes, luminosities and equivalent widths, as XSPEC's `flux` and `eqwidth` define them."""

import math

import numpy as np

from bwcone.arrays import Floats
from bwcone.components.shapes import EmissionLine
from bwcone.constants import KEV, KPC
from bwcone.fitting.likelihood.continuum import Continuum
from bwcone.fitting.likelihood.model import window_of
from bwcone.fitting.likelihood.rows import RowCache
from bwcone.fitting.likelihood.sky import Sky
from bwcone.fitting.model.component import COLUMN
from bwcone.fitting.model.names import Name
from bwcone.fitting.model.space import Space
from bwcone.fitting.recipe.epochs import Epoch
from bwcone.fitting.recipe.fit_model import FitModel
from bwcone.fitting.recipe.fluxes import FluxBand
from bwcone.fitting.recipe.quantities import OF_A_BAND, Quantity

#: The bins' width in ln E. Taking their photons at the middle is good to 1e-5.
_STEP = 0.004
#: A line's continuum is the mean within this share of its energy.
_AROUND = 0.05


def _grid(low: float, high: float) -> Floats:
    return np.geomspace(low, high, max(math.ceil(math.log(high / low) / _STEP), 50) + 1)


def flux_functions(
    model: FitModel, space: Space, continuum: Continuum
) -> dict[str, tuple[RowCache, int]]:
    """Return what computes each flux and equivalent width, and which of its columns that is."""
    found: dict[str, tuple[RowCache, int]] = {}
    bands = {band.name: band for band in model.bands}
    for quantity in model.quantities:
        epoch = model.epochs[quantity.epoch]
        owner = quantity.name.component
        if quantity.group == "width":
            found[quantity.name] = (_Width(model, epoch, space, continuum, quantity), 0)
        elif quantity.group == "flux" and quantity.name not in found:
            band = _Band(model, epoch, space, continuum, bands[owner])
            found |= {Name(key, owner, epoch.name): (band, i) for i, key in enumerate(OF_A_BAND)}
    return found


class _Band(RowCache):
    def __init__(
        self, model: FitModel, epoch: Epoch, space: Space, continuum: Continuum, band: FluxBand
    ) -> None:
        edges = _grid(band.low, band.high)
        self._ergs = KEV * (edges[:-1] + edges[1:]) / 2
        seen = window_of(model, epoch, band.spectrum, edges)
        kept = tuple(name for name in seen.components if name not in band.removed(epoch))
        windows = [seen, seen._replace(components=kept)] if kept != seen.components else [seen]
        self._sky = Sky(epoch, space, continuum, windows, model.abundances)
        scale = [] if band.spectrum is None else [f"{model.data[band.spectrum].name}.constant"]
        self._constant = space.columns(scale)
        self._distance = space.columns([epoch.names["D"]] if "D" in epoch.names else [])
        super().__init__(space.columns([*epoch.names.values(), *scale]), self._fluxes)

    def _fluxes(self, table: Floats) -> Floats:
        constant = table[:, self._constant].prod(axis=1)
        fluxes = [constant * (flux * self._ergs).sum(axis=1) for flux in self._sky.fluxes(table)[0]]
        sphere = 4 * math.pi * (KPC * table[:, self._distance].sum(axis=1)) ** 2
        return np.column_stack((fluxes[0], fluxes[-1], sphere * fluxes[-1]))


class _Width(RowCache):
    """The line's photons over the rest's photons per keV, both behind the absorbers."""

    def __init__(
        self, model: FitModel, epoch: Epoch, space: Space, continuum: Continuum, quantity: Quantity
    ) -> None:
        owner = quantity.name.component
        names = quantity.line
        self._emitter = owner or COLUMN
        spectrum = None
        if owner:
            seeing = [
                i for i in epoch.spectra if epoch.components[owner].acts_on(model.data[i].name)
            ]
            if len(seeing) < len(epoch.spectra):
                spectrum = seeing[0]
        energy = space.variables[names[0]]
        moves = energy.free or energy.tie
        low, high = (energy.minimum, energy.maximum) if moves else (energy.value, energy.value)
        self._edges = _grid(max(low, 1e-2) / 2, high * 2)
        windows = [window_of(model, epoch, spectrum, self._edges)]
        self._sky = Sky(epoch, space, continuum, windows, model.abundances)
        self._line = space.columns(names)
        self._shape = EmissionLine(self._edges)
        super().__init__(space.columns(epoch.names.values()), self._widths)

    def _widths(self, table: Floats) -> Floats:
        bare = table.copy()
        bare[:, self._line[2]] = 0
        widths = np.empty((len(table), 1))
        for width, row, rest in zip(widths, table, self._sky.fluxes(bare)[0][0], strict=True):
            energy, sigma, photons = row[self._line].tolist()
            profile = self._shape(energy, sigma, 1.0)
            through = (profile * self._sky.transmission(0, row, self._emitter)).sum() / (
                profile.sum() + 1e-300
            )
            ends = np.clip(self._edges, energy * (1 - _AROUND), energy * (1 + _AROUND))
            near = (rest * np.diff(ends) / np.diff(self._edges)).sum()
            width[0] = photons * through * 2 * _AROUND * energy / max(near, 1e-100)
        return widths
