"""A first recipe for spectra that come with none."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bwcone.constants import CYCLOTRON_KEV
from bwcone.fitting.data.dataset import load_datasets
from bwcone.fitting.data.guess import with_guessed_mdot
from bwcone.fitting.data.quick import quick_entries
from bwcone.fitting.recipe.reader import FORMAT, Recipe
from bwcone.support.files import PathLike


def quick_recipe(
    spectra: Sequence[PathLike],
    distance: float,
    *,
    cyclotron: float | None = None,
    **data_keys: Any,
) -> Recipe:
    """Return a recipe from the headers, the instruments' usual bands and the flux.

    Parameters
    ----------
    distance : float
        In kpc.
    cyclotron : float, optional
        The cyclotron line's energy in keV, or 0 for no feature. By default it is searched for.
    **data_keys
        Keys of `[[data]]` for every spectrum, such as `response` or `band`.
    """
    entries = quick_entries(spectra, data_keys)
    lowest, highest = min(e["band"][0] for e in entries), max(e["band"][1] for e in entries)

    column: dict[str, Any] = {"D": distance}
    column |= {"k0": {}, "kinf": {}}
    if cyclotron != 0:
        column |= {"sigma_c": {"start": 4.0, "min": 1.0, "max": 15.0}, "d_c": {"start": 1.0}}
    if cyclotron:
        field = {"start": 1.0, "min": 0.7, "max": 1.4}
        column["B"] = {key: round(x * cyclotron / CYCLOTRON_KEV, 3) for key, x in field.items()}
    if lowest < 6 and highest > 7:
        column |= {"E_K": {"start": 6.4, "min": 6.0, "max": 7.0}, "d_K": {"start": 1e-4}}
        column["sigma_K"] = {"start": 0.1, "max": 0.6}
    content = {"format": FORMAT, "title": Path(spectra[0]).name, "data": entries, "column": column}
    if lowest < 10:
        content["tbabs"] = {"nH": {"start": 1.0}}
    recipe = Recipe(content, where="quick start")
    data = [dataset.binned for dataset in load_datasets(recipe)]
    column["Mdot"] = next(
        v.value for v in with_guessed_mdot(recipe.variables, data) if v.name == "Mdot"
    )
    return Recipe(content, where="quick start")
