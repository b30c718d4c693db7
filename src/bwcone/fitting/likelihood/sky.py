"""One epoch's photon spectrum: its emitters, each behind its absorbers."""

import math
from collections.abc import Sequence

import numpy as np

from bwcone.arrays import Floats
from bwcone.components.shapes import ROUGH, TAKE_COLUMNS, Shape
from bwcone.components.xspec.library import borrowed
from bwcone.components.xspec.shape import XspecShape
from bwcone.fitting.likelihood.continuum import Continuum, Window
from bwcone.fitting.likelihood.rows import RowCache, distinct_rows
from bwcone.fitting.model.component import COLUMN, Expression
from bwcone.fitting.model.space import Space
from bwcone.fitting.recipe.epochs import Epoch


class _Part(RowCache):
    """A component on one grid."""

    def __init__(self, shape: Shape, columns: np.ndarray) -> None:
        super().__init__(columns, self._shapes)
        self._shape = shape
        self.is_xspecs = isinstance(shape, XspecShape)

    def _shapes(self, table: Floats) -> Floats:
        values = table.take(self._columns, axis=1)
        if isinstance(self._shape, TAKE_COLUMNS):
            return self._shape(*values.T[:, :, None])
        return np.array([self._shape(*row) for row in values.tolist()])


class Sky:
    """The spectrum in several windows, for the rows of a table of all variables.

    A `rough` one may use a quick approximation in the place of one of XSPEC's models.
    """

    def __init__(
        self,
        epoch: Epoch,
        space: Space,
        continuum: Continuum,
        windows: Sequence[Window],
        abundances: str,
        momentum: bool = False,
        rough: bool = False,
    ) -> None:
        self._continuum = continuum
        self._prepared = continuum.prepare(windows)
        self._shock = {"shock": epoch.momentum.shock} if momentum and epoch.momentum else {}
        self._columns = space.columns(epoch.names[name] for name in continuum.names)
        self._ends = np.cumsum([0, *(len(window.edges) - 1 for window in windows)]).tolist()

        made: dict[tuple[str, bytes], _Part] = {}

        def part(name: str, edges: Floats) -> _Part:
            key = (name, edges.tobytes())
            if key not in made:
                names = epoch.variables_of(name)
                variables = [space.variables[own] for own in names]
                kind = epoch.components[name].type
                if rough and kind.function and kind.xspec.name in ROUGH:
                    shape = ROUGH[kind.xspec.name](edges)
                else:
                    shape = kind.shape(edges, abundances, variables)
                made[key] = _Part(shape, space.columns(names))
            return made[key]

        self._components = epoch.components
        self._parts = [{name: part(name, w.edges) for name in w.components} for w in windows]
        self._expressions = [
            Expression({name: epoch.components[name] for name in w.components}) for w in windows
        ]
        self._abundances = abundances
        self._of_xspec = [part for part in made.values() if part.is_xspecs]

    def fluxes(self, table: Floats) -> tuple[list[Floats], Floats]:
        """Return each window's photons/cm²/s, and the column's `balance_terms`.

        Where the model does not apply, both are NaN.
        """
        flux, balance = self._column(table.take(self._columns, axis=1))
        fluxes = [flux[:, a:b] for a, b in zip(self._ends, self._ends[1:], strict=False)]
        found: dict[_Part, Floats] = {}
        if self._of_xspec:
            with borrowed(self._abundances):
                found = {part: part.broadcastable(table) for part in self._of_xspec}
        for total, parts, expression in zip(fluxes, self._parts, self._expressions, strict=True):
            # The windows that share a part share its evaluation too.
            found |= {p: p.broadcastable(table) for p in parts.values() if p not in found}
            expression.apply(total, {name: found[part] for name, part in parts.items()})
        if self._of_xspec:
            # XSPEC's models may fail.
            balance = balance + 0 * flux.sum(axis=1, keepdims=True)
        return fluxes, balance

    def _column(self, sets: Floats) -> tuple[Floats, Floats]:
        """Return the continuum's `fluxes`, which are computed once for sets that repeat."""
        firsts, numbers = distinct_rows(sets)
        if len(firsts) < len(sets):
            flux, balance = self._column(sets[firsts])
            return flux[numbers], balance[numbers]
        flux, balance = self._continuum.fluxes(self._prepared, sets, **self._shock)
        return flux, balance.reshape(len(sets), -1)

    def added(self, window: int, row: Floats) -> dict[str, Floats]:
        """Return what each emitter beside the column adds in one window, behind its absorbers."""
        return {
            name: part(row[None])[0] * self.transmission(window, row, name)
            for name, part in self._parts[window].items()
            if self._components[name].additive
        }

    def transmission(self, window: int, row: Floats, emitter: str = COLUMN) -> Floats:
        """Return the fraction of an emitter's photons that its absorbers let through."""
        parts = self._parts[window].items()
        through = (p(row[None])[0] for n, p in parts if self._components[n].multiplies(emitter))
        return math.prod(through, start=np.ones(self._ends[window + 1] - self._ends[window]))
