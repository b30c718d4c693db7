"""The counts that one epoch's variables predict."""

from collections.abc import Callable, Sequence

import numpy as np

from bwcone.arrays import Floats
from bwcone.fitting.data.binned import Binned
from bwcone.fitting.likelihood.continuum import Continuum, Window
from bwcone.fitting.likelihood.folding import folding
from bwcone.fitting.likelihood.sky import Sky
from bwcone.fitting.recipe.epochs import Epoch
from bwcone.fitting.recipe.reader import Recipe
from bwcone.fitting.recipe.space import Space


def window_of(recipe: Recipe, epoch: Epoch, spectrum: int | None, edges: Floats) -> Window:
    """Return the window through which one of the recipe's spectra sees its epoch.

    None stands for the whole turn, with the components that all of the epoch's spectra have.
    """
    data = [recipe.data[i] for i in (epoch.spectra if spectrum is None else [spectrum])]
    acting = [n for n, c in epoch.components.items() if all(c.acts_on(d.name) for d in data)]
    window = Window(edges, tuple(acting))
    return (
        window._replace(phase=data[0].phase) if data[0].phase and spectrum is not None else window
    )


class RowCache:
    """Computes only the rows of a table whose `columns` hold values that it has not just seen."""

    def __init__(
        self, columns: np.ndarray, compute: Callable[[Floats], Floats], width: int
    ) -> None:
        self._columns, self._compute, self._width = columns, compute, width
        self._recent: dict[bytes, Floats] = {}

    def __call__(self, table: Floats) -> Floats:
        keys = [row.tobytes() for row in table.take(self._columns, axis=1)]
        known = dict(self._recent)
        if new := {key: i for i, key in enumerate(keys) if key not in known}:
            rows = table if len(new) == len(table) else table[list(new.values())]
            known.update(zip(new, self._compute(rows), strict=True))
        self._recent = {key: known[key] for key in keys[:1]}
        return np.array([known[key] for key in keys]).reshape(len(keys), self._width)


class EpochModel(RowCache):
    """Gives the counts of an epoch's spectra in turn, and then its erg/s."""

    def __init__(
        self,
        recipe: Recipe,
        epoch: Epoch,
        space: Space,
        data: Sequence[Binned],
        continuum: Continuum,
        exact: bool,
    ) -> None:
        self._foldings = [folding(data[i], exact) for i in epoch.spectra]
        # Spectra with the same window share its evaluation.
        windows = [window_of(recipe, epoch, i, data[i].edges) for i in epoch.spectra]
        keys = [(window.edges.tobytes(), *window[1:]) for window in windows]
        distinct = dict(zip(keys, windows, strict=True))
        self._window_of = [list(distinct).index(key) for key in keys]
        self._sky = Sky(epoch, space, continuum, list(distinct.values()), recipe.abundances)
        bins = sum(len(data[i].net) for i in epoch.spectra)
        super().__init__(space.columns(epoch.names.values()), self._counts, bins + 1)

    def _counts(self, table: Floats) -> Floats:
        fluxes, luminosity = self._sky.fluxes(table)
        counts = [fold(fluxes[i]) for fold, i in zip(self._foldings, self._window_of, strict=True)]
        return np.concatenate((*counts, luminosity[:, None]), axis=1)
