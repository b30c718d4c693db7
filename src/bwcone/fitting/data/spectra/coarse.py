"""A spectrum in few bins and photon energies, for the steps that only steer a fit."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bwcone.arrays import Floats
from bwcone.fitting.data.spectra.binned import Binned, compact, once_each
from bwcone.fitting.data.spectra.statistics import ChiSquare

#: A bin's width as a share of the detector's FWHM at the iron line, and its most in ln E
_OF_FWHM = 0.5
_WIDEST = 0.04
_IRON = 6.4


class Coarse(NamedTuple):
    """The merged data, where each of their bins starts, and each fine bin's weight in its own."""

    binned: Binned
    starts: np.ndarray
    weights: Floats

    def project(self, residuals: Floats) -> Floats:
        """Return the part of the fine bins' residuals that the merged bins can see."""
        return np.add.reduceat(residuals * self.weights, self.starts, axis=-1)


@once_each
def coarsened(fine: Binned) -> Coarse:
    """Merge the bins, and the photon energies into cells of half their width."""
    step = _step(fine)
    starts = _starts(fine.low + fine.high, step)
    cells = _starts(fine.edges[:-1], step / 2)

    def summed(values: Floats) -> Floats:
        return np.add.reduceat(values, starts)

    flux = fine.photon_estimate() + 1e-200
    into_bins = _merging(starts, np.ones(len(fine.net)))
    shares = flux / np.add.reduceat(flux, cells).repeat(np.diff(cells, append=len(flux)))
    matrix = compact(into_bins @ fine.matrix @ _merging(cells, shares).T)
    net, background, noise = map(summed, (fine.net, fine.background, fine.background_variance))
    variance = summed(fine.error**2)
    statistic = ChiSquare(net + background, variance - noise, background, noise)
    low = np.minimum.reduceat(fine.low, starts)
    high = np.maximum.reduceat(fine.high, starts)
    edges = np.append(fine.edges[cells], fine.edges[-1])
    error = np.sqrt(variance)
    binned = Binned(
        fine.name, low, high, fine.exposure, net, error, background, noise, edges, matrix, statistic
    )
    if fine.area is not None:
        area = np.add.reduceat(fine.area * np.diff(fine.edges), cells) / np.diff(edges)
        binned = replace(binned, area=area)
    return Coarse(binned, starts, fine.error / error.repeat(np.diff(starts, append=len(fine.net))))


def _merging(starts: np.ndarray, weights: Floats) -> sparse.csr_array:
    """Return the matrix that adds up the weighted entries from each of `starts` to the next."""
    count = len(weights)
    return sparse.csr_array((weights, np.arange(count), np.append(starts, count)))


def _step(fine: Binned) -> float:
    """Return the bins' width in ln E. It is rounded, so that like detectors share one grid."""
    energy = float(np.clip(_IRON, fine.low.min() * 1.1, fine.high.max() / 1.1))
    line = fine.line_at(energy)
    widths = np.maximum(fine.high - fine.low, 1e-9)
    density = line / widths
    peak = max(density.max(), 1e-300)
    # A Gaussian's FWHM is about its area over its peak. That depends little on the grouping.
    fwhm = max(line[density >= peak / 10].sum() / peak, widths[density.argmax()])
    return _WIDEST * 2 ** min(np.round(np.log2(_OF_FWHM * fwhm / energy / _WIDEST)), 0)


def _starts(energies: Floats, step: float) -> np.ndarray:
    cell = np.floor(np.log(np.maximum(energies, 1e-6)) / step)
    return np.flatnonzero(np.diff(cell, prepend=np.nan) != 0)
