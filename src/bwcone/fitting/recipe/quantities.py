"""The quantities that a fit derives from its parameters."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from bwcone.constants import CYCLOTRON_KEV
from bwcone.diagnostics.derived import QUANTITIES
from bwcone.fitting.model.column import CYCLOTRON_LINE, IRON_LINE, IRON_WIDTH
from bwcone.fitting.model.names import Name
from bwcone.fitting.model.series import (
    B_CORRECTED,
    ENERGY_RATIO,
    LINE_ENERGY,
    corrected_field,
    observed_energy,
)
from bwcone.fitting.model.ties import Tie
from bwcone.fitting.model.variables import Variable
from bwcone.fitting.recipe.balance import MISS
from bwcone.fitting.recipe.epochs import Epoch
from bwcone.fitting.recipe.fluxes import FluxBand

#: The unit of each quantity of a band
OF_A_BAND = {"flux": "erg/cm2/s", "unabsorbed_flux": "erg/cm2/s", "luminosity": "erg/s"}
_DEPTH = "depth at the centre: the strength over 2.507 sigma"
_WIDTH = "relative width: sigma over the energy"
_ENERGY_RATIO = "energy over that of the fundamental"
_EQUIVALENT_WIDTH = "equivalent width, against the continuum within 5% of the line's energy"


@dataclass(frozen=True)
class Quantity:
    """Something that follows from one epoch's variables."""

    name: Name
    #: The epoch's number
    epoch: int
    unit: str
    meaning: str
    #: What computes it. "line" has a `formula`, and "width" is an equivalent width.
    group: Literal["column", "motion", "line", "flux", "width"]
    #: For an emission line: the variables of its energy, width and strength
    line: tuple[Name, ...] = ()
    #: For what describes an absorption line: its value, from the fit's variables
    formula: Tie | None = None

    @property
    def local(self) -> Name:
        """Its name within the epoch."""
        return self.name.local


def derived_quantities(epochs: Sequence[Epoch], variables: Sequence[Variable]) -> list[Quantity]:
    """Return each epoch's column quantities, and those of its absorption lines."""
    zero = {variable.name for variable in variables if variable.is_zero}
    found = []
    for number, epoch in enumerate(epochs):
        if epoch.has_column:
            # The cross sections may be variables of the fit.
            found += [
                Quantity(epoch.own(local), number, unit, meaning, "column")
                for local, (unit, meaning) in QUANTITIES.items()
                if local not in epoch.names
            ]
        if epoch.momentum:
            meaning = "rms error in the equation of motion (eq. 197)"
            found.append(Quantity(epoch.own(MISS), number, "", meaning, "motion"))
        for local, unit, meaning, formula in _of_absorption_lines(epoch, zero):
            found.append(Quantity(epoch.own(local), number, unit, meaning, "line", (), formula))
    return found


def _of_absorption_lines(epoch: Epoch, zero: set[Name]) -> Iterator[tuple[Name, str, str, Tie]]:
    """Yield the local name, the unit, the meaning and the formula of each quantity."""
    fundamental = epoch.fundamental()
    if epoch.has_column:
        field, sigma, strength = (epoch.names[name] for name in CYCLOTRON_LINE.parameters)
        has_feature = zero.isdisjoint((sigma, strength))
        if has_feature or epoch.absorption_lines():
            yield from _of_the_field(epoch)
        if has_feature:
            yield Name("cyclotron_depth"), "", _DEPTH, _depth(strength, sigma)
            yield Name("cyclotron_width"), "", _WIDTH, Tie(sigma) / (CYCLOTRON_KEV * Tie(field))
    for line in epoch.absorption_lines():
        energy, sigma, strength = epoch.variables_of(line)
        yield Name("depth", line), "", _DEPTH, _depth(strength, sigma)
        yield Name("width", line), "", _WIDTH, Tie(sigma) / Tie(energy)
        if fundamental and line in epoch.harmonics():
            yield Name(ENERGY_RATIO, line), "", _ENERGY_RATIO, Tie(energy) / fundamental


def _of_the_field(epoch: Epoch) -> Iterator[tuple[Name, str, str, Tie]]:
    energy = epoch.formula(observed_energy(epoch.viewed))
    field = epoch.formula(corrected_field(epoch.viewed))
    if epoch.viewed:
        yield LINE_ENERGY, "keV", "observed energy of the fundamental, if from the surface", energy
        yield B_CORRECTED, "1e12G", "field at the star, which is B", field
    else:
        yield LINE_ENERGY, "keV", "observed energy of the fundamental", energy
        yield B_CORRECTED, "1e12G", "redshift-corrected field", field


def _depth(strength: Name, sigma: Name) -> Tie:
    return Tie(strength) / (math.sqrt(2 * math.pi) * Tie(sigma))


def flux_quantities(
    epochs: Sequence[Epoch], bands: Sequence[FluxBand], variables: Sequence[Variable]
) -> list[Quantity]:
    """Return each epoch's fluxes and luminosities, and its emission lines' equivalent widths."""
    zero = {variable.name for variable in variables if variable.is_zero}
    found: list[Quantity] = []
    for number, epoch in enumerate(epochs):
        for band in bands:
            if band.is_seen_in(epoch):
                found += _of_a_band(band, epoch, number)
        lines = {}
        if epoch.has_column and epoch.names[IRON_LINE.strength] not in zero:
            lines[epoch.own(IRON_WIDTH)] = [epoch.names[name] for name in IRON_LINE.parameters]
        for owner, component in epoch.components.items():
            if component.type.is_gaussian and component.additive:
                lines[Name("equivalent_width", owner, epoch.name)] = epoch.variables_of(owner)
        for name, line in lines.items():
            found.append(Quantity(name, number, "keV", _EQUIVALENT_WIDTH, "width", tuple(line)))
    return found


def _of_a_band(band: FluxBand, epoch: Epoch, number: int) -> Iterator[Quantity]:
    span = f"{band.low:g}-{band.high:g} keV"
    removed = ", ".join(band.removed(epoch))
    meanings = {
        "flux": f"flux in {span}",
        "unabsorbed_flux": f"flux in {span}, without {removed or 'any absorber to remove'}",
        "luminosity": f"unabsorbed luminosity in {span}, if isotropic",
    }
    for key, unit in OF_A_BAND.items():
        if key != "luminosity" or "D" in epoch.names:
            yield Quantity(Name(key, band.name, epoch.name), number, unit, meanings[key], "flux")
