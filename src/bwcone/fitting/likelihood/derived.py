"""The values of a fit's derived quantities, for the rows of a table of all variables."""

from collections.abc import Sequence

import numpy as np

from bwcone.arrays import Floats
from bwcone.column.flow import flow_of
from bwcone.diagnostics.derived import QUANTITIES, derived_array, similarity_array
from bwcone.fitting.likelihood.continuum import Continuum
from bwcone.fitting.likelihood.fluxes import flux_functions
from bwcone.fitting.likelihood.rows import RowCache
from bwcone.fitting.model.names import Name
from bwcone.fitting.model.space import Space
from bwcone.fitting.recipe.fit_model import FitModel
from bwcone.fitting.recipe.quantities import Quantity
from bwcone.models import RATIO, SIGMAS, SIMILARITY
from bwcone.parameters import NAMES, Parameters
from bwcone.spectrum.opening import solved_theta1s

_PLACES = {name: i for i, name in enumerate(QUANTITIES)}
#: GMṀ/R in erg/s, where each of the three is 1 in its own unit
_POWER = 10 * flow_of(Parameters(Mdot=1.0, mass=1.0, radius=10.0)).accretion_luminosity


class Derived:
    """Reads any of the variables and the derived quantities off a table."""

    def __init__(self, model: FitModel, space: Space, continuum: Continuum) -> None:
        self._space = space
        self.quantities: dict[str, Quantity] = {
            quantity.name: quantity for quantity in model.quantities
        }
        #: For each quantity that has a formula: where its inputs stand in a table
        self._inputs: dict[str, dict[Name, int]] = {
            q.name: {used: space.index[used] for used in q.formula.names}
            for q in model.quantities
            if q.formula
        }
        self._sets = [
            space.columns(e.names[name] for name in NAMES if e.has_column) for e in model.epochs
        ]
        self._accretion = [
            space.columns(e.names[name] for name in ("Mdot", "mass", "radius") if e.has_column)
            for e in model.epochs
        ]
        self._fluxes = flux_functions(model, space, continuum)
        self._conversions = [
            (sets, *(space.columns(e.names[n] for n in names) for names in (SIGMAS, SIMILARITY)))
            for e, sets in zip(model.epochs, self._sets, strict=True)
            if SIGMAS[0] in e.names
        ]
        #: For each epoch whose theta1 is solved for, by its number: where it and the ratio stand
        self._solved = {
            number: space.columns((e.names["theta1"], e.names[RATIO.name]))
            for number, e in enumerate(model.epochs)
            if RATIO.name in e.names
        }

    def complete(self, table: Floats) -> Floats:
        """Fill in what follows from the cross sections or from the ratio, and return `table`."""
        for number, (theta1, ratio) in self._solved.items():
            table[:, theta1] = solved_theta1s(table.take(self._sets[number], 1), table[:, ratio])
        for sets, sigmas, similarity in self._conversions:
            table[:, similarity] = similarity_array(table.take(sets, 1), table.take(sigmas, 1))
        return table

    def with_the_rest(self, samples: dict[str, Floats]) -> dict[str, Floats]:
        """Return a chain's `samples` by name, with what it leaves out as quick to compute."""
        space = self._space
        following = [name for name, v in space.variables.items() if v.tie or v.computed]
        following += [name for name, q in self.quantities.items() if q.group == "line"]
        rest = [name for name in following if name not in samples]
        table = self.complete(space.table(np.column_stack([samples[name] for name in space.names])))
        return samples | dict(zip(rest, self(rest, table, []).T, strict=True))

    @np.errstate(all="ignore")
    def __call__(self, names: Sequence[str], table: Floats, balances: Sequence[Floats]) -> Floats:
        """Return a column for each of `names`. Each epoch's column has its `balance_terms`."""
        found = np.empty((len(table), len(names)))
        columns: dict[int | RowCache, Floats] = {}
        for i, name in enumerate(names):
            quantity = self.quantities.get(name)
            if quantity is None:
                found[:, i] = table[:, self._space.index[name]]
            elif quantity.formula:
                inputs = {used: table[:, place] for used, place in self._inputs[name].items()}
                found[:, i] = quantity.formula.evaluated(inputs)
            elif quantity.group == "motion":
                found[:, i] = np.linalg.norm(balances[quantity.epoch][:, 1:], axis=1)
            elif quantity.group != "column":
                function, place = self._fluxes[name]
                if function not in columns:
                    columns[function] = function(table)
                found[:, i] = columns[function][:, place]
            elif quantity.epoch in self._solved and quantity.name.parameter == "luminosity_ratio":
                # The solver's own small error would pass for an uncertainty.
                theta1, ratio = self._solved[quantity.epoch]
                found[:, i] = table[:, ratio] + 0 * table[:, theta1]
            elif quantity.name.parameter == "luminosity_ratio":
                # Most fits have a prior on it, and the column's other quantities take far longer.
                rate, mass, radius = table.take(self._accretion[quantity.epoch], axis=1).T
                found[:, i] = balances[quantity.epoch][:, 0] * radius / (_POWER * mass * rate)
            else:
                epoch = quantity.epoch
                if epoch not in columns:
                    sets = table.take(self._sets[epoch], axis=1)
                    columns[epoch] = derived_array(sets, balances[epoch][:, 0].copy())
                found[:, i] = columns[epoch][:, _PLACES[quantity.name.parameter]]
        return found
