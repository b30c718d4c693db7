"""The bins of one spectrum that are fitted: plain arrays that go to worker processes."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from bwcone.arrays import Floats
from bwcone.fitting.data.spectra.statistics import Level, Statistic

Made = TypeVar("Made")

#: A matrix of more entries than this stays sparse, unless most of them are filled.
_LARGE = 2_000_000


def compact(matrix: Any) -> Any:
    """Return a sparse or dense matrix in the form that a `Binned` holds."""
    if not sparse.issparse(matrix):
        return np.ascontiguousarray(matrix)
    size = math.prod(matrix.shape)
    if size > _LARGE and matrix.nnz < 0.6 * size:
        return sparse.csc_array(matrix)
    return matrix.toarray(order="C")


@dataclass(frozen=True, eq=False)
class Binned:
    """Counts by bin, and the matrix that predicts them."""

    name: str
    #: Each bin's range in keV
    low: Floats
    high: Floats
    exposure: float
    #: The counts less the background, their error, and the background that was taken off
    net: Floats
    error: Floats
    background: Floats
    #: The part of the error's square that is the background's
    background_variance: Floats
    #: The photon energies that reach these bins, and the counts for 1 photon/cm²/s in each.
    #: A large matrix is a SciPy sparse array.
    edges: Floats
    matrix: Any
    statistic: Statistic
    #: If the gain is fitted: the effective area of all channels in each photon bin, in cm²
    area: Floats | None = None

    def at_level(self, level: Level) -> "Binned":
        """Return these data with `level` times their background."""
        variance = level**2 * self.background_variance
        return replace(
            self,
            net=self.net + (1 - level) * self.background,
            error=np.sqrt(self.error**2 - self.background_variance + variance),
            background=level * self.background,
            background_variance=variance,
            statistic=self.statistic.at_level(level),
        )

    def as_fitted(self, values: Mapping[str, float]) -> "Binned":
        """Return these data with the background's level of a fit's `values`."""
        return self.at_level(values.get(f"{self.name}.background_level", 1.0))

    def columns(self, start: int, stop: int) -> Floats:
        """Return the matrix for a range of photon bins, as a plain array."""
        part = self.matrix[:, start:stop]
        return part.toarray() if sparse.issparse(part) else part

    def line_at(self, energy: float) -> Floats:
        """Return the counts in each bin for a narrow line at the nearest photon energy."""
        column = int(np.clip(self.edges.searchsorted(energy) - 1, 0, len(self.edges) - 2))
        return self.columns(column, column + 1)[:, 0]

    def photon_estimate(self) -> Floats:
        """Return about the photons in each photon bin, by sharing out the counts."""
        matrix = abs(self.matrix) if self.matrix.min() < 0 else self.matrix
        widths = np.diff(self.edges)
        density = (np.abs(self.net) + self.error) / np.maximum(matrix @ widths, 1e-300)
        return widths * (density @ matrix) / np.maximum(matrix.sum(axis=0), 1e-300)

    def residuals(self, model: Floats) -> Floats:
        """Return each bin's signed root of the statistic, for each row of predicted counts."""
        return self.statistic.residuals(model)

    def surrogate_residuals(self, model: Floats) -> Floats:
        """Return residuals in the logarithm, which stay mild for a model that is far off."""
        height, weight = self._heights
        return weight * np.log(height / (np.maximum(model, 0) + self.error))

    @cached_property
    def _heights(self) -> tuple[Floats, Floats]:
        height = np.maximum(self.net, 0) + self.error
        return height, height / self.error


def once_each(function: Callable[[Binned], Made]) -> Callable[[Binned], Made]:
    """Remember what `function` makes of a spectrum, for all the models that are fitted to it."""
    made: WeakKeyDictionary[Binned, Made] = WeakKeyDictionary()

    def remembering(binned: Binned) -> Made:
        if binned not in made:
            made[binned] = function(binned)
        return made[binned]

    return remembering
