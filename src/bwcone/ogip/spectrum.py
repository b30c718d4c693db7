"""Count spectra (OGIP/92-007), of type I or II."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bwcone.arrays import Floats
from bwcone.errors import InputError
from bwcone.ogip.fitsio import column_names, first_allowed, tables_of, with_columns
from bwcone.ogip.response import Response

_TEXTS = ("BACKFILE", "RESPFILE", "ANCRFILE", "CORRFILE", "TELESCOP", "INSTRUME", "HDUCLAS2")
#: The value of each array in a channel that the file leaves out
_ABSENT = {
    "counts": 0.0,
    "errors": 0.0,
    "systematic": 0.0,
    "backscal": 1.0,
    "areascal": 1.0,
    "grouping": 1,
    "good": False,
}


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Counts by channel. A RATE file is multiplied by its exposure."""

    path: Path
    channels: NDArray[np.int64]
    counts: Floats
    #: STAT_ERR in counts, or None for Poisson errors
    errors: Floats | None
    #: SYS_ERR, a fraction of the counts
    systematic: Floats
    backscal: Floats
    areascal: Floats
    #: −1 where a channel continues a group
    grouping: NDArray[np.int64]
    good: NDArray[np.bool_]
    exposure: float
    #: The number of the detector's first channel and how many it has, if the header says
    first_channel: int | None = None
    detector_channels: int | None = None
    keywords: dict[str, str] = field(default_factory=dict)

    def named_file(self, keyword: str) -> Path | None:
        """Return the file that the header names, which is looked for beside the spectrum."""
        name = self.keywords.get(keyword, "")
        if name.lower() in ("", "none", "%match%"):
            return None
        full = self.path.parent / name
        # Headers keep the folders of the machine that made them.
        return full if full.exists() else self.path.parent / Path(name).name

    @property
    def is_poisson(self) -> bool:
        """Whether these are raw counts, as a likelihood needs."""
        counts = self.counts[self.good]
        whole = np.abs(counts - np.round(counts)) <= 1e-3 + 1e-6 * counts
        return bool((whole & (counts >= 0)).all()) and self.keywords.get("HDUCLAS2") != "NET"

    def on_channels_of(self, response: Response, response_name: object) -> "Spectrum":
        """Return the spectrum with exactly the response's channels, the missing ones bad."""
        count = response.matrix.shape[1]
        if len(self.channels) == count:
            first = self.channels.min()
        elif self.first_channel in (0, 1) and self.channels.min() >= self.first_channel:
            first = self.first_channel
        else:
            first = min(response.first_channel, self.channels.min())
        index = self.channels - first
        stated = self.detector_channels
        if (
            index.max() >= count
            or stated not in (None, count, len(index))
            or (stated == len(index) != count and self.channels.min() <= 1)
        ):
            raise InputError(
                f"{self.path}: its {max(stated or 0, len(index))} channels do not match the "
                f"{count} of the response {response_name}"
            )
        arrays: dict[str, Any] = {}
        for name, absent in _ABSENT.items():
            if getattr(self, name) is not None:
                arrays[name] = np.full(count, absent)
                arrays[name][index] = getattr(self, name)
        return replace(self, channels=response.channels, **arrays)


def split_row(path: Path) -> tuple[Path, int | None]:
    """Return the file and the row of XSPEC's `name{row}`."""
    found = re.fullmatch(r"(.+)\{(\d+)\}", path.name)
    return (path.with_name(found[1]), int(found[2])) if found else (path, None)


def read_spectrum(path: Path, row: int | None = None, row_is_optional: bool = False) -> Spectrum:
    """Read a spectrum. One of a type II file is chosen by `row`, from 1, or by `name{row}`.

    With `row_is_optional`, a file of one spectrum serves for any `row`.
    """
    path, named_row = split_row(path)
    if named_row is not None:
        row, row_is_optional = named_row, False
    with tables_of(path) as tables:
        found = with_columns(tables, "spectrum", ("COUNTS", "RATE"), ("CHANNEL",))
        classed = [t for t in found if str(t.header.get("HDUCLAS1", "")).upper() == "SPECTRUM"]
        return _read(path, (classed or found)[0], row, row_is_optional)


def _read(path: Path, table: Any, row: int | None, row_is_optional: bool) -> Spectrum:
    names = column_names(table)
    kind = "COUNTS" if "COUNTS" in names else "RATE"
    if not len(table.data):
        raise InputError("its spectrum has no rows")
    type_two = np.ndim(table.data[kind][0]) > 0
    rows = len(table.data) if type_two else 1
    if row_is_optional and rows == 1:
        row = None
    if (row is None and rows > 1) or not 1 <= (1 if row is None else row) <= rows:
        raise InputError(f"it holds {rows} spectra: choose a row from 1 to {rows}")

    def value(name: str, default: Any = None) -> Any:
        if name in names:
            return table.data[name][(row or 1) - 1] if type_two else table.data[name]
        found = table.header.get(name)
        return default if found is None or found == "" else found

    def by_channel(name: str, default: float) -> Floats:
        return np.broadcast_to(np.asarray(value(name, default), dtype=float), channels.shape).copy()

    channels = np.asarray(value("CHANNEL"), dtype=np.int64)
    if len(np.unique(channels)) < len(channels) or channels.min() < 0:
        raise InputError("its channel numbers are negative or repeated")
    exposure = float(np.ravel(value("EXPOSURE", 0))[0])
    if not 0 < exposure < np.inf:
        raise InputError("EXPOSURE is missing or not above zero")
    scale = exposure if kind == "RATE" else 1.0
    counts = by_channel(kind, 0) * scale
    backscal, areascal = by_channel("BACKSCAL", 1), by_channel("AREASCAL", 1)
    good = (by_channel("QUALITY", 0) == 0) & np.isfinite(counts + backscal + areascal)
    good &= (backscal > 0) & (areascal > 0)
    errors = None
    if "STAT_ERR" in names and str(value("POISSERR", False)).upper() not in ("TRUE", "T"):
        errors = by_channel("STAT_ERR", 0) * scale
        good &= np.isfinite(errors)
        errors[~good] = 0
    systematic = by_channel("SYS_ERR", 0)
    counts[~good], systematic[~good], backscal[~good], areascal[~good] = 0, 0, 1, 1
    stated = value("DETCHANS")
    return Spectrum(
        path,
        channels,
        counts,
        errors,
        np.nan_to_num(systematic),
        backscal,
        areascal,
        np.where(by_channel("GROUPING", 1) == -1, -1, 1),
        good,
        exposure,
        first_allowed(table, "CHANNEL"),
        None if stated is None else int(float(stated)),
        {name: str(value(name, "")).strip() for name in _TEXTS},
    )
