"""A first recipe for spectra that come with none."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bwcone.constants import CYCLOTRON_KEV
from bwcone.fitting.data.dataset import load_datasets
from bwcone.fitting.data.guess import with_guessed_mdot
from bwcone.fitting.data.observation import Observation, read_observation
from bwcone.fitting.recipe.reader import FORMAT, Recipe
from bwcone.support.files import PathLike

#: Ungrouped spectra get about this many bins at most, of at least 50 counts.
_BINS = 600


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
    given = {key: value for key, value in data_keys.items() if value is not None}
    column: dict[str, Any] = {"D": distance}
    entries = [{"spectrum": spectrum} | given for spectrum in spectra]
    draft = Recipe({"data": entries, "column": column}, where="quick start")
    matrices: dict[Any, Any] = {}
    observations = [read_observation(data, matrices) for data in draft.data]
    names = [re.sub(r"\W", "_", o.spectrum.keywords["INSTRUME"]) for o in observations]
    entries = [
        ({"name": name} if name and names.count(name) == 1 else {}) | given | _entry(observation)
        for name, observation in zip(names, observations, strict=True)
    ]
    lowest, highest = min(o.band[0] for o in observations), max(o.band[1] for o in observations)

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


def _entry(observation: Observation) -> dict[str, Any]:
    entry: dict[str, Any] = {
        key: str(path.absolute()) if path else "none" for key, path in observation.files.items()
    }
    entry["band"] = list(observation.band)
    spectrum, response = observation.spectrum, observation.response
    inside = (response.channel_high > entry["band"][0]) & (response.channel_low < entry["band"][1])
    counts = spectrum.counts[inside & spectrum.good]
    crowded = len(counts) > _BINS or (counts < 50).any()
    if spectrum.grouping.min() > 0 and spectrum.is_poisson and crowded:
        entry["group_counts"] = max(50, int(np.sum(counts) / _BINS / 200) * 50)
    if spectrum.keywords["INSTRUME"].upper() == "PCA" and not spectrum.systematic.any():
        entry["systematic"] = 0.005
    return entry
