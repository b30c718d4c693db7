"""The recipes of simulated observations: a fit's own model, with other data."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from bwcone.errors import InputError
from bwcone.fitting.model.entries import Entry
from bwcone.fitting.model.variables import Values
from bwcone.fitting.recipe.document import SourceTable
from bwcone.fitting.recipe.draft import Draft
from bwcone.fitting.recipe.reader import Recipe
from bwcone.fitting.recipe.spectra import DataRecipe

_LONGEST = 1e10


def check_exposures(exposures: Sequence[float]) -> None:
    """Refuse exposures, in seconds, that cannot be simulated."""
    if not exposures:
        raise InputError("give at least one exposure")
    for exposure in exposures:
        if not 0 < exposure <= _LONGEST:
            raise InputError(
                f"an exposure must be above 0 and at most {_LONGEST:g} seconds, not {exposure:g}"
            )


def exposure_of(data: DataRecipe, exposure: float) -> float:
    """Return a spectrum's part of an observation's `exposure`, which covers all phases."""
    return exposure * (data.phase[1] - data.phase[0] if data.phase else 1)


def with_fixed_values(recipe: Recipe, values: Values) -> Recipe:
    """Return the recipe with its fixed parameters at `values`. Some came from the fit's data."""
    if not recipe.data:
        raise InputError("this fit has no spectrum, and only spectra can be observed again")
    fixed = [v for v in recipe.variables if not v.moves and v.value != values[v.name]]
    return recipe.with_parameters({v.name: Entry(values[v.name]) for v in fixed})


def with_spectra(recipe: Recipe, changes: Sequence[Mapping[str, Any]], values: Values) -> Draft:
    """Return the recipe with other keys for each spectrum, and without its other data."""
    count = len(recipe.data)
    gone = [v.name for source in recipe.sources[count:] for v in source.variables]
    draft = recipe.draft.forget(gone, recipe.variables_at(values))
    tables = []
    for (source, keys), own in zip(draft.sources[:count], changes, strict=True):
        kept = {key: value for key, value in keys.items() if key != "row"}
        tables.append(SourceTable(source, kept | dict(own)))
    return replace(draft, sources=tuple(tables)).with_settings(tried=None)


def with_one_instrument(recipe: Recipe, band: tuple[float, float], values: Values) -> Recipe:
    """Return the recipe with one spectrum for each epoch and phase, and no other data.

    What belongs to the fit's own instruments goes with them.
    """
    variables = recipe.variables_at(values)
    draft = recipe.draft
    for place, table in recipe.draft.components.items():
        if table.component.spectra and place in draft.components:
            draft = draft.remove(place.name, variables)
    draft = draft.forget([v.name for data in recipe.sources for v in data.variables], variables)
    tables: dict[Any, SourceTable] = {}
    for data, (_, keys) in zip(recipe.data, recipe.draft.sources, strict=False):
        own = {key: keys[key] for key in ("epoch", "phase") if key in keys}
        own |= {"name": draft.unused(f"planned{len(tables) + 1}"), "spectrum": "expected"}
        own |= {"band": list(band), "statistic": "chi2", "group_counts": 10**9}
        tables.setdefault((data.epoch.lower(), data.phase), SourceTable(data, own))
    bands = draft.bands and tuple(replace(own, spectrum=None) for own in draft.bands)
    draft = replace(draft, sources=tuple(tables.values()), bands=bands)
    return Recipe.of(draft.with_settings(model_systematic=None, tried=None))
