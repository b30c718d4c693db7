"""The posterior in coordinates z whose prior is a unit normal."""

from typing import Protocol

import numpy as np
from scipy import special

from bwcone.arrays import Floats
from bwcone.fitting.likelihood.objective import Objective, Prediction
from bwcone.fitting.recipe.priors import Normal
from bwcone.fitting.recipe.variables import Space


class Target(Protocol):
    """A density that goes as exp(−(|z|² + |residuals|²)/2). Rows are NaN where it is zero."""

    dimension: int

    def guides(self, z: Floats) -> Floats:
        """Return stand-ins for the residuals that are nearer to linear. They only steer."""

    def both(self, z: Floats) -> tuple[Floats, Floats]:
        """Return the residuals and the guides, a row of each for each row of `z`."""


class UnitPrior:
    """Takes a unit normal to each free variable's own prior, within its bounds."""

    def __init__(self, space: Space) -> None:
        self._least, self._most = np.array([(v.minimum, v.maximum) for v in space.free]).T
        self._flat = np.array([variable.prior is None for variable in space.free])
        self._log = space.logarithmic & [not isinstance(v.prior, Normal) for v in space.free]
        self._ends = self._scaled(np.array([self._least, self._most]))
        gaussians = [v.prior.gaussian if v.prior else (0.0, 1.0) for v in space.free]
        self._centre, self._sigma = np.array(gaussians).T
        low, high = (self._ends - self._centre) / self._sigma
        # Each half of z is measured from its own end, which keeps the digits of both tails.
        self._tails = special.ndtr(np.array([low, -high]))
        self._mass = np.where(
            self._flat, self._ends[1] - self._ends[0], 1 - self._tails.sum(axis=0)
        )

    def _scaled(self, values: Floats) -> Floats:
        return np.where(self._log, np.log(np.maximum(values, 1e-300)), values)

    def values(self, z: Floats) -> Floats:
        """Return the free variables' values."""
        upper, inward = z > 0, np.copysign(1.0, -z + 0.0)
        mass = self._mass * special.ndtr(-np.abs(z))
        flat = np.where(upper, self._ends[1], self._ends[0]) + inward * mass
        tail = np.where(upper, self._tails[1], self._tails[0]) + mass
        scaled = np.where(
            self._flat, flat, self._centre + inward * self._sigma * special.ndtri(tail)
        )
        scaled = np.minimum(np.maximum(scaled, self._ends[0]), self._ends[1])
        values = np.where(self._log, np.exp(scaled * self._log), scaled)
        return np.minimum(np.maximum(values, self._least), self._most)

    def z(self, values: Floats) -> Floats:
        """Undo `values`. A value on its bound is moved just inside."""
        scaled = self._scaled(values)
        score = (scaled - self._centre) / self._sigma
        below = np.where(self._flat, scaled - self._ends[0], special.ndtr(score) - self._tails[0])
        above = np.where(self._flat, self._ends[1] - scaled, special.ndtr(-score) - self._tails[1])
        share = np.maximum(np.minimum(below, above) / self._mass, 1e-300)
        return np.where(below < above, 1, -1) * special.ndtri(share)


class Posterior:
    """A fit's `Target`. Without the data it is the prior, where the model applies."""

    def __init__(self, objective: Objective, with_data: bool = True) -> None:
        self.objective, self._with_data = objective, with_data
        self.prior = UnitPrior(objective.space)
        self.dimension = len(objective.space.free)

    def predict(self, z: Floats) -> Prediction:
        """Return the model at rows of z."""
        return self.objective.predict(self.objective.table(self.prior.values(z)))

    def _joined(self, prediction: Prediction, rough: bool) -> Floats:
        misfits = self.objective.misfits(prediction, rough) if self._with_data else []
        factors = self.objective.factor_residuals(prediction, rough)
        return np.concatenate((*misfits, factors, prediction.refusals()[:, None]), axis=1)

    def guides(self, z: Floats) -> Floats:
        return self._joined(self.predict(z), rough=True)

    def both(self, z: Floats) -> tuple[Floats, Floats]:
        prediction = self.predict(z)
        return self._joined(prediction, rough=False), self._joined(prediction, rough=True)
