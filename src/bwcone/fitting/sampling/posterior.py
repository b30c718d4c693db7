"""The posterior in coordinates z whose prior is a unit normal."""

from typing import Protocol

import numpy as np

from bwcone.arrays import Floats
from bwcone.fitting.likelihood.objective import Objective, Prediction
from bwcone.fitting.sampling.unit_prior import UnitPrior


class Target(Protocol):
    """A density that goes as exp(−(|z|² + |residuals|²)/2). Rows are NaN where it is zero."""

    dimension: int

    def surrogates(self, z: Floats) -> Floats:
        """Return stand-ins for the residuals that are nearer to linear. They only steer."""

    def both(self, z: Floats) -> tuple[Floats, Floats]:
        """Return the residuals and the surrogates, a row of each for each row of `z`."""


class Posterior:
    """A fit's `Target`. Without the data it is the prior, where the model applies."""

    def __init__(self, objective: Objective, with_data: bool = True) -> None:
        self.objective, self._with_data = objective, with_data
        self.prior = UnitPrior(objective.space)
        self.dimension = len(objective.space.free)

    def predict(self, z: Floats) -> Prediction:
        """Return the model at rows of z."""
        return self.objective.predict(self.objective.table(self.prior.values(z)))

    def _joined(self, prediction: Prediction, surrogate: bool) -> Floats:
        misfits = self.objective.misfits(prediction, surrogate) if self._with_data else []
        derived = self.objective.derived_residuals(prediction, surrogate)
        return np.concatenate((*misfits, derived, prediction.refusals()[:, None]), axis=1)

    def surrogates(self, z: Floats) -> Floats:
        return self._joined(self.predict(z), surrogate=True)

    def both(self, z: Floats) -> tuple[Floats, Floats]:
        prediction = self.predict(z)
        return self._joined(prediction, surrogate=False), self._joined(prediction, surrogate=True)
