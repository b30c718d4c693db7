"""The priors' part of a fit's cost, as residuals."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from bwcone.arrays import Floats
from bwcone.components.balance import EnergyBalance
from bwcone.fitting.likelihood.derived import Derived
from bwcone.fitting.likelihood.distinct import distinct_priors
from bwcone.fitting.model.priors import Gaussian, LogNormal, Range, wall_residual
from bwcone.fitting.model.space import Space
from bwcone.fitting.recipe.balance import FLOW_PARAMETERS, MomentumBalance
from bwcone.fitting.recipe.fit_model import FitModel
from bwcone.spectrum.momentum import MOMENTUM_RESIDUALS


class _Gaussians:
    """Several Gaussian priors, which are applied together, each to its own column."""

    def __init__(self, priors: Iterable[Gaussian]) -> None:
        priors = list(priors)
        self._is_lognormal = np.array([isinstance(p, LogNormal) for p in priors], dtype=bool)
        self._centres, self._sigmas = np.array([p.gaussian for p in priors]).reshape(-1, 2).T

    def residuals(self, values: Floats) -> Floats:
        measured = np.where(self._is_lognormal, np.log(np.maximum(values, 1e-300)), values)
        return (measured - self._centres) / self._sigmas


class _Scalars:
    """The priors on single quantities. All of one kind are applied together, which is quicker."""

    def __init__(self, priors: Sequence[Gaussian | Range | EnergyBalance]) -> None:
        # Each kind is applied to all columns, and is given no limits in those of other kinds.
        unlimited = Range(-math.inf, math.inf)
        limits = [p if isinstance(p, Gaussian | Range) else unlimited for p in priors]
        self._gaussians = _Gaussians(p.stand_in if isinstance(p, Range) else p for p in limits)
        self._is_range = np.array([isinstance(p, Range) for p in limits], dtype=bool)
        walls = [p.walls if isinstance(p, Range) else unlimited.walls for p in limits]
        self._walls = tuple(np.array(walls).reshape(-1, 4).T.copy())
        self._balances = [(i, p) for i, p in enumerate(priors) if isinstance(p, EnergyBalance)]

    def residuals(self, values: Floats, surrogate: bool) -> Floats:
        found = self._gaussians.residuals(values)
        if not surrogate:
            found = np.where(self._is_range, wall_residual(values, *self._walls), found)
        for i, balance in self._balances:
            found[:, i] = (balance.surrogate if surrogate else balance.residual)(values[:, i])
        return found


class Penalty:
    """Gives the priors' residuals for a `table` of all variables and each epoch's `balances`.

    `quantities_at` takes names and points. It is used once, to find priors that repeat each other.
    """

    def __init__(
        self,
        model: FitModel,
        space: Space,
        derived: Derived,
        quantities_at: Callable[[Sequence[str], Floats], Floats],
    ) -> None:
        self._derived = derived
        self.derived_priors = distinct_priors(model, space, quantities_at)
        self._scalar_names = []
        scalar_priors = []
        self._momentum = []
        for held in self.derived_priors:
            if isinstance(held.prior, MomentumBalance):
                number = derived.quantities[held.name].epoch
                flow = space.columns(model.epochs[number].names[name] for name in FLOW_PARAMETERS)
                self._momentum.append((number, flow, held.prior))
            else:
                self._scalar_names.append(held.name)
                scalar_priors.append(held.prior)
        self._scalars = _Scalars(scalar_priors)
        #: How many of the `derived_residuals` are of single quantities, and how many follow them
        self.scalars = len(scalar_priors)
        self.momentum_terms = MOMENTUM_RESIDUALS * len(self._momentum)
        #: The free variables' priors that add to the cost
        self.own_priors = {v.name: v.prior for v in space.free if isinstance(v.prior, Gaussian)}
        self._own_columns = space.columns(self.own_priors)
        self._own = _Gaussians(self.own_priors.values())

    def derived_residuals(
        self, table: Floats, balances: Sequence[Floats], surrogate: bool
    ) -> Floats:
        """Return the residuals of the priors on derived and tied quantities."""
        values = self._derived(self._scalar_names, table, balances)
        columns = self._scalars.residuals(values, surrogate)
        if not self._momentum:
            return columns
        return np.concatenate((columns, *self.momentum_residuals(table, balances, False)), axis=1)

    def momentum_residuals(
        self, table: Floats, balances: Sequence[Floats], relative: bool
    ) -> list[Floats]:
        """Return the residuals of each column that is held to its equation of motion."""
        found = []
        for number, flow, balance in self._momentum:
            measure = balance.as_relative() if relative else balance
            found.append(measure.residuals(balances[number][:, 1:], table.take(flow, axis=1)))
        return found

    def own_residuals(self, table: Floats) -> Floats:
        """Return the residuals of the free variables' own priors."""
        return self._own.residuals(table.take(self._own_columns, axis=1))
