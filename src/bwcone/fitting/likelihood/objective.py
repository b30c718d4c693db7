"""A fit's cost as a vector of residuals, for many points at once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bwcone.arrays import Floats
from bwcone.errors import InvalidParameterError
from bwcone.fitting.likelihood.continuum import Continuum
from bwcone.fitting.likelihood.derived import Derived
from bwcone.fitting.likelihood.model import BalanceModel, EpochModel
from bwcone.fitting.likelihood.penalty import Penalty
from bwcone.fitting.likelihood.profiles import ProfileTerm
from bwcone.fitting.likelihood.spectra import SpectrumTerm
from bwcone.fitting.likelihood.term import DataTerm, Setting
from bwcone.fitting.model.space import Space
from bwcone.fitting.model.variables import Values
from bwcone.fitting.recipe.epochs import Epoch
from bwcone.fitting.recipe.fit_model import FitModel
from bwcone.models import RATIO, column_of

#: Responses with fewer entries than this are quick enough as they are.
_SMALL = 50_000


def squares(residuals: Floats) -> float:
    """Return the cost, which is infinite where the model does not apply."""
    with np.errstate(over="ignore"):
        cost = float(residuals.dot(residuals))
    return cost if math.isfinite(cost) else math.inf


@dataclass(eq=False)
class Prediction:
    """What the model gives for some points, a row for each. It is NaN where it does not apply."""

    #: The values of all variables
    table: Floats
    #: The model of each term's data. The spectra come first.
    models: list[Floats]
    #: For each epoch: the column's erg/s, and then any terms of its `momentum_miss`
    balances: list[Floats]
    #: How many of the terms are spectra
    spectra: int = 0
    #: The residuals that have been computed already, by the term's number
    residuals: dict[int, Floats] = field(default_factory=dict)

    @property
    def counts(self) -> list[Floats]:
        """The predicted counts of each spectrum."""
        return self.models[: self.spectra]

    def refusals(self) -> Floats:
        """Return 0 for each point where the model applies and the ties hold, and else NaN."""
        return 0 * np.concatenate((self.table, *self.balances), axis=1).sum(axis=1)


class Objective:
    """Residuals whose squares sum to the cost: first the data's, and then the priors'.

    They are NaN where the model does not apply, and the optimiser then takes a shorter step.
    Unless the objective is `exact`, it folds through an approximate response.
    """

    def __init__(
        self,
        model: FitModel,
        space: Space,
        terms: Sequence[DataTerm],
        continuum: Continuum,
        exact: bool = False,
        is_coarse: bool = False,
    ) -> None:
        self.model = model
        self.epochs = model.epochs
        self.space = space
        self.continuum = continuum
        self.derived = Derived(model, space, continuum)
        self.terms = [
            t.prepared(Setting(model, model.epoch_of(t.name), space, exact)) for t in terms
        ]
        self.spectra = [term for term in self.terms if isinstance(term, SpectrumTerm)]
        self.data = [term.binned for term in self.spectra]
        self.profiles = [term for term in self.terms if isinstance(term, ProfileTerm)]
        #: How many independent numbers the data have, and how many residuals
        self.independent = sum(term.size for term in self.terms)
        self.bins = self.independent + sum(term.extra_residuals for term in self.terms)
        #: For each epoch, the numbers of the terms that fold its photon spectrum
        self._folded = [
            [i for i, t in enumerate(self.terms) if t.name in epoch.sources and t.window()]
            for epoch in self.epochs
        ]
        self._models = [
            EpochModel([self.terms[i] for i in numbers], continuum, is_coarse)
            if numbers
            else BalanceModel(epoch, space, Continuum() if epoch.has_column else continuum)
            for epoch, numbers in zip(self.epochs, self._folded, strict=True)
        ]
        self._balances = [BalanceModel(epoch, space, continuum) for epoch in self.epochs]
        self.penalty = Penalty(model, space, self.derived, self.quantities_at)
        self.derived_priors = self.penalty.derived_priors
        self.own_priors = self.penalty.own_priors
        first = self.bins + self.penalty.scalars
        #: Where the equation of motion stands among the residuals
        self.momentum_slice = slice(first, first + self.penalty.momentum_terms)
        self._is_exact = exact
        self._is_coarse = is_coarse
        #: The same fit in few bins, if that is much quicker, and its terms
        self.coarse = self if is_coarse else self._coarsened()
        self.merged = [] if self.coarse is self else self.coarse.terms

    def _coarsened(self) -> "Objective":
        coarse = [term.coarsened() for term in self.terms]
        work = sum(term.work for term in self.terms)
        if work > _SMALL and sum(term.work for term in coarse) < work / 4:
            return Objective(self.model, self.space, coarse, self.continuum, True, True)
        return self

    def roughened(self) -> "Objective":
        """Return the same cost with the rough column, or itself if its continuum has none."""
        continuum = self.continuum.roughened()
        if continuum is self.continuum:
            return self
        exact = self._is_exact
        return Objective(self.model, self.space, self.terms, continuum, exact, self._is_coarse)

    def without_approximation(self) -> "Objective":
        """Return the same cost, folded through the full responses."""
        return Objective(self.model, self.space, self.terms, self.continuum, exact=True)

    def in_space(self, space: Space) -> "Objective":
        """Return the same cost in another space of the same variables."""
        return Objective(self.model, space, self.terms, self.continuum)

    def of_profiles(self, space: Space) -> "Objective":
        """Return the fit of the pulse profiles alone, in another space of the same variables."""
        return Objective(self.model.subset(self.epochs, ()), space, self.profiles, self.continuum)

    def of_epoch(self, number: int) -> "Objective":
        """Return the fit of one epoch alone, in which what it shares is free as well."""
        epoch = self.epochs[number]
        terms = self.terms_of(epoch)
        used = {*epoch.names.values(), *(v.name for term in terms for v in term.source.variables)}
        free = {name for own in used for name in self.space.free_inputs(own)}
        quantities = [q for q in self.model.quantities if q.epoch == number]
        used |= {q.name for q in quantities if q.group not in ("flux", "width")}
        space = Space(replace(v, free=v.name in free) for v in self.space.variables.values())
        return Objective(self.model.subset([epoch], used), space, terms, self.continuum)

    def terms_of(self, epoch: Epoch) -> list[DataTerm]:
        """Return the terms of one epoch's data."""
        return [term for term in self.terms if term.name in epoch.sources]

    def table(self, free_values: Floats) -> Floats:
        """Return the values of all variables, for rows of the free variables' values."""
        return self.derived.complete(self.space.table(free_values))

    def values(self, point: Floats) -> Values:
        """Return the values of all variables by name."""
        row = self.table(self.space.free_values(point[None]))[0]
        return dict(zip(self.space.variables, row.tolist(), strict=True))

    def predict(self, table: Floats) -> Prediction:
        """Return the prediction for the rows of `table`."""
        folded = [table[:, :0]] * len(self.terms)
        balances = []
        for numbers, model in zip(self._folded, self._models, strict=True):
            rows = model(table)
            start = 0
            for i in numbers:
                stop = start + self.terms[i].size
                folded[i] = rows[:, start:stop]
                start = stop
            balances.append(rows[:, start:])
        models = [term.predict(own, table) for term, own in zip(self.terms, folded, strict=True)]
        return Prediction(table, models, balances, len(self.spectra))

    def predict_for_priors(self, table: Floats) -> Prediction:
        """Return a prediction that may have no model of the data, and is then much quicker."""
        # Only their spectra show where XSPEC's components fail.
        if any(kind.function for kind in self.model.component_types):
            return self.predict(table)
        return Prediction(table, [], [balance(table) for balance in self._balances])

    def at(self, points: Floats) -> Prediction:
        """Return the prediction for rows of coordinates."""
        return self.predict(self.table(self.space.free_values(points)))

    def misfits(self, prediction: Prediction, surrogate: bool = False) -> list[Floats]:
        """Return each term's residuals. A `surrogate` stays small for a model that is far off."""
        found = []
        for i, (term, model) in enumerate(zip(self.terms, prediction.models, strict=True)):
            residuals = term.surrogate_residuals(model, prediction.table) if surrogate else None
            if residuals is None:
                if i not in prediction.residuals:
                    prediction.residuals[i] = term.residuals(model, prediction.table)
                residuals = prediction.residuals[i]
            found.append(residuals)
        return found

    def quantities(self, names: Sequence[str], prediction: Prediction) -> Floats:
        """Return a column for each of the variables or derived quantities `names`."""
        return self.derived(names, prediction.table, prediction.balances)

    def quantities_at(self, names: Sequence[str], points: Floats) -> Floats:
        """Return `quantities` for rows of coordinates."""
        return self.quantities(names, self.at(points))

    def derived_residuals(self, prediction: Prediction, surrogate: bool = False) -> Floats:
        """Return the residuals of the priors on derived and tied quantities."""
        return self.penalty.derived_residuals(prediction.table, prediction.balances, surrogate)

    def momentum_residuals(self, prediction: Prediction, relative: bool = False) -> list[Floats]:
        """Return the residuals of each column that is held to its equation of motion.

        With `relative`, each is measured against its column's own speed, whatever the recipe says.
        """
        return self.penalty.momentum_residuals(prediction.table, prediction.balances, relative)

    def own_residuals(self, table: Floats) -> Floats:
        """Return the residuals of the free variables' own priors."""
        return self.penalty.own_residuals(table)

    def residuals_of(self, prediction: Prediction, surrogate: bool = False) -> Floats:
        """Return all residuals: a row for each point, which begins with `bins` of the data."""
        parts = (
            *self.misfits(prediction, surrogate),
            self.derived_residuals(prediction, surrogate),
            self.own_residuals(prediction.table),
        )
        rows = np.concatenate(parts, axis=1)
        rows[~np.isfinite(rows.sum(axis=1) + prediction.refusals())] = np.nan
        return rows

    def residuals(self, points: Floats, surrogate: bool = False) -> Floats:
        """Return `residuals_of` the prediction at rows of coordinates. A surrogate is coarse."""
        objective = self.coarse if surrogate else self
        return objective.residuals_of(objective.at(points), surrogate)

    def cost(self, point: Floats, surrogate: bool = False) -> float:
        """Return the statistic plus the penalty, or infinity where the model does not apply."""
        return squares(self.residuals(point[None], surrogate)[0])

    def check(self, point: Floats) -> None:
        """Raise the `ModelNotApplicableError` that says why `point` is refused, if it is."""
        values = self.space.values(point)
        name = self.space.broken_tie(values)
        if name:
            raise InvalidParameterError(f"the tie puts {name} at {values[name]:g}, out of bounds")
        values = self.values(point)
        for epoch in self.epochs:
            local = epoch.local(values)
            if RATIO.name in local:
                # theta1 is NaN if there is none, and only the solver can say why.
                column_of({key: value for key, value in local.items() if key != "theta1"})
            self.continuum.check(local)
