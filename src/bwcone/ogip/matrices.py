"""Chooses among the MATRIX tables of a response file, and unpacks their rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from bwcone.errors import InputError
from bwcone.ogip import units
from bwcone.ogip.grids import Grid
from bwcone.ogip.table import IDENTITY, Table

#: Matrices that differ in one of these keywords are alternatives, not parts of one response.
_ALTERNATIVES = (*IDENTITY, "FILTER", "GRATING", "ORDER", "RFLORDER", "DATAMODE")
#: In cm². A larger effective area means that the file is damaged.
LARGEST_AREA = 1e12
CHOOSE = "choose one by adding {1}, {2}, ... to the file's name"


def numbered(tables: Sequence[Table], number: int) -> Table:
    """Return the matrix for XSPEC's `name{number}`: by EXTVER, or else by its position."""
    versions = [table for table in tables if table.number_in("EXTVER") == number]
    if len(versions) == 1:
        return versions[0]
    if not 1 <= number <= len(tables):
        raise InputError(f"the file holds {len(tables)} matrices, and none is number {number}")
    return tables[number - 1]


def are_time_slices(tables: Sequence[Table]) -> bool:
    """Return whether the matrices are complete responses for different time intervals."""

    def differ(key: str) -> bool:
        return len({table.text(key).upper() for table in tables} - {""}) > 1

    for key in _ALTERNATIVES:
        if differ(key):
            raise InputError(f"the file's {len(tables)} matrices differ in {key}: {CHOOSE}")
    return any(map(differ, ("RSP_NUM", "TSTART", "TSTOP", "DATE-OBS")))


def time_weights(tables: Sequence[Table], times: tuple[float, float] | None) -> list[float]:
    """Return the fraction of a spectrum's `times` (start, stop) that each response covers."""
    spans = [table.times() for table in tables]
    if times is not None and None not in spans:
        shared = np.array([min(s[1], times[1]) - max(s[0], times[0]) for s in spans if s]).clip(0)
        if shared.sum() > max(0.9 * (times[1] - times[0]), 0):
            return list(shared / shared.sum())
    if times:
        reason = "they do not cover the time of the spectrum"
    else:
        reason = "the time of the spectrum is not known"
    raise InputError(f"the file holds responses for {len(tables)} times, but {reason}: {CHOOSE}")


def states_area(table: Table) -> bool:
    """Return whether the header says that the matrix holds the effective area."""
    unit = table.unit("MATRIX")
    if not table.text("HDUCLAS3") and not units.is_blank(unit):
        return units.factor(unit, "cm2") is not None
    return table.is_a("HDUCLAS3", "FULL")


def unpacked(table: Table, grid: Grid, channels: int, first: int) -> tuple[Any, int]:
    """Return the sparse matrix by energy bin and channel, and F_CHAN of the first channel."""
    starts = []
    lengths = []
    values = []
    kept = np.flatnonzero(grid.bins >= 0)
    kept = kept[grid.bins[kept].argsort()]
    f_chan = table.column("F_CHAN")
    n_chan = table.column("N_CHAN")
    matrix = table.column("MATRIX")
    groups = table.floats("N_GRP").reshape(table.rows)
    for row in kept:
        count = max(int(groups[row]), 0)
        starts.append(np.ravel(f_chan[row])[:count].astype(np.int64))
        lengths.append(np.ravel(n_chan[row])[:count].astype(np.int64))
        values.append(np.ravel(matrix[row])[: lengths[-1].sum()])
        if (
            len(values[-1]) != lengths[-1].sum()
            or not len(starts[-1]) == len(lengths[-1]) == groups[row]
        ):
            raise InputError(f"row {row + 1} of the matrix is incomplete")
    start = np.concatenate(starts)
    length = np.concatenate(lengths)
    value = np.concatenate(values, dtype=float)
    is_sound = value.any() and value.min() > -LARGEST_AREA and value.max() < LARGEST_AREA
    if not is_sound or length.min() < 0:
        raise InputError("the matrix is empty or damaged, or contains NaN")
    value *= table.factor("MATRIX", "cm2" if units.factor(table.unit("MATRIX"), "cm2") else "")
    offset = _first_number(table, start[length > 0], length[length > 0], channels, first)
    # Short indices and no copies, since a calorimeter's matrix has tens of millions of entries
    index: Any = np.int32 if len(value) + channels < 2**31 else np.int64
    channel = np.arange(len(value), dtype=index)
    channel += np.repeat((start - offset - length.cumsum() + length).astype(index), length)
    row_ends = np.zeros(grid.size + 1, dtype=index)
    row_ends[grid.bins[kept] + 1] = [len(row) for row in values]
    whole = sparse.csr_array((value, channel, row_ends.cumsum(dtype=index)), (grid.size, channels))
    whole.sum_duplicates()
    return whole, offset


def _first_number(
    table: Table, start: NDArray[np.int64], length: NDArray[np.int64], channels: int, first: int
) -> int:
    lowest = int(start.min())
    highest = int((start + length).max())
    # TLMIN is often missing or wrong, so the first numbering that fits the channels is taken.
    for offset in (table.first_allowed("F_CHAN"), first, 1, 0):
        if offset is not None and offset <= lowest and highest <= offset + channels:
            return offset
    raise InputError(
        f"the matrix has channels {lowest}-{highest - 1}, but EBOUNDS has {channels} channels"
    )


def channel_runs(matrix: Any) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.int64]]:
    """Return N_GRP, and F_CHAN (from 0) and N_CHAN of all rows in turn, for `matrix.data`."""
    matrix.sort_indices()
    opens = np.ones(matrix.nnz + 1, dtype=bool)
    opens[1:-1] = np.diff(matrix.indices) != 1
    opens[matrix.indptr] = True
    starts = np.flatnonzero(opens)
    return np.diff(starts.searchsorted(matrix.indptr)), matrix.indices[starts[:-1]], np.diff(starts)
