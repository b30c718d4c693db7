"""Instrument responses (OGIP CAL/GEN/92-002)."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from astropy import units
from numpy.typing import NDArray
from scipy import sparse

from bwcone.arrays import Floats
from bwcone.errors import InputError
from bwcone.ogip.fitsio import first_allowed, tables_of, with_columns

#: Energies that differ by less than this share are the same number, stored twice in float32.
_SAME = 1e-5


@dataclass(frozen=True, eq=False)
class Response:
    """What a detector makes of photons. Energies are in keV."""

    #: The rising edges of the photon energy bins
    edges: Floats
    #: Counts in each channel (columns) for a photon in each energy bin (rows), before `area`
    matrix: Any
    #: The ARF's cm² in each energy bin, or None if the matrix holds the area
    area: Floats | None
    first_channel: int
    channel_low: Floats
    channel_high: Floats
    telescope: str = ""
    instrument: str = ""

    @property
    def channels(self) -> NDArray[np.int64]:
        """The channels' numbers."""
        return self.first_channel + np.arange(self.matrix.shape[1])

    @property
    def is_redistribution(self) -> bool:
        """Whether the matrix holds only probabilities, and so needs an ARF."""
        return bool(self.matrix.sum(axis=1).max() < 1.5)

    def fold(self, flux: Floats) -> Floats:
        """Return the counts per second in each channel for photons/cm²/s in each energy bin."""
        return self.matrix.T @ (flux if self.area is None else flux * self.area)


def read_response(path: Path) -> Response:
    """Read an RMF or an RSP."""
    with tables_of(path) as tables:
        parts = with_columns(tables, "response matrix", ("MATRIX",), ("F_CHAN",), ("N_CHAN",))
        bounds = with_columns(tables, "EBOUNDS", ("E_MIN",), ("E_MAX",), ("CHANNEL",))[0]
        first, count = int(bounds.data["CHANNEL"][0]), len(bounds.data)
        edges, rows = _joined(parts[0])
        matrix = _matrix(parts[0], rows, (len(edges) - 1, count), first)
        for part in parts[1:]:
            if not np.array_equal(_joined(part)[0], edges):
                raise InputError("its matrices have different energy grids; merge them first")
            matrix = matrix + _matrix(part, rows, matrix.shape, first)
        low, high = np.sort([_kev(bounds, "E_MIN"), _kev(bounds, "E_MAX")], axis=0)
        names = (str(parts[0].header.get(key, "")) for key in ("TELESCOP", "INSTRUME"))
        return Response(edges, matrix, None, first, low, high, *names)


def with_arf(response: Response, path: Path) -> Response:
    """Return `response` with the effective area in an ARF."""
    with tables_of(path) as tables:
        table = with_columns(tables, "ARF", ("SPECRESP",), ("ENERG_LO",), ("ENERG_HI",))[0]
        if table.data["SPECRESP"].ndim > 1:
            raise InputError("it holds several ARFs; extract the one that is wanted")
        edges, rows = _joined(table)
        ours = response.edges
        if len(edges) != len(ours) or not np.allclose(edges, ours, rtol=1e-4, atol=1e-6):
            raise InputError(
                f"its energy grid ({_describe(edges)}) does not match the response matrix's "
                f"({_describe(ours)})"
            )
        area = np.zeros(len(edges) - 1)
        area[rows] = table.data["SPECRESP"]
        if not np.isfinite(area).all():
            raise InputError("SPECRESP has NaN in it")
    return replace(response, area=area)


def _describe(edges: Floats) -> str:
    return f"{len(edges) - 1} bins over {edges[0]:.5g}-{edges[-1]:.5g} keV"


def _kev(table: Any, column: str) -> Floats:
    unit = units.Unit(table.columns[column].unit or "keV", parse_strict="silent")
    scale = unit.to(units.keV) if unit.is_equivalent(units.keV) else 1.0
    return np.asarray(table.data[column], dtype=float) * scale


def _joined(table: Any) -> tuple[Floats, NDArray[np.intp]]:
    """Return rising edges with any gaps as bins of their own, and each row's bin."""
    low, high = np.sort([_kev(table, "ENERG_LO"), _kev(table, "ENERG_HI")], axis=0)
    order = np.argsort(low)
    low, high = low[order], high[order]
    gap = (low[1:] - high[:-1]) / high[:-1]
    if not (low[0] >= 0 and (high > low).all() and (gap > -_SAME).all()):
        raise InputError("its energy bins are empty, negative or overlapping")
    edges = np.sort(np.concatenate((low, high[:-1][gap > _SAME], high[-1:])))
    return edges, edges.searchsorted(low)[np.argsort(order)]


def _matrix(table: Any, rows: NDArray[np.intp], shape: tuple[int, int], first: int) -> Any:
    data = table.data
    starts, lengths, values = [], [], []
    columns = (data["N_GRP"], data["F_CHAN"], data["N_CHAN"], data["MATRIX"])
    for groups, start, length, row in zip(*columns, strict=True):
        starts.append(np.atleast_1d(start)[: int(groups)].astype(np.int64))
        lengths.append(np.atleast_1d(length)[: int(groups)].astype(np.int64))
        values.append(np.atleast_1d(row)[: lengths[-1].sum()])
    start, length = np.concatenate(starts), np.concatenate(lengths)
    value = np.concatenate(values, dtype=float)
    if len(value) != length.sum() or not np.isfinite(value).all() or not value.any():
        raise InputError("its matrix is empty, incomplete or has NaN in it")
    lowest, highest = start[length > 0].min(), (start + length)[length > 0].max()
    # TLMIN is often missing or wrong, so the first numbering that fits the channels is taken.
    for offset in (first_allowed(table, "F_CHAN"), first, 1, 0):
        if offset is not None and offset <= lowest and highest <= offset + shape[1]:
            break
    else:
        raise InputError(
            f"its matrix has channels {lowest}-{highest - 1}, but EBOUNDS has {shape[1]} channels"
        )
    channel = np.arange(len(value)) + np.repeat(start - offset - length.cumsum() + length, length)
    energy = np.repeat(rows, [len(row) for row in values])
    return sparse.csr_array((value, (energy, channel)), shape=shape)


def channel_runs(matrix: Any) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.int64]]:
    """Return N_GRP, and F_CHAN (from 0) and N_CHAN of all rows in turn, for `matrix.data`."""
    matrix.sort_indices()
    opens = np.ones(matrix.nnz + 1, dtype=bool)
    opens[1:-1] = np.diff(matrix.indices) != 1
    opens[matrix.indptr] = True
    starts = np.flatnonzero(opens)
    return np.diff(starts.searchsorted(matrix.indptr)), matrix.indices[starts[:-1]], np.diff(starts)
