"""The fit statistic as a vector of residuals, for many points at once."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from bwcone.arrays import Floats
from bwcone.errors import InvalidParameterError, ModelNotApplicableError
from bwcone.fitting.data.binned import Binned
from bwcone.fitting.likelihood.source import Continuum, Source
from bwcone.fitting.recipe.reader import Recipe
from bwcone.fitting.recipe.variables import Space, Values

_STEP = 1e-5


class Objective:
    """Residuals whose squares sum to the statistic. The last is the energy balance's.

    Where the model does not apply they are NaN, which the optimiser takes as a step too far.
    """

    def __init__(
        self, recipe: Recipe, space: Space, data: Sequence[Binned], continuum: Continuum
    ) -> None:
        self.space, self.data, self.continuum = space, data, continuum
        self.balance = recipe.balance
        self.bins = sum(len(binned.net) for binned in data)
        # Spectra on one grid of energies share the model's evaluation.
        grids = {binned.edges.tobytes(): binned.edges for binned in data}
        self.sources = [
            Source(continuum, recipe.components, recipe.abundances, edges)
            for edges in grids.values()
        ]
        self._grid_of = [list(grids).index(binned.edges.tobytes()) for binned in data]

    def fluxes(self, values: Values) -> list[Floats]:
        """Return the photon spectrum on each grid, or raise `ModelNotApplicableError`."""
        if name := self.space.broken_tie(values):
            raise InvalidParameterError(f"the tie puts {name} at {values[name]:g}, out of bounds")
        return [source.flux(values) for source in self.sources]

    def predict(self, cases: Sequence[Values]) -> tuple[list[Floats], Floats]:
        """Return each spectrum's counts, a row for each case, and each case's L/L_acc.

        That ratio is 1 if no balance is asked for, and NaN where the model does not apply.
        """
        fluxes = [np.zeros((len(cases), len(source.edges) - 1)) for source in self.sources]
        ratios = np.full(len(cases), np.nan)
        for i, values in enumerate(cases):
            with suppress(ModelNotApplicableError):
                for rows, flux in zip(fluxes, self.fluxes(values), strict=True):
                    rows[i] = flux
                ratios[i] = self.continuum.luminosity_ratio(values) if self.balance else 1.0
        counts = []
        for binned, grid in zip(self.data, self._grid_of, strict=True):
            constants = np.array([[values[f"{binned.name}.constant"]] for values in cases])
            counts.append(np.nan_to_num(constants) * (fluxes[grid] @ binned.matrix.T))
        return counts, ratios

    def residuals(self, points: Floats, rough: bool = False) -> Floats:
        """Return a row for each point. `rough` ones suit the first steps from a poor start."""
        cases = [self.space.values(point) for point in points]
        counts, ratios = self.predict(cases)
        measure = Binned.rough_residuals if rough else Binned.residuals
        parts = [measure(b, c, b.levels(cases)) for b, c in zip(self.data, counts, strict=True)]
        rows = np.column_stack((*parts, [self._penalty(ratio, rough) for ratio in ratios]))
        rows[np.isnan(ratios)] = np.nan
        return rows

    def _penalty(self, ratio: float, rough: bool) -> float:
        if self.balance is None:
            return 0.0
        if rough:
            weight = 3 * self.balance.ratio / self.balance.tolerance
            return weight * math.log(max(ratio, 1e-30) / self.balance.ratio)
        return self.balance.residual(ratio)

    def cost(self, point: Floats, rough: bool = False) -> float:
        """Return the statistic with the penalty, or infinity where the model does not apply."""
        value = float(np.square(self.residuals(point[None], rough)).sum())
        return value if math.isfinite(value) else math.inf

    def jacobian(self, point: Floats, moving: Sequence[int], rough: bool = False) -> Floats:
        """Return the residuals' derivatives by the coordinates `moving`."""
        steps = np.where(point + _STEP > self.space.high, -_STEP, _STEP)[moving]
        moves = np.eye(len(point))[moving] * steps[:, None]
        rows = self.residuals(np.vstack((point, point + moves)), rough)
        slopes = (rows[1:] - rows[0]) / steps[:, None]
        # A step over the edge of the model's domain tells nothing.
        return np.nan_to_num(slopes.T)
