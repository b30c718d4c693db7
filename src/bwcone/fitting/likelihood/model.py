"""The counts that one epoch's variables predict."""

from collections.abc import Sequence

import numpy as np

from bwcone.arrays import Floats
from bwcone.fitting.data.binned import Binned
from bwcone.fitting.likelihood.continuum import Continuum, Window
from bwcone.fitting.likelihood.folding import folding
from bwcone.fitting.likelihood.sky import Sky
from bwcone.fitting.recipe.epochs import Epoch
from bwcone.fitting.recipe.reader import Recipe
from bwcone.fitting.recipe.variables import Space


def window_of(recipe: Recipe, epoch: Epoch, spectrum: int, edges: Floats) -> Window:
    """Return the window through which one of the recipe's spectra sees its epoch."""
    name = recipe.data[spectrum].name
    acting = [n for n, c in epoch.components.items() if name in c.spectra or not c.spectra]
    return Window(edges, tuple(acting))


class EpochModel:
    """Computes only for values that it has not just seen, so other epochs' steps cost nothing."""

    def __init__(
        self,
        recipe: Recipe,
        epoch: Epoch,
        space: Space,
        data: Sequence[Binned],
        continuum: Continuum,
        exact: bool,
    ) -> None:
        self._columns = space.columns(epoch.names.values())
        self._foldings = [folding(data[i], exact) for i in epoch.spectra]
        self._bins = sum(len(data[i].net) for i in epoch.spectra)
        # Spectra with the same window share its evaluation.
        windows = [window_of(recipe, epoch, i, data[i].edges) for i in epoch.spectra]
        keys = [(window.edges.tobytes(), *window[1:]) for window in windows]
        distinct = dict(zip(keys, windows, strict=True))
        self._window_of = [list(distinct).index(key) for key in keys]
        self._sky = Sky(epoch, space, continuum, list(distinct.values()), recipe.abundances)
        self._recent: dict[bytes, Floats] = {}

    def __call__(self, table: Floats) -> Floats:
        """Return a row for each of `table`: the counts of all spectra in turn, then the erg/s."""
        keys = [row.tobytes() for row in table.take(self._columns, axis=1)]
        known = dict(self._recent)
        if new := {key: i for i, key in enumerate(keys) if key not in known}:
            rows = table if len(new) == len(table) else table[list(new.values())]
            known.update(zip(new, self._compute(rows), strict=True))
        self._recent = {key: known[key] for key in keys[:1]}
        return np.array([known[key] for key in keys]).reshape(len(keys), self._bins + 1)

    def _compute(self, table: Floats) -> Floats:
        fluxes, luminosity = self._sky.fluxes(table)
        counts = [fold(fluxes[i]) for fold, i in zip(self._foldings, self._window_of, strict=True)]
        return np.concatenate((*counts, luminosity[:, None]), axis=1)
