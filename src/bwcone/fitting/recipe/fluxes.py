"""A recipe's `[flux.NAME]` tables: the bands in which fluxes and luminosities are wanted."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from bwcone.errors import InputError
from bwcone.fitting.recipe.components import Component, chosen, named_tables
from bwcone.fitting.recipe.epochs import Epoch
from bwcone.fitting.recipe.spectra import DataRecipe
from bwcone.support.recipe import Section

_LOWEST, _HIGHEST = 1e-3, 1e4
#: What XSPEC's absorbers call their amount of matter
_COLUMNS = re.compile(r"n_?h(min|max|ei)?|log_?n_?h|h|column|e_bmv|msil|moliv", re.IGNORECASE)
#: Its lines, cut-offs and constants
_OF_THE_SOURCE = re.compile(
    r"z?v?(g|lor|voigt)abs|cyclabs|z?highecu?t|spexpcut|fdcut|expfac|constant|logconst|log10con"
)


@dataclass(frozen=True)
class FluxBand:
    """A band in keV."""

    name: str
    low: float
    high: float
    #: The spectrum whose components, phase and constant count. Without one it is the whole turn,
    #: with the components that all of an epoch's spectra have.
    spectrum: int | None
    #: The absorbers that the unabsorbed flux leaves out, or None for all gas and dust
    without: tuple[str, ...] | None

    def removed(self, epoch: Epoch) -> list[str]:
        """Return the components of `epoch` that the unabsorbed flux leaves out."""
        if self.without is not None:
            return [name for name in epoch.components if name.lower() in self.without]
        return [name for name, c in epoch.components.items() if is_gas_or_dust(c)]


def is_gas_or_dust(component: Component) -> bool:
    """Return whether a component is matter on the way, which has a column or a reddening."""
    return not component.additive and any(_COLUMNS.fullmatch(v.name) for v in component.variables)


def unsorted_absorbers(bands: Sequence[FluxBand], epochs: Sequence[Epoch]) -> Iterator[str]:
    """Yield a warning for what may be an absorber, yet stays in an unabsorbed flux by default."""
    doubtful = {
        f"{name} ({c.xspec_name})": None
        for epoch in epochs
        for name, c in epoch.components.items()
        if not (c.additive or is_gas_or_dust(c) or _OF_THE_SOURCE.fullmatch(c.xspec_name))
    }
    if doubtful and (unsaid := [band.name for band in bands if band.without is None]):
        yield (
            f"The unabsorbed flux and luminosity of {', '.join(unsaid)} still have "
            f"{', '.join(doubtful)} in them. List what to take out, as without = [...]."
        )


def read_bands(top: Section, data: Sequence[DataRecipe], epochs: Sequence[Epoch]) -> list[FluxBand]:
    """Return the recipe's bands."""
    spectra = [spectrum.name for spectrum in data]
    absorbers = [name for e in epochs for name, c in e.components.items() if not c.additive]
    bands = []
    for name, holder in named_tables(top, "flux", "band"):
        table = holder.section(name, ("band", "spectrum", "without"))
        low, high = table.band("band")
        if not _LOWEST <= low < high * (1 - 1e-6) < _HIGHEST:
            raise table.error("band", f"must lie from {_LOWEST:g} to {_HIGHEST:g} keV")
        if name.lower() in (epoch.name.lower() for epoch in epochs):
            raise InputError(f"{table.where}: the name {name!r} is used twice")
        seen_by = spectra.index(table.choice("spectrum", spectra)) if "spectrum" in table else None
        without = None
        if "without" in table:
            without = tuple(map(str.lower, chosen(table, "without", absorbers, "absorber")))
        bands.append(FluxBand(name, low, high, seen_by, without))
    return bands
