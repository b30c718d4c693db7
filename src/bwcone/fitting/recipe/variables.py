"""A fit's parameters, and the coordinates in which the free ones are searched."""

import graphlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from bwcone.arrays import Floats
from bwcone.errors import InputError
from bwcone.fitting.recipe.ties import Tie

Values = dict[str, float]


@dataclass(frozen=True)
class Variable:
    """One parameter of a fit: free, tied, or else fixed at `value`."""

    name: str
    value: float
    minimum: float
    maximum: float
    unit: str = ""
    free: bool = True
    #: The unit of its coordinate, if it may be zero and so cannot be searched in its logarithm
    typical: float = 1.0
    tie: str | None = None
    #: Whether the user gave no value, so that the data may suggest one
    guessed: bool = True


class Space:
    """Maps between the values of all variables and the coordinates of the free ones."""

    def __init__(self, variables: Iterable[Variable]) -> None:
        self.variables = {variable.name: variable for variable in variables}
        self.free = [variable for variable in self.variables.values() if variable.free]
        self.names = [variable.name for variable in self.free]
        self.start = {name: variable.value for name, variable in self.variables.items()}
        ties = {v.name: Tie(v.tie, self.variables) for v in self.variables.values() if v.tie}
        try:
            order = graphlib.TopologicalSorter({name: tie.names for name, tie in ties.items()})
            self.ties = {name: ties[name] for name in order.static_order() if name in ties}
        except graphlib.CycleError as error:
            raise InputError(f"the ties go in a circle: {' -> '.join(error.args[1])}") from None
        self._log = np.array([variable.minimum > 0 for variable in self.free], dtype=bool)
        self._typical = np.array([variable.typical for variable in self.free])
        self._limits = np.array([(v.minimum, v.maximum) for v in self.free]).reshape(-1, 2).T
        self.low, self.high = (self._coordinates(limit) for limit in self._limits)

    def _coordinates(self, values: Floats) -> Floats:
        return np.where(self._log, np.log(np.maximum(values, 1e-300)), values / self._typical)

    def coordinates(self, values: Mapping[str, float]) -> Floats:
        """Return the point for `values`, moved inside the bounds."""
        point = self._coordinates(np.array([values[name] for name in self.names]))
        return np.clip(point, self.low, self.high)

    def free_values(self, points: Floats) -> Floats:
        """Return the free variables' values at one point or many."""
        values = np.where(self._log, np.exp(points * self._log), points * self._typical)
        return np.clip(values, *self._limits)

    def values(self, point: Floats) -> Values:
        """Return the values of all variables."""
        return self.tied(
            self.start | dict(zip(self.names, self.free_values(point).tolist(), strict=True))
        )

    def tied(self, values: Values) -> Values:
        """Fill in the tied variables."""
        for name, tie in self.ties.items():
            values[name] = tie(values)
        return values

    def broken_tie(self, values: Values) -> str | None:
        """Return a tied variable that has left its bounds, if any has."""
        for name in self.ties:
            if not self.variables[name].minimum <= values[name] <= self.variables[name].maximum:
                return name
        return None

    def slopes(self, point: Floats) -> Floats:
        """Return d(value)/d(coordinate) for the free variables."""
        return np.where(self._log, self.free_values(point), self._typical)
