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

    def rough(self, z: Floats) -> Floats:
        """Return residuals whose squares sum to about the same, and which may be much quicker."""

    def both(self, z: Floats) -> tuple[Floats, Floats]:
        """Return the `rough` residuals and the `surrogates` together."""

    def corrected(self, z: Floats, rough: Floats) -> Floats:
        """Return the exact counterparts of the `rough` residuals at `z`, and one more.

        That last one holds what the others cannot show, so the sum of all squares is exact.
        """


class Posterior:
    """A fit's `Target`. Without the data it is the prior, where the model applies."""

    def __init__(self, objective: Objective, with_data: bool = True) -> None:
        self.objective = objective
        self._with_data = with_data
        # The priors' draws are weighted with these predictions, so their column must be exact.
        self._quick = objective.coarse.roughened() if with_data else objective.coarse
        self.prior = UnitPrior(objective.space)
        self.dimension = len(objective.space.free)

    def predict(self, z: Floats) -> Prediction:
        """Return the model at rows of z, in few bins if there are such."""
        o = self._quick
        return (o.predict if self._with_data else o.predict_for_priors)(
            o.table(self.prior.values(z))
        )

    def _joined(self, prediction: Prediction, misfits: list[Floats], surrogate: bool) -> Floats:
        derived = self.objective.derived_residuals(prediction, surrogate)
        return np.concatenate((*misfits, derived, prediction.refusals()[:, None]), axis=1)

    def _misfits(self, prediction: Prediction, surrogate: bool) -> list[Floats]:
        return self._quick.misfits(prediction, surrogate) if self._with_data else []

    def surrogates(self, z: Floats) -> Floats:
        prediction = self.predict(z)
        return self._joined(prediction, self._misfits(prediction, True), True)

    def rough(self, z: Floats) -> Floats:
        prediction = self.predict(z)
        return self._joined(prediction, self._misfits(prediction, False), False)

    def both(self, z: Floats) -> tuple[Floats, Floats]:
        prediction = self.predict(z)
        rough = self._joined(prediction, self._misfits(prediction, False), False)
        return rough, self._joined(prediction, self._misfits(prediction, True), True)

    @np.errstate(over="ignore", invalid="ignore")
    def corrected(self, z: Floats, rough: Floats) -> Floats:
        o = self.objective
        unseen = np.zeros(len(z))
        if self._quick is o or not self._with_data:
            return np.column_stack((rough, unseen))
        prediction = o.predict(o.table(self.prior.values(z)))
        misfits = o.misfits(prediction)
        # The spectra come first. Profiles are never merged.
        for i, merged in enumerate(o.merged):
            fine = misfits[i]
            misfits[i] = merged.project(fine)
            unseen += np.square(fine).sum(axis=1) - np.square(misfits[i]).sum(axis=1)
        seen = self._joined(prediction, misfits, False)
        return np.column_stack((seen, np.sqrt(np.maximum(unseen, 0))))
