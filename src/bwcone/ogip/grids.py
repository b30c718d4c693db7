"""The photon energy bins of matrices and ARFs, made into one rising grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from bwcone.arrays import Floats
from bwcone.errors import InputError
from bwcone.ogip.table import ABSURD, Table

#: Energies that differ by less than this share are the same number, stored twice in float32.
_SAME = 1e-5


@dataclass(frozen=True, eq=False)
class Grid:
    """A table's energy bins."""

    #: Rising, in keV. A gap between rows is a bin of its own.
    edges: Floats
    #: Each row's bin, or −1 for a row that no photon falls in
    bins: NDArray[np.intp]

    @property
    def size(self) -> int:
        """The number of bins."""
        return len(self.edges) - 1

    @property
    def is_plain(self) -> bool:
        """Whether the rows are just the bins in order."""
        return np.array_equal(self.bins, np.arange(self.size))

    def __str__(self) -> str:
        return f"{self.size} bins over {self.edges[0]:.5g}-{self.edges[-1]:.5g} keV"


def read_grid(table: Table) -> Grid:
    """Return the bins of ENERG_LO and ENERG_HI, in whatever order the rows come."""
    first, second = np.maximum([table.kev("ENERG_LO"), table.kev("ENERG_HI")], 0)
    if not (first + second < ABSURD).all():
        raise InputError("its energies have NaN or absurd numbers in them")
    low, high = np.minimum(first, second), np.maximum(first, second)
    kept = high > low
    if not kept.any():
        raise InputError("all its energy bins are empty")
    if _overlaps(low[kept], high[kept]).any():
        # A row that runs against the others holds no photons.
        rising = (second > first).sum() >= (second < first).sum()
        kept &= (second > first) == rising
        overlaps = _overlaps(low[kept], high[kept])
        if overlaps.max(initial=0) > 0.25:
            raise InputError("its energy bins overlap")
        if overlaps.max(initial=0) > 0.01:
            table.note("its energy bins overlap, so each is taken to end where the next begins")
    if not kept.all():
        table.note(f"{(~kept).sum()} of its energy bins are empty or reversed, and are left out")
    order = np.flatnonzero(kept)[np.argsort(low[kept])]
    starts, ends = low[order], high[order]
    gaps = ends[:-1][starts[1:] - ends[:-1] > _SAME * ends[:-1]]
    edges = np.unique(np.concatenate((starts, gaps, ends[-1:])))
    return Grid(edges, np.where(kept, edges.searchsorted(low), -1))


def _overlaps(low: Floats, high: Floats) -> Floats:
    """Return how far neighbours overlap beyond rounding, over the narrower one's width."""
    order = np.argsort(low)
    low, high = low[order], high[order]
    shared, widths = high[:-1] - low[1:], high - low
    narrower = np.minimum(widths[1:], widths[:-1])
    return np.where(shared > np.minimum(_SAME * high[:-1], narrower / 2), shared / narrower, 0)


def common_edges(grids: Sequence[Grid]) -> Floats:
    """Return the edges of all `grids`. Where they differ by rounding, the first grid's count."""
    edges = grids[0].edges
    for grid in grids[1:]:
        edges = np.union1d(edges, grid.edges[~among(grid.edges, edges, _SAME / 10)])
    return edges


def among(some: Floats, edges: Floats, share: float) -> NDArray[np.bool_]:
    """Return which of `some` energies are one of `edges`, to within a `share`."""
    above = np.clip(edges.searchsorted(some), 1, len(edges) - 1)
    nearest = np.minimum(np.abs(edges[above] - some), np.abs(edges[above - 1] - some))
    return nearest <= share * some


def containing(coarse: Floats, fine: Floats) -> Any:
    """Return a sparse matrix with 1 where a coarse bin (row) holds a fine one (column)."""
    rows = coarse.searchsorted((fine[1:] + fine[:-1]) / 2) - 1
    inside = np.flatnonzero((rows >= 0) & (rows < len(coarse) - 1))
    shape = (len(coarse) - 1, len(fine) - 1)
    return sparse.csr_array((np.ones(len(inside)), (rows[inside], inside)), shape=shape)
