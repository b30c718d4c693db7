"""Reading PHA files, of type I or II: the source's spectrum, and its background."""

from dataclasses import replace
from typing import Any

import numpy as np

from bwcone.arrays import Floats
from bwcone.errors import InputError
from bwcone.ogip import units
from bwcone.ogip.fitsio import tables_of
from bwcone.ogip.names import Address
from bwcone.ogip.spectrum import Spectrum
from bwcone.ogip.table import ABSURD, IDENTITY, Table, selected, with_columns

_TEXTS = ("BACKFILE", "RESPFILE", "ANCRFILE", "CORRFILE", "HDUCLAS2", "FILTER", *IDENTITY)
#: A grating's background on either side of the spectrum, and each one's BACKSCAL
_SIDES = {"BACKGROUND_UP": "BACKSCUP", "BACKGROUND_DOWN": "BACKSCDN"}


def read_spectrum(address: Address, row: int | None = None, like_xspec: bool = False) -> Spectrum:
    """Read a source's spectrum. A row in the address goes before `row`.

    With `like_xspec`, only a QUALITY of 1 makes a channel bad, and none does in its background.
    """
    with tables_of(address) as tables:
        found = _spectra(selected(tables, address.extension))
        sources = [table for table in found if not _is_background(table)]
        if not sources and address.extension is None:
            found[0].note("this is fitted as the source, but its header calls it a background")
        table = _first(sources or found, address.row or row)
        spectrum = _read(address, table, tables, (1,) if like_xspec else None)
        others = [other for other in _spectra(tables) if other.number != table.number]
        return replace(
            spectrum,
            has_background_table=any(map(_is_background, others)),
            has_background_columns=any(side in table for side in _SIDES) and not spectrum.is_net,
        )


def read_background(address: Address, source: Spectrum) -> Spectrum:
    """Read the background of `source`, which may lie in the same file."""
    same_file = address.path.samefile(source.path)
    with tables_of(address) as tables:
        found = _spectra(selected(tables, address.extension))
        marked = [table for table in found if _is_background(table)]
        if same_file and not marked and address.row in (None, source.row):
            own = next((t for t in found if source.extension in (None, t.number)), None)
            if own and any(side in own for side in _SIDES):
                return _sides(_first([own], source.row), source)
        if marked and not same_file and len(marked) < len(found):
            marked[0].note(f"it holds a source too; extension {marked[0].number} is the background")
        chosen = marked or found
        # One background serves all the rows of a type II source.
        row = address.row or (source.row if _rows(chosen[0]) > 1 else None)
        flags = None if source.quality is None else ()
        background = _read(address, _first(chosen, row), tables, flags)
        if same_file and background.address.name == replace(source.address, path=address.path).name:
            raise InputError(
                'this is the source itself, and cannot be its background: give another, or "none"'
            )
        return background


def _spectra(tables: list[Table]) -> list[Table]:
    found = with_columns(tables, "spectrum", ("COUNTS", "RATE"))
    classed = [t for t in found if t.is_a("HDUCLAS1", "SPECTRUM") or t.is_a("EXTNAME", "SPECTRUM")]
    # A light curve has COUNTS or RATE too.
    others = [t for t in found if t not in classed and "CHANNEL" in t and _is_background(t)]
    return classed + others if classed else with_columns(found, "spectrum", ("CHANNEL",))


def _is_background(table: Table) -> bool:
    names = ("BKG", "BACKGROUND", "BACKGND")
    return table.is_a("HDUCLAS2", *names) or table.is_a("EXTNAME", *names)


def _kind(table: Table) -> str:
    return "COUNTS" if "COUNTS" in table else "RATE"


def _rows(table: Table) -> int:
    """Return the number of spectra in a type II table, or 0 for type I."""
    if not table.rows:
        raise InputError("its spectrum has no rows")
    return table.rows if np.size(table.column(_kind(table))[0]) > 1 else 0


def _first(tables: list[Table], row: int | None) -> Table:
    table = tables[0]
    if len(tables) > 1:
        table.note(
            f"of its {len(tables)} spectra, extension {table.number} is used. For another, add "
            f"[{tables[1].number}] or the like to the file's name"
        )
    if rows := _rows(table):
        return table.row(row or (1 if rows == 1 else None), "spectra")
    if row not in (None, 1):
        raise InputError("it holds one spectrum: choose a row from 1 to 1")
    return table


def _value(table: Table, name: str, default: Any = None) -> Any:
    """Return what may be a column or a keyword."""
    found = table.column(name) if name in table else table.keyword(name)
    return default if found is None else found


def _by_channel(table: Table, name: str, default: float, size: int) -> Floats:
    values = (
        table.floats(name) if name in table else np.array([float(_value(table, name, default))])
    )
    if len(values) not in (1, size):
        raise InputError(f"its {name} has {len(values)} values for {size} channels")
    return np.broadcast_to(values, size).copy()


def _scale(table: Table, name: str, size: int) -> Floats:
    values = _by_channel(table, name, 1, size)
    if not values.any():
        table.note(f"its {name} is 0, and is taken as 1")
        return values + 1
    return values


def _readings(table: Table, name: str, kind: str, exposure: float) -> list[float]:
    """Return the factors that may turn a column into counts: by its name, then by its unit."""
    unit = table.unit(name)
    count, rate = units.factor(unit, "count"), units.factor(unit, "count/s")
    if (
        any(units.factor(unit, per) for per in ("1/keV", "1/(s keV)", "1/(s cm2 keV)"))
        and not count
    ):
        raise InputError(f"its {name} is in {unit}, but must be counts or a rate in each channel")
    if kind == "COUNTS":
        return [1.0, rate * exposure] if rate and not count else [table.factor(name, "count")]
    return [exposure, count] if count and not rate else [exposure * table.factor(name, "count/s")]


def _by_numbers(table: Table, name: str, stored: Floats, readings: list[float]) -> float:
    """Return one of a column's `_readings`. Where there are two, whole numbers are counts."""
    if len(readings) == 1:
        return readings[0]
    whole, unit = np.array_equal(stored, stored.round(), equal_nan=True), table.unit(name)
    has = f"the unit {unit!r}" if unit else "no unit"
    table.note(f"its {name} has {has}, and is taken as {'counts' if whole else 'a rate'}")
    return readings[0] if whole == (_kind(table) == "COUNTS") else readings[1]


def _counts(table: Table, exposure: float) -> tuple[Floats, Floats | None]:
    """Return the counts and their errors."""
    kind = _kind(table)
    stored = table.floats(kind)
    scale = _by_numbers(table, kind, stored, _readings(table, kind, kind, exposure))
    counts = stored * scale
    if "STAT_ERR" not in table or str(_value(table, "POISSERR")).upper() in ("TRUE", "T"):
        return counts, None
    errors = np.abs(_by_channel(table, "STAT_ERR", 0, len(counts)))
    scales = _readings(table, "STAT_ERR", kind, exposure)
    if units.is_blank(table.unit("STAT_ERR")):
        scales = [scale, exposure] if "RATE" in table and kind == "COUNTS" else [scale]
    poisson = np.sqrt(np.nansum(np.abs(counts)) / np.nansum(errors**2))
    chosen = min(scales, key=lambda s: abs(np.log(s / poisson)))
    if len(scales) > 1:
        meaning = "counts" if abs(np.log(chosen)) < abs(np.log(chosen / exposure)) else "a rate"
        table.note(f"its STAT_ERR may be counts or a rate, and by its size is taken as {meaning}")
    return counts, errors * chosen


def _read(
    address: Address, table: Table, tables: list[Table], bad: tuple[int, ...] | None
) -> Spectrum:
    """Read a spectrum, in which the flags `bad` leave a channel out. None stands for all."""
    exposure = float(np.ravel(_value(table, "EXPOSURE", 0))[0]) * table.factor("EXPOSURE", "s")
    if not 1 / ABSURD < exposure < np.inf:
        raise InputError("EXPOSURE is missing or not above zero")
    counts, errors = _counts(table, exposure)
    size = len(counts)
    channels = table.floats("CHANNEL") if "CHANNEL" in table else np.arange(1.0, size + 1)
    if len(channels) == 1:
        channels = channels + np.arange(size)
    channels = np.where(np.abs(channels) < 2**31, channels, -1).astype(np.int64)
    if not len(np.unique(channels)) == len(channels) == size or channels.min() < 0:
        raise InputError("its channel numbers are negative or repeated")
    backscal, areascal = (_scale(table, name, size) for name in ("BACKSCAL", "AREASCAL"))
    systematic = np.abs(_by_channel(table, "SYS_ERR", 0, size)) * table.factor("SYS_ERR", "")
    quality = _by_channel(table, "QUALITY", 0, size)
    unflagged = quality == 0 if bad is None else ~np.isin(quality, bad)
    good = unflagged & np.isfinite(counts + backscal + areascal) & (backscal > 0) & (areascal > 0)
    if errors is not None:
        good &= np.isfinite(errors)
        errors[~good] = 0
    if lost := (unflagged & ~good).sum():
        table.note(f"{lost} channels have no value, or a scale of zero, and are left out")
    counts[~good], systematic[~good], backscal[~good], areascal[~good] = 0, 0, 1, 1
    sizes = (counts, errors, systematic, backscal, 1 / backscal, areascal, 1 / areascal, exposure)
    if any(np.any(np.abs(size) > ABSURD) for size in sizes if size is not None):
        raise InputError("it has absurd numbers in it, so it must be damaged")
    stated = table.number_in("DETCHANS")
    spectrum = Spectrum(
        address.path,
        channels,
        counts,
        errors,
        np.nan_to_num(systematic),
        backscal,
        areascal,
        np.where(_by_channel(table, "GROUPING", 1, size) == -1, -1, 1),
        good,
        exposure,
        table.first_allowed("CHANNEL"),
        None if stated is None else int(stated),
        {name: _text(table, name) for name in _TEXTS},
        table.number if len(_spectra(tables)) > 1 else None,
        table.chosen_row,
        _times(table),
        quality=np.nan_to_num(quality, nan=5).clip(-99, 99).astype(np.int64) if bad else None,
    )
    if errors is None and not spectrum.is_poisson:
        table.note("these are no raw counts, but it gives no errors, so Poisson errors are taken")
    return replace(spectrum, notes=tuple(table.notes))


def _text(table: Table, name: str) -> str:
    if name in table:
        return str(np.ravel(table.column(name))[0]).strip()
    # An unreadable name of a file must not pass for none.
    return str(table.keyword(name) or "").strip() if name.endswith("FILE") else table.text(name)


def _times(table: Table) -> tuple[float, float] | None:
    if table.chosen_row is None:
        return table.times()
    for start, length in (("TSTART", "TELAPSE"), ("TIME", "TIMEDEL")):
        stop = next((name for name in ("TSTOP", "ENDTIME", "TIME_STOP") if name in table), None)
        if start in table and (stop or length in table):
            begins = table.floats(start)[0]
            return begins, table.floats(stop)[0] if stop else begins + table.floats(length)[0]
    return table.times() if table.rows == 1 else None


def _sides(table: Table, source: Spectrum) -> Spectrum:
    """Return the background in a grating spectrum's own columns."""
    size, sides = len(source.counts), [side for side in _SIDES if side in table]
    for side in sides:
        if _value(table, _SIDES[side]) is None:
            raise InputError(f'its {side} has no {_SIDES[side]}: give a background, or "none"')
    counts = np.sum([_side_counts(table, side, source) for side in sides], axis=0)
    backscal = np.sum([_by_channel(table, _SIDES[side], 0, size) for side in sides], axis=0)
    good = source.good & np.isfinite(counts + backscal) & (backscal > 0)
    return replace(
        source,
        counts=np.where(good, counts, 0),
        errors=None,
        systematic=np.zeros(size),
        backscal=np.where(good, backscal, 1),
        good=good,
        keywords=source.keywords | {"HDUCLAS2": "BKG"},
        notes=tuple(table.notes),
    )


def _side_counts(table: Table, side: str, source: Spectrum) -> Floats:
    """Return one side's counts. It is of the source's kind, unless its unit or numbers deny it."""
    stored, kind = _by_channel(table, side, 0, len(source.counts)), _kind(table)
    scales = _readings(table, side, kind, source.exposure)
    if kind == "RATE" and units.is_blank(table.unit(side)):
        scales.append(1.0)
    return stored * _by_numbers(table, side, stored, scales)
