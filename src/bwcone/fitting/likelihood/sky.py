"""One epoch's photon spectrum: absorbers × (column + emitters)."""

from collections.abc import Sequence

import numpy as np

from bwcone.arrays import Floats
from bwcone.components.shapes import Shape
from bwcone.fitting.likelihood.continuum import Continuum, Window
from bwcone.fitting.recipe.epochs import Epoch
from bwcone.fitting.recipe.space import Space


class _Part:
    """A component on one grid. Most steps leave its parameters as they were."""

    def __init__(self, shape: Shape, columns: np.ndarray, additive: bool) -> None:
        self._shape, self._columns, self.additive = shape, columns, additive
        self._last: tuple[list[float], Floats] = ([], np.empty(0))

    def __call__(self, row: Floats) -> Floats:
        values, last = row[self._columns].tolist(), self._last
        if values != last[0] or not values:
            self._last = last = (values, self._shape(*values))
        return last[1]


class Sky:
    """The spectrum in several windows, for the rows of a table of all variables."""

    def __init__(
        self,
        epoch: Epoch,
        space: Space,
        continuum: Continuum,
        windows: Sequence[Window],
        abundances: str,
    ) -> None:
        self._continuum, self._prepared = continuum, continuum.prepare(windows)
        self._columns = space.columns(epoch.names[name] for name in continuum.names)
        self._ends = np.cumsum([0, *(len(window.edges) - 1 for window in windows)]).tolist()

        made: dict[tuple[str, bytes], _Part] = {}

        def part(name: str, edges: Floats) -> _Part:
            if (key := (name, edges.tobytes())) not in made:
                component, names = epoch.components[name], epoch.variables_of(name)
                shape = component.shape(edges, abundances, [space.variables[n] for n in names])
                made[key] = _Part(shape, space.columns(names), component.additive)
            return made[key]

        self._names = [window.components for window in windows]
        self._parts = [[part(name, w.edges) for name in w.components] for w in windows]
        self._fallible = any(epoch.components[name].function for name, _ in made)

    def emitted(self, table: Floats) -> tuple[list[Floats], Floats]:
        """Return each window's photons/cm²/s before the absorbers, and the column's erg/s.

        Where the model does not apply, both are NaN.
        """
        flux, luminosity = self._continuum.fluxes(self._prepared, table.take(self._columns, axis=1))
        fluxes = [flux[:, a:b] for a, b in zip(self._ends, self._ends[1:], strict=False)]
        self._apply(fluxes, table, additive=True)
        return fluxes, luminosity

    def fluxes(self, table: Floats) -> tuple[list[Floats], Floats]:
        """Return the same as `emitted`, after the absorbers."""
        fluxes, luminosity = self.emitted(table)
        self._apply(fluxes, table, additive=False)
        if self._fallible:
            luminosity = luminosity + 0 * sum(flux.sum(axis=1) for flux in fluxes)
        return fluxes, luminosity

    def _apply(self, fluxes: list[Floats], table: Floats, additive: bool) -> None:
        operation = np.add if additive else np.multiply
        acting = [
            (flux, part)
            for flux, parts in zip(fluxes, self._parts, strict=True)
            for part in parts
            if part.additive == additive
        ]
        # Row by row, so that the windows that share a part share its evaluation too
        for i, row in enumerate(table):
            for flux, part in acting:
                operation(own := flux[i], part(row), out=own)

    def added(self, window: int, row: Floats) -> dict[str, Floats]:
        """Return what each emitter beside the column adds in one window."""
        parts = zip(self._names[window], self._parts[window], strict=True)
        return {name: part(row) for name, part in parts if part.additive}

    def transmission(self, window: int, row: Floats) -> Floats:
        """Return the fraction that all the absorbers let through in one window."""
        everything = np.ones(self._ends[window + 1] - self._ends[window])
        factors = [part(row) for part in self._parts[window] if not part.additive]
        return np.prod([everything, *factors], axis=0)
