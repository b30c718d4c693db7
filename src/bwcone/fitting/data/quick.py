"""The `[[data]]` tables of a quick start, from the files themselves."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bwcone.fitting.data.observation import Observation, read_observation
from bwcone.fitting.recipe.spectra import data_tables, read_data
from bwcone.support.files import PathLike
from bwcone.support.recipe import Section

#: Ungrouped spectra get about this many bins at most, of at least 50 counts.
_BINS = 600


def quick_entries(spectra: Sequence[PathLike], keys: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Return a table for each spectrum, with its files, band and grouping. `keys` go into all."""
    given = {key: value for key, value in keys.items() if value is not None}
    top = Section({"data": [{"spectrum": path} | given for path in spectra]}, "quick start")
    drafts = [read_data(table, 1, Path(), "chi2") for table in data_tables(top)]
    matrices: dict[Any, Any] = {}
    observations = [read_observation(data, matrices) for data in drafts]
    names = [re.sub(r"\W", "_", o.spectrum.keywords["INSTRUME"]) for o in observations]
    return [
        ({"name": name} if name and names.count(name) == 1 else {}) | given | _entry(observation)
        for name, observation in zip(names, observations, strict=True)
    ]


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
