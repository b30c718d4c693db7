"""The posterior in coordinates z whose prior is a unit normal."""

import math
from typing import Protocol

import numpy as np

from bwcone.arrays import Floats
from bwcone.fitting.likelihood.objective import Objective, Prediction, squares
from bwcone.fitting.sampling.unit_prior import UnitPrior


class Target(Protocol):
    """A density that goes as exp(−(|z|² + |residuals|²)/2). Rows are NaN where it is zero."""

    dimension: int

    def surrogates(self, z: Floats) -> Floats:
        """Return stand-ins for the residuals that are nearer to linear. They only steer."""

    def rough(self, z: Floats) -> Floats:
        """Return residuals whose squares sum to about the same, and which may be much quicker."""

    def both(self, z: Floats) -> tuple[Floats, Floats]:
        """Return the residuals and the surrogates, a row of each for each row of `z`.

        The first row's residuals have the exact sum of squares. The others, which lie close by,
        only show its slopes.
        """


class Posterior:
    """A fit's `Target`. Without the data it is the prior, where the model applies."""

    def __init__(self, objective: Objective, with_data: bool = True) -> None:
        self.objective = objective
        self._with_data = with_data
        self.prior = UnitPrior(objective.space)
        self.dimension = len(objective.space.free)

    def predict(self, z: Floats) -> Prediction:
        """Return the model at rows of z, in few bins if there are such."""
        o = self.objective.coarse
        return (o.predict if self._with_data else o.predict_for_priors)(
            o.table(self.prior.values(z))
        )

    def _joined(self, prediction: Prediction, misfits: list[Floats], surrogate: bool) -> Floats:
        derived = self.objective.derived_residuals(prediction, surrogate)
        return np.concatenate((*misfits, derived, prediction.refusals()[:, None]), axis=1)

    def _misfits(self, prediction: Prediction, surrogate: bool) -> list[Floats]:
        return self.objective.coarse.misfits(prediction, surrogate) if self._with_data else []

    def surrogates(self, z: Floats) -> Floats:
        prediction = self.predict(z)
        return self._joined(prediction, self._misfits(prediction, True), True)

    def rough(self, z: Floats) -> Floats:
        prediction = self.predict(z)
        return self._joined(prediction, self._misfits(prediction, False), False)

    def both(self, z: Floats) -> tuple[Floats, Floats]:
        prediction = self.predict(z)
        o = self.objective
        misfits = self._misfits(prediction, False)
        if misfits and o.merged:
            fine = o.misfits(o.predict(prediction.table[:1]))
            seen = [merged.project(row) for merged, row in zip(o.merged, fine, strict=False)]
            # Profiles are never merged.
            seen += fine[len(seen) :]
            unseen = sum(squares(a[0]) - squares(b[0]) for a, b in zip(fine, seen, strict=True))
            misfits = [rows - rows[0] + first for rows, first in zip(misfits, seen, strict=True)]
            misfits.append(
                np.full((len(z), 1), math.sqrt(max(unseen, 0)) if unseen < math.inf else np.nan)
            )
        steering = self._joined(prediction, self._misfits(prediction, True), True)
        return self._joined(prediction, misfits, False), steering
