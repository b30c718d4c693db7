"""The `[[data]]` tables of a quick start, from the files themselves."""

import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from bwcone.errors import InputError
from bwcone.fitting.data.guess import significance
from bwcone.fitting.data.spectra.dataset import Dataset
from bwcone.fitting.data.spectra.observation import Matrices, Observation, read_observation
from bwcone.fitting.recipe.spectra import GROUPING_KEYS, DataRecipe, data_tables, read_data
from bwcone.support.files import PathLike
from bwcone.support.recipe import Section

#: The least counts in a bin, by statistic. W is biased where bins have no background counts.
_LEAST = {"chi2": 50, "wstat": 25, "pgstat": 1}
#: A quick start has up to 14 free parameters, so it groups less if it would have fewer bins.
_ENOUGH_BINS = 20
_PCA_SYSTEMATIC = 0.005


def as_paths(spectra: PathLike | Sequence[PathLike]) -> list[PathLike]:
    """Return the spectra of a first fit as a list. One path is a list of one."""
    paths = [spectra] if isinstance(spectra, str | os.PathLike) else list(spectra)
    if not paths:
        raise InputError("a fit without a recipe needs a spectrum")
    return paths


def quick_entry(
    path: PathLike, keys: Mapping[str, Any], matrices: Matrices
) -> tuple[dict[str, Any], Dataset]:
    """Return a spectrum's table, with `keys` and its files, band and grouping, and its data."""
    given = {key.lower(): value for key, value in keys.items() if value is not None}
    observation = read_observation(_recipe({"spectrum": path} | given), matrices)
    return usual_settings(observation, given | _files(observation, given))


def usual_settings(
    observation: Observation, given: Mapping[str, Any]
) -> tuple[dict[str, Any], Dataset]:
    """Return the table `given` with the band, statistic and grouping that suit it, and its data."""
    entry = {**given, "band": list(observation.band)} | _statistic(observation, given)
    grouping, dataset = _grouped(observation, entry)
    return entry | grouping, dataset


def quick_entries(
    spectra: PathLike | Sequence[PathLike], keys: Mapping[str, Any]
) -> tuple[list[dict[str, Any]], list[Dataset]]:
    """Return the named table and the data of each spectrum. `keys` go into every table."""
    paths = as_paths(spectra)
    matrices: Matrices = {}
    entries, datasets = zip(*(quick_entry(path, keys, matrices) for path in paths), strict=True)
    return named(entries, datasets), list(datasets)


def named(entries: Sequence[dict[str, Any]], datasets: Sequence[Dataset]) -> list[dict[str, Any]]:
    """Name each table after its instrument, if that is unique. Refuse data without a source."""
    if not any(significance(dataset.binned) > 0 for dataset in datasets):
        raise InputError(
            f"the source is not detected: {datasets[0].observation.spectrum.address} has no counts "
            "above its background in the band"
        )
    names = [re.sub(r"\W", "_", d.observation.spectrum.keywords["INSTRUME"]) for d in datasets]
    lower = [name.lower() for name in names]
    return [
        ({"name": name} if _is_usable(name) and lower.count(name.lower()) == 1 else {}) | entry
        for name, entry in zip(names, entries, strict=True)
    ]


def _is_usable(name: str) -> bool:
    return bool(name) and not re.fullmatch(r"data\d+|tbabs", name.lower())


def _recipe(entry: Mapping[str, Any]) -> DataRecipe:
    (table,) = data_tables(Section({"data": entry}, "quick start"))
    return read_data(table, 1, Path(), "chi2")


def _files(observation: Observation, given: Mapping[str, Any]) -> dict[str, str]:
    """Return the files, except what would silence a warning by passing for the user's choice."""
    return {
        key: str(replace(address, path=address.path.absolute())) if address else "none"
        for key, address in observation.addresses.items()
        if (address or key in given) and key not in observation.namesakes
    }


def _statistic(observation: Observation, given: Mapping[str, Any]) -> dict[str, Any]:
    spectrum = observation.spectrum
    background = observation.background
    if "statistic" in given:
        return {}
    is_pca = spectrum.keywords["INSTRUME"].upper() == "PCA"
    if is_pca and not spectrum.systematic.any() and "systematic" not in given:
        return {"statistic": "chi2", "systematic": _PCA_SYSTEMATIC}
    if given.get("systematic", spectrum.systematic.any()) or not spectrum.has_poisson_errors:
        return {"statistic": "chi2"}
    return {"statistic": "pgstat" if background and not background.has_poisson_errors else "wstat"}


def _groupings(observation: Observation, entry: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Return the groupings to try, the coarsest first."""
    spectrum = observation.spectrum
    statistic = _recipe(entry).statistic
    if entry.keys() & GROUPING_KEYS:
        return [{}]
    if not spectrum.has_poisson_errors:
        return [{} if spectrum.is_grouped else {"group": "optimal"}, {"group_channels": 1}]
    least = _LEAST[statistic]
    optimal = [{"group": "optimal", "group_counts": n} for n in (least, least // 5 or 1, 1)]
    finest = {"group_counts": 1} if statistic == "chi2" else {"group_channels": 1}
    return [*([{}] if spectrum.is_grouped else []), *optimal, finest]


def _grouped(observation: Observation, entry: dict[str, Any]) -> tuple[dict[str, Any], Dataset]:
    """Return the first grouping that gives enough bins that can be fitted, or else the finest."""

    def binned(grouping: dict[str, Any]) -> Dataset:
        return Dataset(_recipe(entry | grouping), replace(observation, notices=[]))

    *coarser, finest = _groupings(observation, entry)
    for grouping in coarser:
        with suppress(InputError):
            dataset = binned(grouping)
            if len(dataset.binned.net) >= _ENOUGH_BINS:
                return grouping, dataset
    return finest, binned(finest)
