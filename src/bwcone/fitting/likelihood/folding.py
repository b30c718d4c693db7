"""A response that folds several times faster, for the search and the sampler.

The photon grid is cut into segments. Near a bin's own energies its row of the matrix is kept as it
is, so edges, the cusp and narrow lines lose nothing. Elsewhere the row is faint and smooth, and a
few moments of the flux in each segment stand in for the segment's bins. The error is then the
product of the row's roughness and the spectrum's.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from bwcone.arrays import Floats
from bwcone.compiling.compiler import kernel
from bwcone.compiling.lanes import LANES, in_lanes, padded
from bwcone.fitting.data.spectra.binned import Binned, once_each

#: A segment's photon bins, which are a multiple of its moments
_SEGMENT = 40
_MOMENTS = 4
#: How much of the rows' roughness may be given up, in σ of the data over all bins. That would be
#: the error if the flux jumped by its own size from each photon bin to the next.
_ROUGHNESS = 0.1
#: A matrix with fewer entries is quick enough as it is.
_SMALL = 50_000


def folding(binned: Binned, exact: bool) -> Callable[[Floats], Floats]:
    """Return the function from rows of photons/cm²/s to rows of counts."""
    if exact or math.prod(binned.matrix.shape) < _SMALL:
        return partial(_fold_exactly, binned.matrix)
    return _segments(binned)


def _fold_exactly(matrix: Any, flux: Floats) -> Floats:
    # Row by row, so that a row's last digits do not depend on how many others come with it.
    if sparse.issparse(matrix):
        return np.array([matrix @ row for row in flux])
    return (matrix @ np.ascontiguousarray(flux)[:, :, None])[:, :, 0]


class _Segments:
    """The matrix as tiles. Each takes four photon bins, or a segment's moments, to `LANES` bins."""

    def __init__(self, binned: Binned) -> None:
        self._bins, energies = binned.matrix.shape
        padding = (0, -energies % _SEGMENT)
        flux = np.pad(binned.photon_estimate(), padding, "edge").reshape(-1, _SEGMENT)
        # Moments of the flux over each bin's width, which keeps it smooth on any grid
        widths = np.pad(np.diff(binned.edges), padding).reshape(-1, _SEGMENT)
        position = widths.cumsum(axis=1) - widths / 2
        position = 2 * position / widths.sum(axis=1, keepdims=True) - 1
        self._basis = np.linalg.qr(widths[..., None] * position[..., None] ** np.arange(_MOMENTS))[
            0
        ]

        # One segment at a time, since a copy of a large matrix would fill the memory
        weights = np.pad(1 / binned.error, (0, padded(self._bins) - self._bins))[:, None]
        loss = np.empty((len(flux), len(weights) // LANES))
        for segment, basis in enumerate(self._basis):
            block = _block(binned, segment)
            rest = (block - block @ basis @ basis.T) * flux[segment] * weights
            loss[segment] = np.square(rest).reshape(loss.shape[1], -1).sum(axis=1)
        ranked = np.sort(loss, axis=None)
        kept = loss > ranked[: ranked.cumsum().searchsorted(_ROUGHNESS**2, "right")].max(initial=0)

        parts = []
        for segment, basis in enumerate(self._basis):
            block = _block(binned, segment)
            is_exact = kept[segment].repeat(LANES)[:, None]
            both = np.hstack((block * is_exact, block @ basis * ~is_exact))
            parts.append(_tiles(both, segment * (_SEGMENT + _MOMENTS)))
        self._places, self._tiles = (np.concatenate(part) for part in zip(*parts, strict=True))

    def __call__(self, flux: Floats) -> Floats:
        counts = np.zeros((len(flux), padded(self._bins)))
        _fold(np.ascontiguousarray(flux), self._basis, self._places, self._tiles, counts)
        return counts[:, : self._bins]


_segments = once_each(_Segments)


def _block(binned: Binned, segment: int) -> Floats:
    """Return a segment's part of the matrix, filled up with zeros to whole tiles."""
    part = binned.columns(segment * _SEGMENT, (segment + 1) * _SEGMENT)
    block = np.zeros((padded(part.shape[0]), _SEGMENT))
    block[: part.shape[0], : part.shape[1]] = part
    return block


def _tiles(block: Floats, first: int) -> tuple[np.ndarray, Floats]:
    """Return the tiles that are not zero, after the first amount and the group of bins of each."""
    tiles = block.reshape(len(block) // LANES, LANES, -1, _MOMENTS).transpose(2, 0, 3, 1)
    across, group = np.nonzero(tiles.any(axis=(2, 3)))
    places = np.column_stack((first + _MOMENTS * across, group)).astype(np.uint32)
    return places, np.ascontiguousarray(tiles[across, group])


@kernel
def _fold(flux: Floats, basis: Floats, places: np.ndarray, tiles: Floats, counts: Floats) -> None:
    # For each segment, its photons and then their moments
    amounts = np.zeros((len(flux), len(basis) * (_SEGMENT + _MOMENTS)))
    for row in range(len(flux)):
        for segment in range(len(basis)):
            start = segment * (_SEGMENT + _MOMENTS)
            first = second = third = fourth = 0.0
            for place in range(min(_SEGMENT, flux.shape[1] - segment * _SEGMENT)):
                photons = flux[row, segment * _SEGMENT + place]
                amounts[row, start + place] = photons
                first += basis[segment, place, 0] * photons
                second += basis[segment, place, 1] * photons
                third += basis[segment, place, 2] * photons
                fourth += basis[segment, place, 3] * photons
            amounts[row, start + _SEGMENT] = first
            amounts[row, start + _SEGMENT + 1] = second
            amounts[row, start + _SEGMENT + 2] = third
            amounts[row, start + _SEGMENT + 3] = fourth

    values = in_lanes(tiles)
    sums = in_lanes(counts)
    for tile in range(len(places)):
        at = np.int64(places[tile, 0])
        for lane in range(values.shape[2]):
            group = np.int64(places[tile, 1]) * values.shape[2] + lane
            a = values[tile, 0, lane]
            b = values[tile, 1, lane]
            c = values[tile, 2, lane]
            d = values[tile, 3, lane]
            for row in range(len(flux)):
                sums[row, group] += (
                    a * amounts[row, at]
                    + b * amounts[row, at + 1]
                    + c * amounts[row, at + 2]
                    + d * amounts[row, at + 3]
                )
