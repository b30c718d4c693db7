"""A penalty that holds L/L_acc within a tolerance of a value, in any fitter."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bwcone.errors import InputError


@dataclass(frozen=True)
class EnergyBalance:
    """Holds L/L_acc within `ratio` ± `tolerance`.

    The inner 80% of that range costs nothing, so the data alone decide there. The penalty then
    rises smoothly to 100 at the tolerance, and steeply beyond it.
    """

    ratio: float = 1.0
    tolerance: float = 0.1

    def __post_init__(self) -> None:
        if not (0 < self.ratio < math.inf and 0 < self.tolerance < math.inf):
            raise InputError(
                "the energy balance needs a ratio and a tolerance above zero, "
                f"not {self.ratio:g} and {self.tolerance:g}"
            )

    @property
    def ends(self) -> tuple[float, float]:
        """Where a fit is stopped: there the penalty is about 3."""
        return self.ratio - 0.88 * self.tolerance, self.ratio + 0.88 * self.tolerance

    def residual(self, ratio: Any) -> Any:
        """Return the square root of what is added to the fit statistic, for one ratio or many."""
        past = np.maximum(abs(ratio - self.ratio) / self.tolerance - 0.8, 0) / 0.2
        return 10 * (np.hypot(past, 1) - 1) / (math.sqrt(2) - 1)

    def surrogate(self, ratio: Any) -> Any:
        """Return a stand-in for `residual` that has a slope everywhere."""
        return 2 * self.ratio / self.tolerance * np.log(np.maximum(ratio, 1e-30) / self.ratio)

    def __str__(self) -> str:
        return f"within {self.tolerance:g} of {self.ratio:g}"
