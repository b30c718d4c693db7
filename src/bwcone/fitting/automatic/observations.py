"""Sorts the spectra of a first fit into epochs, by their detectors and their times."""

import re
from collections.abc import Sequence
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

from bwcone.errors import InputError
from bwcone.fitting.automatic.plain import WHERE
from bwcone.fitting.data.guess import is_detected
from bwcone.fitting.data.spectra.dataset import Dataset, EmptySpectrumError, load_datasets
from bwcone.fitting.data.spectra.observation import Matrices
from bwcone.fitting.data.spectra.quick import as_paths, named, quick_entry
from bwcone.fitting.recipe.reader import Recipe
from bwcone.notices.notice import Notice
from bwcone.notices.spectra import EpochLeftOut, NotSimultaneous
from bwcone.support.files import PathLike

_HEADER_FILES = ("background", "response", "arf")


class Observations(NamedTuple):
    """The `[[data]]` tables of a first fit, and their data."""

    tables: list[dict[str, Any]]
    datasets: list[Dataset]
    #: Warnings about the spectra that were left out
    notices: Sequence[Notice] = ()

    def as_one_epoch(self) -> "Observations":
        """Return the same spectra without their epochs."""
        tables = [{k: v for k, v in table.items() if k != "epoch"} for table in self.tables]
        return Observations(tables, self.datasets)

    def by_epoch(self) -> dict[str, "Observations"]:
        """Return the spectra of each epoch, as those of a fit of their own."""
        groups: dict[str, Observations] = {}
        for table, dataset in zip(self.tables, self.datasets, strict=True):
            group = groups.setdefault(table.get("epoch", ""), Observations([], []))
            group.tables.append(table)
            group.datasets.append(dataset)
        return {name: group.as_one_epoch() for name, group in groups.items()}


def read_observations(
    spectra: PathLike | Sequence[PathLike], keys: dict[str, Any], epochs: bool | Sequence[str]
) -> Observations:
    """Read the spectra. An epoch without a source is left out, if another epoch has one."""
    paths = as_paths(spectra)
    if not isinstance(epochs, bool) and epochs and len(epochs) != len(paths):
        raise InputError(f"{len(paths)} spectra need as many epochs, not {len(epochs)}")
    matrices: Matrices = {}
    tables, datasets = _read(paths, keys, matrices, skip_empty=bool(epochs))
    if epochs is True:
        names = dict(zip(datasets, _epochs_by_time(list(datasets.values())), strict=True))
    else:
        names = {i: epochs[i] if epochs else "" for i in datasets}
    with_source = {names[i] for i, dataset in datasets.items() if is_detected(dataset.binned)}
    kept = [i for i in datasets if names[i] in with_source or not with_source]
    entries = named([tables[i] for i in kept], [datasets[i] for i in kept])
    if len({names[i] for i in kept}) > 1:
        for i, entry in zip(kept, entries, strict=True):
            detector = re.sub(r"\W", "_", _detector(datasets[i])[1]) or "data"
            entry |= {"name": f"{detector}_{i + 1}", "epoch": names[i]}
        entries = [{"name": entry["name"], "epoch": entry["epoch"]} | entry for entry in entries]
    recipe = Recipe({"data": entries, "column": {"D": 1}}, where=WHERE)
    left_out = [EpochLeftOut(Path(path).name) for i, path in enumerate(paths) if i not in kept]
    return Observations(entries, load_datasets(recipe, matrices), left_out)


def _read(
    paths: Sequence[PathLike], keys: dict[str, Any], matrices: Matrices, skip_empty: bool
) -> tuple[dict[int, dict[str, Any]], dict[int, Dataset]]:
    """Return the tables and the data, by each spectrum's place among `paths`."""
    given = {key.lower() for key, value in keys.items() if value is not None}
    tables = {}
    datasets = {}
    for i, path in enumerate(paths):
        try:
            table, datasets[i] = quick_entry(path, keys, matrices)
        except EmptySpectrumError:
            is_last_chance = not datasets and i == len(paths) - 1
            if is_last_chance or not skip_empty:
                raise
            continue
        # The recipe need not repeat the files that the header names.
        tables[i] = {k: v for k, v in table.items() if k in given or k not in _HEADER_FILES}
    return tables, datasets


def _detector(dataset: Dataset) -> tuple[str, str, str]:
    keywords = dataset.observation.spectrum.keywords
    return keywords["TELESCOP"], keywords["INSTRUME"], keywords["DETNAM"]


def _overlap_in_time(a: Dataset, b: Dataset) -> bool | None:
    """Return whether two spectra overlap in time, or None if a header does not give its times."""
    one = a.observation.spectrum.times
    other = b.observation.spectrum.times
    if not (one and other):
        return None
    return one[0] <= other[1] and other[0] <= one[1]


def _are_one_observation(a: Dataset, b: Dataset) -> bool:
    """Return whether two detectors of one mission took these spectra at the same time."""
    is_one_mission = _detector(a)[0] == _detector(b)[0]
    return is_one_mission and _detector(a) != _detector(b) and bool(_overlap_in_time(a, b))


def _epochs_by_time(datasets: Sequence[Dataset]) -> list[str]:
    names: list[str] = []
    for dataset in datasets:
        earlier = zip(names, datasets, strict=False)
        same = [name for name, other in earlier if _are_one_observation(other, dataset)]
        names.append(same[0] if same else f"obs{len(set(names)) + 1}")
    return names


def not_simultaneous(datasets: Sequence[Dataset]) -> list[Notice]:
    """Return a warning if one detector took two of the spectra at different times."""
    for a, b in combinations(datasets, 2):
        if _detector(a) == _detector(b) and _overlap_in_time(a, b) is False:
            return [NotSimultaneous(a.name, b.name)]
    return []
