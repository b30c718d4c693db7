"""The table's file (OGIP/92-009), whose spectra are streamed so that memory stays flat."""

import io
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from textwrap import wrap
from typing import Any

import numpy as np
from astropy.io import fits

from bwcone.arrays import Floats
from bwcone.errors import InputError
from bwcone.models import INFO
from bwcone.ogip.fitsio import header_json
from bwcone.parameters import PRESETS, Parameters
from bwcone.tables.grid import SEED_WEIGHTS, Grid, usual_values
from bwcone.version import __version__

_BLOCK = 2880
_CLASS = {"HDUCLASS": "OGIP", "HDUCLAS1": "XSPEC TABLE MODEL", "HDUVERS": "1.1.0"}
_UNIT = "photons/cm^2/s"
#: Keywords that are known only after the spectra are written. The header reserves room for them.
_MEASURED = {
    "ERRMED": "median relative error between nodes",
    "ERRMAX": "worst relative error between nodes",
    "ERRAXIS": "the axis that causes the most error",
    "ERRBIN": "worst further error on much finer energy bins",
    "NINVALID": "nodes set to zero: the model does not apply",
}
#: The same, for a table whose recipe names a fit
_OF_DATA = {
    "STATMED": "median change of the fit statistic",
    "STATMAX": "worst change of the fit statistic",
}


class TableFile:
    """A table that is being written at `path`."""

    def __init__(
        self, path: Path, grid: Grid, recipe: dict[str, Any], has_data: bool = False
    ) -> None:
        self.path = path
        self.grid = grid
        self._measured = _MEASURED | _OF_DATA if has_data else _MEASURED
        self._primary = _primary(grid, recipe, self._measured)
        front = io.BytesIO()
        fits.HDUList(
            [self._primary, _parameters(grid, PRESETS[recipe["preset"]]), _energies(grid)]
        ).writeto(front)
        self._front = front.getvalue() + _spectra_header(grid).tostring().encode()

    def write(self, chunks: Iterable[bytes]) -> None:
        """Write the file, given the rows of SPECTRA in order."""
        with self.path.open("wb") as file:
            file.write(self._front)
            for chunk in chunks:
                file.write(chunk)
            file.write(bytes(-file.tell() % _BLOCK))

    def spectra(self, nodes: Iterable[int]) -> Floats:
        """Read back the stored spectra, by node, column and bin."""
        size = 4 * self.grid.row_floats
        rows = []
        with self.path.open("rb", buffering=0) as file:
            for node in nodes:
                file.seek(len(self._front) + size * int(node))
                rows.append(np.frombuffer(file.read(size), ">f4")[len(self.grid.axes) :])
        return np.array(rows, dtype=float).reshape(len(rows), -1, len(self.grid.edges) - 1)

    def record(self, measured: Sequence[float | str]) -> None:
        """Fill in the header's measured keywords, in their order."""
        for key, value in zip(self._measured, measured, strict=True):
            self._primary.header[key] = float(f"{value:.4g}") if isinstance(value, float) else value
        with self.path.open("r+b") as file:
            file.write(self._primary.header.tostring().encode())


def _primary(grid: Grid, recipe: dict[str, Any], measured: dict[str, str]) -> Any:
    primary = fits.PrimaryHDU()
    header = primary.header
    header.update(_CLASS | {"MODLNAME": recipe["name"], "MODLUNIT": _UNIT, "ADDMODEL": True})
    by_redshift = bool(grid.escale and grid.escale.as_redshift)
    header["REDSHIFT"] = recipe["redshift"] or by_redshift
    header["ESCALE"] = bool(grid.escale) and not by_redshift
    header.update({"LOELIMIT": 0.0, "HIELIMIT": 0.0})
    header["CREATOR"] = f"bwcone {__version__}"
    header["BWFORMAT"] = (recipe["format"], "version of bwcone's keywords")
    header["REFERENC"] = "Becker & Wolff 2022, ApJ 939, 67"
    header["EMISSION"] = (grid.emission, "total, wall or top")
    for name, value in grid.fixed.items():
        if not (grid.seed_weights and name in SEED_WEIGHTS):
            key = name.upper() if len(name) <= 8 else f"HIERARCH {name.upper()}"
            header[key] = (value, f"fixed {name} {INFO[name].plain_unit}")
    header["ERRLO"] = (recipe["check_band"][0], "[keV] start of the band the errors hold for")
    header["ERRHI"] = (recipe["check_band"][1], "[keV] its end")
    for key, comment in measured.items():
        header[key] = (0, comment)
    header["LONGSTRN"] = "OGIP 1.0"
    header["RECIPE"] = header_json(recipe)
    for line in (*wrap(grid.norm_meaning, 70), "To make this again: bwcone table FILE --out NEW"):
        header["COMMENT"] = line
    return primary


def _parameters(grid: Grid, preset: Parameters) -> Any:
    longest = max(grid.shape)
    rows: list[tuple[Any, ...]] = []
    for axis in grid.axes:
        low = axis.values[0]
        high = axis.values[-1]
        usual = usual_values(preset).get(axis.name, low)
        initial = usual if low < usual < high else axis.at((axis.nodes - 1) / 2)
        if axis.start is not None:
            initial = axis.start
        values = np.pad(axis.values, (0, longest - axis.nodes))
        # A step that is not above zero would freeze the parameter.
        step = min(0.01 * (abs(initial) or high - low), 0.05 * (high - low))
        rows.append((axis.name, axis.log, initial, step, low, low, high, high, axis.nodes, values))
    for name in SEED_WEIGHTS if grid.seed_weights else ():
        low = INFO[name].minimum
        high = max(INFO[name].maximum, grid.fixed[name])
        rows.append((name, 0, grid.fixed[name], -0.01, low, low, high, high, 0, np.zeros(longest)))
    numbers = dict.fromkeys(("INITIAL", "DELTA", "MINIMUM", "BOTTOM", "TOP", "MAXIMUM"), "E")
    formats = {"NAME": "12A", "METHOD": "J", **numbers, "NUMBVALS": "J", "VALUE": f"{longest}E"}
    columns = [
        fits.Column(name, form, array=np.array(cells, dtype=np.int32 if form == "J" else None))
        for (name, form), cells in zip(formats.items(), zip(*rows, strict=True), strict=True)
    ]
    table = fits.BinTableHDU.from_columns(columns, name="PARAMETERS")
    counts = {"NINTPARM": len(grid.axes), "NADDPARM": len(rows) - len(grid.axes)}
    table.header.update(_CLASS | {"HDUCLAS2": "PARAMETERS"} | counts)
    return table


def _energies(grid: Grid) -> Any:
    edges = grid.edges
    if grid.escale and grid.escale.as_redshift:
        edges = edges * grid.escale.maximum
    ends = {"ENERG_LO": edges[:-1], "ENERG_HI": edges[1:]}
    columns = [fits.Column(name, "E", "keV", array=values) for name, values in ends.items()]
    table = fits.BinTableHDU.from_columns(columns, name="ENERGIES")
    table.header.update(_CLASS | {"HDUCLAS2": "ENERGIES"})
    return table


def _spectra_header(grid: Grid) -> Any:
    names = ["INTPSPEC", *(f"ADDSP{n:03}" for n in (1, 2, 3) if grid.seed_weights)]
    columns = [fits.Column("PARAMVAL", f"{len(grid.axes)}E")]
    columns += [fits.Column(name, f"{len(grid.edges) - 1}E", _UNIT) for name in names]
    header = fits.BinTableHDU.from_columns(columns, name="SPECTRA").header
    header.update(_CLASS | {"HDUCLAS2": "MODEL SPECTRA", "NAXIS2": grid.size})
    return header


def stored_recipe(path: Path) -> dict[str, Any]:
    """Return the recipe in a table's header."""
    try:
        return json.loads(fits.getval(path, "RECIPE"))
    except (OSError, EOFError, KeyError, TypeError, ValueError):
        raise InputError(f"{path}: this FITS file has no bwcone recipe in its header") from None
