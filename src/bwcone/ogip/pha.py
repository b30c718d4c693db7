"""Reads source and background spectra from PHA files of type I or II."""

from dataclasses import replace
from typing import Any

import numpy as np

from bwcone.arrays import Floats
from bwcone.errors import InputError
from bwcone.notices import files as notices
from bwcone.ogip import units
from bwcone.ogip.fitsio import tables_of
from bwcone.ogip.names import Address
from bwcone.ogip.spectrum import NOISE_FREE, Spectrum
from bwcone.ogip.table import ABSURD, IDENTITY, Table, selected, with_columns

_TEXTS = (
    "BACKFILE",
    "RESPFILE",
    "ANCRFILE",
    "CORRFILE",
    "HDUCLAS2",
    "FILTER",
    NOISE_FREE,
    *IDENTITY,
)
#: A grating's background on either side of the spectrum, and each one's BACKSCAL
_SIDES = {"BACKGROUND_UP": "BACKSCUP", "BACKGROUND_DOWN": "BACKSCDN"}


def read_spectrum(address: Address, row: int | None = None, like_xspec: bool = False) -> Spectrum:
    """Read a source spectrum.

    Parameters
    ----------
    address : Address
        The file. A row in the address takes precedence over `row`.
    row : int, optional
        The row of a type II file, counted from 1.
    like_xspec : bool
        If True, only QUALITY = 1 makes a channel bad, and the background's QUALITY is ignored.
    """
    with tables_of(address) as tables:
        found = _spectra(selected(tables, address.extension))
        sources = [table for table in found if not _is_background(table)]
        if not sources and address.extension is None:
            found[0].notices.append(notices.BackgroundAsSource(found[0].file_name))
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
            table = marked[0]
            table.notices.append(notices.BackgroundExtension(table.file_name, table.number))
        chosen = marked or found
        # One background serves all the rows of a type II source.
        row = address.row or (source.row if _rows(chosen[0]) > 1 else None)
        flags = None if source.quality is None else ()
        background = _read(address, _first(chosen, row), tables, flags)
        if same_file and background.address.name == replace(source.address, path=address.path).name:
            raise InputError(
                "this is the source spectrum itself, so it cannot be its background. Give another "
                'file, or "none"'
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
        raise InputError("the spectrum has no rows")
    return table.rows if np.size(table.column(_kind(table))[0]) > 1 else 0


def _first(tables: list[Table], row: int | None) -> Table:
    table = tables[0]
    if len(tables) > 1:
        table.notices.append(
            notices.SeveralSpectra(table.file_name, len(tables), table.number, tables[1].number)
        )
    rows = _rows(table)
    if rows:
        return table.row(row or (1 if rows == 1 else None), "spectra")
    if row not in (None, 1):
        raise InputError("the file holds only one spectrum, so the row can only be 1")
    return table


def _value(table: Table, name: str, default: Any = None) -> Any:
    """Return a value that the file may store as a column or as a keyword."""
    found = table.column(name) if name in table else table.keyword(name)
    return default if found is None else found


def _by_channel(table: Table, name: str, default: float, size: int) -> Floats:
    values = (
        table.floats(name) if name in table else np.array([float(_value(table, name, default))])
    )
    if len(values) not in (1, size):
        raise InputError(f"{name} has {len(values)} values for {size} channels")
    return np.broadcast_to(values, size).copy()


def _scale(table: Table, name: str, size: int) -> Floats:
    values = _by_channel(table, name, 1, size)
    if not values.any():
        table.notices.append(notices.ZeroScale(table.file_name, name))
        return values + 1
    return values


def _readings(table: Table, name: str, kind: str, exposure: float) -> list[float]:
    """Return the factors that may turn a column into counts: by its name, then by its unit."""
    unit = table.unit(name)
    count = units.factor(unit, "count")
    rate = units.factor(unit, "count/s")
    if (
        any(units.factor(unit, per) for per in ("1/keV", "1/(s keV)", "1/(s cm2 keV)"))
        and not count
    ):
        raise InputError(f"{name} is in {unit}, but must be counts or a rate per channel")
    if kind == "COUNTS":
        return [1.0, rate * exposure] if rate and not count else [table.factor(name, "count")]
    return [exposure, count] if count and not rate else [exposure * table.factor(name, "count/s")]


def _by_numbers(table: Table, name: str, stored: Floats, readings: list[float]) -> float:
    """Return one of a column's `_readings`. Where there are two, whole numbers are counts."""
    if len(readings) == 1:
        return readings[0]
    whole = np.array_equal(stored, stored.round(), equal_nan=True)
    unit = f"the unit {table.unit(name)!r}" if table.unit(name) else "no unit"
    assumed = "counts" if whole else "a rate"
    table.notices.append(notices.CountsOrRate(table.file_name, name, unit, assumed))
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
        table.notices.append(notices.ErrorsAsCountsOrRate(table.file_name, meaning))
    return counts, errors * chosen


def _read(
    address: Address, table: Table, tables: list[Table], bad: tuple[int, ...] | None
) -> Spectrum:
    """Read a spectrum. `bad` lists the QUALITY flags that exclude a channel; None means all."""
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
        raise InputError("the channel numbers are negative or repeated")
    backscal = _scale(table, "BACKSCAL", size)
    areascal = _scale(table, "AREASCAL", size)
    systematic = np.abs(_by_channel(table, "SYS_ERR", 0, size)) * table.factor("SYS_ERR", "")
    quality = _by_channel(table, "QUALITY", 0, size)
    unflagged = quality == 0 if bad is None else ~np.isin(quality, bad)
    good = unflagged & np.isfinite(counts + backscal + areascal) & (backscal > 0) & (areascal > 0)
    if errors is not None:
        good &= np.isfinite(errors)
        errors[~good] = 0
    lost = int((unflagged & ~good).sum())
    if lost:
        table.notices.append(notices.ChannelsWithoutValue(table.file_name, lost))
    counts[~good] = 0
    systematic[~good] = 0
    backscal[~good] = 1
    areascal[~good] = 1
    sizes = (counts, errors, systematic, backscal, 1 / backscal, areascal, 1 / areascal, exposure)
    if any(np.any(np.abs(size) > ABSURD) for size in sizes if size is not None):
        raise InputError("the file contains impossibly large values, so it must be damaged")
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
        table.notices.append(notices.PoissonErrorsAssumed(table.file_name))
    return replace(spectrum, notices=tuple(table.notices))


def _text(table: Table, name: str) -> str:
    if name in table:
        return str(np.ravel(table.column(name))[0]).strip()
    # An unreadable file name must raise an error, and not be read as "no file".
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
    size = len(source.counts)
    sides = [side for side in _SIDES if side in table]
    for side in sides:
        if _value(table, _SIDES[side]) is None:
            raise InputError(f'{side} has no {_SIDES[side]}: give a background file, or "none"')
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
        notices=tuple(table.notices),
    )


def _side_counts(table: Table, side: str, source: Spectrum) -> Floats:
    """Return one side's counts. Like the source, it may be stored as counts or as a rate."""
    stored = _by_channel(table, side, 0, len(source.counts))
    kind = _kind(table)
    scales = _readings(table, side, kind, source.exposure)
    if kind == "RATE" and units.is_blank(table.unit(side)):
        scales.append(1.0)
    return stored * _by_numbers(table, side, stored, scales)
