"""The kinds of prior.

The square of a prior's `residual` is what the prior adds to the cost. A range has no slope inside
it, so a Gaussian stands in for it in the first steps of a search.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from bwcone.arrays import Floats
from bwcone.support.numbers import short

#: What a prior is flat or Gaussian in: the value, its logarithm, or an angle's cosine
Measure = Literal["value", "log", "cosine"]
#: A range's cost starts to rise this far inside it, as a share of its width or of the end's size.
_WALL = 0.01


@dataclass(frozen=True)
class Flat:
    """Flat between a variable's bounds. It adds nothing to the cost."""

    measure: Measure

    def __str__(self) -> str:
        return {"value": "flat", "log": "log-flat", "cosine": "isotropic"}[self.measure]


@dataclass(frozen=True)
class Normal:
    """A Gaussian in the quantity."""

    measure: ClassVar[Measure] = "value"
    centre: float
    sigma: float

    @property
    def gaussian(self) -> tuple[float, float]:
        """The mean and σ."""
        return self.centre, self.sigma

    def residual(self, value: Floats) -> Floats:
        return (value - self.centre) / self.sigma

    def __str__(self) -> str:
        return f"{self.centre:g} ± {self.sigma:g}"


@dataclass(frozen=True)
class LogNormal:
    """A Gaussian in the logarithm: 68% lies within `factor` of the median, `centre`."""

    measure: ClassVar[Measure] = "log"
    centre: float
    factor: float

    @property
    def gaussian(self) -> tuple[float, float]:
        """The logarithm's mean and σ."""
        return math.log(self.centre), math.log(self.factor)

    def residual(self, value: Floats) -> Floats:
        return np.log(np.maximum(value, 1e-300) / self.centre) / math.log(self.factor)

    def __str__(self) -> str:
        return f"{self.centre:g} within a factor {self.factor:g}"


@dataclass(frozen=True)
class Range:
    """No cost inside the range, and a cost of 100 at either end. An end may be infinite."""

    low: float
    high: float

    def _wall(self, end: float) -> float:
        width = self.high - self.low
        return _WALL * (min(abs(end) or width, width) if end or width < math.inf else 1e-3)

    @property
    def ends(self) -> tuple[float, float]:
        """Where a fit is stopped: there the cost has risen by about 3."""
        low = self.low
        high = self.high
        if math.isfinite(low):
            low += 0.6 * self._wall(low)
        if math.isfinite(high):
            high -= 0.6 * self._wall(high)
        return low, high

    @property
    def walls(self) -> tuple[float, float, float, float]:
        """The arguments of `wall_residual`: both ends, and the thickness of the wall at each."""
        low_wall = self._wall(self.low) if math.isfinite(self.low) else 1.0
        high_wall = self._wall(self.high) if math.isfinite(self.high) else 1.0
        return self.low, self.high, low_wall, high_wall

    def residual(self, value: Floats) -> Floats:
        return wall_residual(value, *self.walls)

    @property
    def stand_in(self) -> "Normal | LogNormal":
        """A Gaussian that fills the range. It is infinitely wide if the range is."""
        if self.high - self.low == math.inf:
            return Normal(0.0, math.inf)
        if self.low <= 0:
            return Normal((self.low + self.high) / 2, (self.high - self.low) / 3)
        return LogNormal(math.sqrt(self.low * self.high), (self.high / self.low) ** (1 / 3))

    def __str__(self) -> str:
        if self.high - self.low < math.inf:
            return f"{self.low:g} to {self.high:g}"
        return f"below {self.high:g}" if self.high < math.inf else f"above {self.low:g}"


Gaussian = Normal | LogNormal
Prior = Flat | Gaussian | Range
#: All that a recipe says about one quantity. Any range comes first, since it moves the bounds.
Priors = tuple[Prior, ...]


def wall_residual(value: Floats, low: Any, high: Any, low_wall: Any, high_wall: Any) -> Floats:
    """Return the residual of a `Range`, or of one range for each column of `value`."""
    past = np.maximum((low - value) / low_wall + 1, 0)
    past += np.maximum((value - high) / high_wall + 1, 0)
    return (np.hypot(past, 1) - 1) * (10 / (math.sqrt(2) - 1))


def at_most(high: float) -> Range:
    """Return the range of all values below `high`."""
    return Range(-math.inf, high)


def scaled(prior: Prior, factor: float) -> Prior:
    """Return the prior of `factor` times a quantity."""
    if factor == 1 or isinstance(prior, Flat):
        return prior
    if isinstance(prior, Range):
        return Range(short(factor * prior.low), short(factor * prior.high))
    if isinstance(prior, Normal):
        return Normal(short(factor * prior.centre), short(factor * prior.sigma))
    return LogNormal(short(factor * prior.centre), prior.factor)


def widened(prior: Prior) -> Prior:
    """Return a Gaussian prior with twice its width, and any other prior unchanged."""
    if isinstance(prior, Normal):
        return Normal(prior.centre, 2 * prior.sigma)
    if isinstance(prior, LogNormal):
        return LogNormal(prior.centre, min(short(prior.factor**2, 12), 1e5))
    return prior


def written_priors(priors: Priors) -> dict[str, Any]:
    """Return the table that stands for one quantity's priors in a recipe."""
    table: dict[str, Any] = {} if priors else {"isotropic": False}
    range_key = "range"
    for prior in priors:
        if isinstance(prior, Normal):
            table["normal"] = [prior.centre, prior.sigma]
        elif isinstance(prior, LogNormal):
            table["lognormal"] = [prior.centre, prior.factor]
        elif prior == Flat("cosine"):
            table["isotropic"] = True
        elif isinstance(prior, Flat):
            range_key = "loguniform" if prior.measure == "log" else "uniform"
    for prior in priors:
        if not isinstance(prior, Range):
            continue
        if math.isinf(prior.low):
            table["max"] = prior.high
        elif math.isinf(prior.high):
            table["min"] = prior.low
        else:
            table[range_key] = [prior.low, prior.high]
    return table
