"""The bins of one spectrum that are fitted: plain arrays that go to worker processes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bwcone.arrays import Floats


@dataclass(frozen=True, eq=False)
class Binned:
    """Counts by bin, and the matrix that predicts them."""

    name: str
    #: Each bin's range in keV
    low: Floats
    high: Floats
    exposure: float
    #: The counts less the background, and their error
    net: Floats
    error: Floats
    #: The photon energies that reach these bins, and the counts for 1 photon/cm²/s in each
    edges: Floats
    matrix: Floats
    #: The raw counts and scalings, if the statistic is a likelihood
    poisson: dict[str, Any] | None

    def residuals(self, model: Floats) -> Floats:
        """Return each bin's signed root of the statistic, for each row of predicted counts."""
        if self.poisson is None:
            return (self.net - model) / self.error
        roots = np.array([self._likelihood_roots(self.poisson, row) for row in model])
        return np.copysign(roots, self.net - model)

    @staticmethod
    def _likelihood_roots(raw: dict[str, Any], model: Floats) -> Floats:
        # Sherpa's public calc_stat would group the data again at every call.
        from sherpa import stats

        floor = stats.truncation_value
        if "background" not in raw:
            return stats.CStat._calc(raw["counts"], model, None, floor)[1]
        scalings = (raw[k] for k in ("exposure", "background_exposure", "background", "area_ratio"))
        return stats.WStat._calc(raw["counts"], model, [len(model)], *scalings, floor)[1]

    def rough_residuals(self, model: Floats) -> Floats:
        """Return residuals in the logarithm, which stay mild for a model that is far off."""
        level = np.maximum(self.net, 0) + self.error
        return level / self.error * np.log(level / (model + self.error))
