"""A first recipe for spectra that come with none. `docs/priors.md` gives the priors' reasons."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from bwcone.column.flow import flow_of
from bwcone.constants import CYCLOTRON_KEV
from bwcone.fitting.data.guess import with_guessed_mdot
from bwcone.fitting.data.spectra.dataset import Dataset
from bwcone.fitting.data.spectra.quick import quick_entries
from bwcone.fitting.model.column import COLUMN_PRIORS
from bwcone.fitting.model.entries import free
from bwcone.fitting.model.own_types import TBABS
from bwcone.fitting.model.priors import LogNormal, Priors, at_most
from bwcone.fitting.recipe.balance import balance_table
from bwcone.fitting.recipe.draft import Draft
from bwcone.fitting.recipe.fluxes import FluxBand
from bwcone.fitting.recipe.reader import FORMAT, Recipe
from bwcone.parameters import Parameters
from bwcone.support.arguments import NUMBER, PATH, checked, either, instance, list_of
from bwcone.support.files import PathLike

WHERE = "quick start"
#: Below this many erg/s, radiation cannot stop the gas, and a shock does.
_FAINT = 3e35
#: The bounds of B where no line is given
FIELDS = (0.5, 10.0)
CYCLOTRON_PRIORS: dict[str, Priors] = {
    "d_c": (LogNormal(3, 4),),
    "cyclotron_depth": (at_most(0.8),),
    "cyclotron_width": (at_most(0.3), LogNormal(0.15, 1.4)),
}


def is_faint(mdot: float) -> bool:
    """Return whether a star that accretes at this rate needs a shock to stop its gas."""
    return flow_of(Parameters(Mdot=mdot)).accretion_luminosity < _FAINT


def field_range(energy: float) -> tuple[float, float]:
    """Return the bounds that keep `B` on a fundamental near `energy` keV, and off its harmonic."""
    return round(0.7 * energy / CYCLOTRON_KEV, 3), round(1.4 * energy / CYCLOTRON_KEV, 3)


def with_physical_column(draft: Draft, faint: bool = False) -> Draft:
    """Return a recipe with a column that has no lines, and conserves energy and momentum."""
    entries = {name: free() for name in ("Mdot", "k0", "kinf", "ytop")}
    entries["B"] = free(None, *FIELDS)
    draft = draft.with_column().with_parameters(entries)
    return draft.with_momentum_balance(balance_table(faint)).with_priors(COLUMN_PRIORS)


#: The kind of an argument that names the spectra. An iterator, as from `Path.glob`, is read later.
SPECTRA = either("a path or a list of paths", PATH, list_of("", PATH), instance("", Iterator))


@checked(spectra=SPECTRA, distance=NUMBER, cyclotron=NUMBER)
def quick_recipe(
    spectra: PathLike | Sequence[PathLike],
    distance: float,
    *,
    cyclotron: float | None = None,
    **data_keys: Any,
) -> Recipe:
    """Return a recipe from the spectra's headers, their instruments' usual bands and their flux.

    Parameters
    ----------
    spectra : str, Path, or a sequence of those
        The PHA files.
    distance : float
        The distance of the source in kpc.
    cyclotron : float, optional
        The energy in keV of the fundamental cyclotron line, or 0 for no line. By default the lines
        are searched for.
    **data_keys
        Keys of `[[data]]` for every spectrum, such as `response` or `band`.

    Returns
    -------
    Recipe
    """
    entries, datasets = quick_entries(spectra, data_keys)
    return plain_recipe(entries, datasets, distance, cyclotron)


def plain_recipe(
    tables: list[dict[str, Any]], datasets: list[Dataset], distance: float, cyclotron: float | None
) -> Recipe:
    """Return `plain_draft` for one epoch, with the accretion rate that its flux suggests."""
    draft = plain_draft(tables, distance, cyclotron)
    variables = with_guessed_mdot(Recipe.of(draft), [dataset.binned for dataset in datasets])
    mdot = next(variable.value for variable in variables if variable.name == "Mdot")
    draft = draft.with_parameters({"Mdot": free(mdot)})
    return Recipe.of(draft.with_momentum_balance(balance_table(is_faint(mdot))))


def plain_draft(tables: list[dict[str, Any]], distance: float, cyclotron: float | None) -> Draft:
    """Return the column, its lines and TBabs, for the spectra of these `[[data]]` tables."""
    lowest = min(table["band"][0] for table in tables)
    highest = max(table["band"][1] for table in tables)
    content = {"format": FORMAT, "title": Path(tables[0]["spectrum"]).name, "data": tables}
    draft = with_physical_column(Recipe(content | {"column": {"D": distance}}, where=WHERE).draft)
    if cyclotron:
        start = round(cyclotron / CYCLOTRON_KEV, 3)
        draft = draft.with_parameters({"B": free(start, *field_range(cyclotron))})
    if cyclotron != 0:
        draft = draft.with_parameters({"sigma_c": free(4.0, 0.5, 20.0), "d_c": free(1.0)})
        draft = draft.with_priors(CYCLOTRON_PRIORS)
    if lowest < 6 and highest > 7:
        iron = {"E_K": free(6.4, 6.0, 7.0), "d_K": free(), "sigma_K": free(0.1, high=0.6)}
        draft = draft.with_parameters(iron).with_priors({"d_K": (LogNormal(3e-4, 10),)})
    if lowest < 10:
        draft = draft.add(TBABS.table, TBABS, {"nH": free(1.0)})
        draft = draft.with_priors({"tbabs.nH": (LogNormal(2, 5),)})
    return draft.with_band(FluxBand("fitted", max(lowest, 0.001), highest))
