"""Pulse profiles as they are published: text tables, `efold` files and energy-phase matrices.

Our own table is `profiles.ecsv`, format 1.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bwcone.arrays import Floats
from bwcone.errors import InputError
from bwcone.ogip import names, units
from bwcone.ogip.cells import Cells, number_in, read_cells
from bwcone.ogip.fitsio import is_fits, tables_of
from bwcone.ogip.table import ABSURD, Table, selected, with_columns
from bwcone.support.recipe import shown
from bwcone.version import __version__

FORMAT, FILE = 1, "profiles.ecsv"
_RATES = "rateovermean normalizedrate normalisedrate normrate rate rate1 countrate counts flux"
_RATES += " normalizedintensity normalisedintensity intensity profile total"
_ERRORS = ("error", "err", "sigma", "unc", "uncertainty")
_LOW, _HIGH = ("lo", "low", "min", "start"), ("hi", "high", "max", "stop", "end")
#: What a column may hold, and its usual names in small letters and digits, the likeliest first
ROLES = {
    "e_lo": [stem + end for stem in ("e", "energy", "energ") for end in _LOW],
    "e_hi": [stem + end for stem in ("e", "energy", "energ") for end in _HIGH],
    "phase_lo": [stem + end for stem in ("phase", "phi") for end in _LOW],
    "phase_hi": [stem + end for stem in ("phase", "phi") for end in _HIGH],
    "phase": ["phase", "phi", "pulsephase", "phasemid", "phasecentre", "phasecenter"],
    "rate": _RATES.split(),
    "error": [*_ERRORS, "error1", *(rate + error for rate in _RATES.split() for error in _ERRORS)],
}
_TURN = {"deg": 360.0, "rad": 2 * np.pi}


class Points(NamedTuple):
    """A file's bins, an entry for each. What the file does not give is None."""

    rate: Floats
    error: Floats | None
    #: Rows of (low, high) in keV
    energy: Floats | None
    #: Rows of (low, high) in turns, which are equal where the file gives only the middle
    phase: Floats


def read_points(
    path: Path, columns: Mapping[str, str | int], rows: Mapping[str, str | float]
) -> Points:
    """Read a file of any kind. `columns` names or numbers some of `ROLES`.

    Only the rows are kept in which each column of `rows` has that value.
    """
    address = names.required(path, "spectrum")
    if not is_fits(path):
        cells = read_cells(address.path)
        try:
            return _points(cells, columns, rows)
        except InputError as error:
            raise InputError(f"{address}: {error}") from None
    with tables_of(address) as tables:
        tables = selected(tables, address.extension)
        phase = str(columns.get("phase", columns.get("phase_lo", "PHASE"))).upper()
        table = with_columns(tables, "pulse profile", (phase, "PHASE_LO", "MATRIX"))[0]
        if "MATRIX" not in table:
            return _points(_cells(table), columns, rows)
        if columns or rows:
            raise InputError("an energy-phase matrix has no columns or rows to choose: use bands")
        return _matrix(table)


def _matrix(table: Table) -> Points:
    with_columns([table], "energy-phase matrix", ("E_MIN",), ("E_MAX",), ("MATRIX",), ("ERROR",))
    rate, error = table.floats("MATRIX"), table.floats("ERROR")
    if not len(rate) or len(rate) != len(error):
        raise InputError("its MATRIX is empty, or differs in shape from its ERROR")
    count = len(rate) // table.rows
    energy = np.column_stack((table.kev("E_MIN"), table.kev("E_MAX"))).repeat(count, axis=0)
    phase = (np.arange(count)[:, None] + [0, 1]) / count
    return Points(rate, error, energy, np.tile(phase, (table.rows, 1)))


def _cells(table: Table) -> Cells:
    titles = [table.text(f"TTYPE{n + 1}").upper() for n in range(table.keyword("TFIELDS"))]
    titles = [title for title in titles if np.ndim(table.column(title)) == 1]
    columns = [
        table.floats(title) if table.column(title).dtype.kind in "iuf" else table.column(title)
        for title in titles
    ]
    return Cells(
        titles,
        [[str(cell).strip() for cell in row] for row in zip(*columns, strict=True)],
        [f"row {number + 1}" for number in range(table.rows)],
        {title: table.unit(title) for title in titles},
    )


def _split(title: str) -> tuple[str, str]:
    """Return a column's name in small letters and digits, and any unit that ends it."""
    found = re.fullmatch(r"(.+?)\s*(?:[(\[](.*)[)\]]|[_\s]([kK]?e[vV]|KEV|deg|rad))", title.strip())
    name, unit = (found[1], found[2] or found[3] or "") if found else (title, "")
    return re.sub(r"[\W_]", "", name.lower()).removesuffix("kev"), unit


def _column(cells: Cells, given: str | int) -> int:
    if isinstance(given, int) and given <= len(cells.names):
        return given - 1
    lower = [name.lower() for name in cells.names]
    if lower.count(str(given).strip().lower()) != 1:
        raise InputError(f"it has no one column {shown(given)}: {_listed(cells)}")
    return lower.index(str(given).strip().lower())


def _listed(cells: Cells) -> str:
    if any(cells.names):
        return f"its columns are {shown(', '.join(cells.names))}"
    return f"it has {len(cells.names)} columns and no header"


def _places(cells: Cells, columns: Mapping[str, str | int]) -> dict[str, int]:
    """Return the column of each role that has one."""
    places = {role: _column(cells, given) for role, given in columns.items()}
    plain = ["" if i in places.values() else _split(n)[0] for i, n in enumerate(cells.names)]
    for role in (role for role in ROLES if role not in columns):
        # The usual error is that of the usual rate.
        other_rate = (
            "rate" in columns and _split(cells.names[places["rate"]])[0] not in ROLES["rate"]
        )
        if name := next((name for name in ROLES[role] if name in plain), None):
            if plain.count(name) > 1 or (role == "error" and other_rate):
                raise InputError(f"say which column is the {role}, as columns = {{ {role} = 3 }}")
            places[role] = plain.index(name)
    for ends in ("phase_lo", "phase_hi"), ("e_lo", "e_hi"):
        if (ends[0] in places) != (ends[1] in places):
            raise InputError(f"it needs both {' and '.join(ends)} in columns: {_listed(cells)}")
    if "rate" not in places or places.keys().isdisjoint(("phase", "phase_lo")):
        raise InputError(
            f"its {'phase' if 'rate' in places else 'rate'} was not found, as {_listed(cells)}. "
            'Name or number them, as in columns = { phase = 1, rate = "y", error = "dy" }'
        )
    return places


def _points(
    cells: Cells, columns: Mapping[str, str | int], rows: Mapping[str, str | float]
) -> Points:
    if "bwcone" in cells.meta and cells.meta.get("format") != FORMAT:
        raise InputError(f"its format is newer than {FORMAT}, which this reads: upgrade bwcone")
    places, kept = _places(cells, columns), np.ones(len(cells.rows), dtype=bool)
    for title, wanted in rows.items():
        at = _column(cells, int(title) if re.fullmatch(r"[1-9][0-9]?", title) else title)
        found = [row[at] for row in cells.rows]
        kept &= [wanted in (cell, number_in(cell)) for cell in found]
        if not kept.any():
            values = shown(", ".join(dict.fromkeys(found)))
            raise InputError(f"no row that is left has {title} = {shown(wanted)}: it has {values}")
    if not kept.any():
        raise InputError("it has no rows of numbers")

    def numbers(role: str) -> Floats:
        title, values = cells.names[places[role]], cells.numbers(places[role])
        bad = np.abs(values) > ABSURD if role in ("rate", "error") else ~(np.abs(values) < ABSURD)
        if (bad & kept).any():
            raise InputError(f"{cells.places[(bad & kept).argmax()]}: its {role} is no number")
        unit = cells.units.get(title) or _split(title)[1]
        if role.startswith("e_"):
            if (factor := units.factor(unit, "keV")) is None:
                raise InputError(f"the unit {unit!r} of {title} is no energy")
            values *= factor
        return values[kept] / (_TURN.get(unit[:3].lower(), 1) if role.startswith("phase") else 1)

    edges = "phase_lo" in places and "phase" not in columns
    return Points(
        numbers("rate"),
        numbers("error") if "error" in places else None,
        np.column_stack((numbers("e_lo"), numbers("e_hi"))) if "e_lo" in places else None,
        np.column_stack([numbers(f"phase{end * edges}") for end in ("_lo", "_hi")]),
    )


def write_profiles(
    path: Path, bands: Floats, phases: Floats, rate: Floats, error: Floats, meta: dict[str, Any]
) -> None:
    """Write rates and their errors, which are by band and phase, over each band's mean."""
    from astropy.table import Table

    mean = rate.mean(axis=1, keepdims=True)
    mean[mean <= 0] = np.nan
    ends = (*np.repeat(bands, len(phases), axis=0).T, *np.tile(phases, (len(bands), 1)).T)
    Table(
        [*ends, (rate / mean).ravel(), (error / mean).ravel()],
        names=("e_lo_keV", "e_hi_keV", "phase_lo", "phase_hi", "rate_over_mean", "error"),
        units=["keV"] * 2 + [None] * 4,
        meta={"format": FORMAT, "bwcone": __version__} | meta,
    ).write(path, format="ascii.ecsv")
