"""The prior that a recipe states for one quantity, as a curve that can be drawn."""

import math
from typing import NamedTuple

import numpy as np

from bwcone.arrays import Floats
from bwcone.components.balance import EnergyBalance
from bwcone.fitting.likelihood.objective import Objective
from bwcone.fitting.model.priors import Flat, Gaussian, Range

#: 98% of a Gaussian lies within this many σ of its mean.
_BULK_SIGMAS = 2.33


class PriorCurve(NamedTuple):
    """A prior of some `shape`, cut off at `low` and `high`."""

    shape: Flat | Gaussian
    low: float
    high: float

    def density(self, values: Floats) -> Floats:
        """Return the probability for each unit of the value, apart from a constant factor."""
        density = np.ones(len(values))
        inside = (self.low <= values) & (values <= self.high)
        if not isinstance(self.shape, Flat):
            density = np.exp(-(self.shape.residual(values) ** 2) / 2)
        if self.shape.measure == "log":
            inside &= values > 0
            density /= np.where(inside, values, 1)
        elif self.shape.measure == "cosine":
            density *= np.sin(np.radians(values))
        return np.where(inside, density, 0)

    def bulk(self) -> Floats:
        """Return the ends of a range that holds nearly all of the prior."""
        if isinstance(self.shape, Flat):
            return np.array([self.low, self.high])
        centre, sigma = self.shape.gaussian
        ends = centre + _BULK_SIGMAS * sigma * np.array([-1, 1])
        if self.shape.measure == "log":
            ends = np.exp(ends)
        return np.clip(ends, self.low, self.high)


def prior_curve(objective: Objective, name: str) -> PriorCurve | None:
    """Return a quantity's own prior, or None if it has neither a Gaussian nor a finite range."""
    for variable in objective.space.free:
        if variable.name == name:
            return PriorCurve(variable.prior, variable.minimum, variable.maximum)
    shape: Flat | Gaussian = Flat("value")
    low = -math.inf
    high = math.inf
    for prior in (held.prior for held in objective.derived_priors if held.name == name):
        if isinstance(prior, Gaussian):
            shape = prior
        elif isinstance(prior, Range | EnergyBalance):
            low, high = prior.ends
    if isinstance(shape, Flat) and not math.isfinite(high - low):
        return None
    return PriorCurve(shape, low, high)
