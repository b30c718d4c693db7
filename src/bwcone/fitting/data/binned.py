"""The bins of one spectrum that are fitted: plain arrays that go to worker processes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bwcone.arrays import Floats
from bwcone.fitting.likelihood.statistics import Level, Statistic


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
    #: The photon energies that reach these bins, and the counts for 1 photon/cm²/s in each
    edges: Floats
    matrix: Floats
    statistic: Statistic

    @property
    def stamp(self) -> str:
        """What a fingerprint notes of the statistic. Stored chains rely on True and False."""
        name = self.statistic.name
        return name if name == "pgstat" else str(not self.statistic.is_poisson)

    def levels(self, cases: Sequence[Mapping[str, float]]) -> Level:
        """Return the background's level in each set of values, for the methods below."""
        key = f"{self.name}.background_level"
        return np.array([[values[key]] for values in cases]) if cases and key in cases[0] else 1.0

    def net_at(self, level: Level) -> Floats:
        """Return the counts less `level` times the background."""
        return self.net + (1 - level) * self.background

    def residuals(self, model: Floats, level: Level = 1.0) -> Floats:
        """Return each bin's signed root of the statistic, for each row of predicted counts."""
        return self.statistic.residuals(model, level)

    def rough_residuals(self, model: Floats, level: Level = 1.0) -> Floats:
        """Return residuals in the logarithm, which stay mild for a model that is far off."""
        height = np.maximum(self.net_at(level), 0) + self.error
        return height / self.error * np.log(height / (np.maximum(model, 0) + self.error))
