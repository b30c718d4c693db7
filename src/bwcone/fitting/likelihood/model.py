"""The data that one epoch's variables predict."""

from collections.abc import Sequence

import numpy as np

from bwcone.arrays import Floats
from bwcone.fitting.likelihood.continuum import Continuum, Window
from bwcone.fitting.likelihood.rows import RowCache
from bwcone.fitting.likelihood.sky import Sky
from bwcone.fitting.likelihood.term import DataTerm
from bwcone.fitting.model.space import Space
from bwcone.fitting.recipe.epochs import Epoch
from bwcone.fitting.recipe.fit_model import FitModel

#: In coarse bins a narrow line would move in steps, so it is widened by this fraction of a bin.
_BLUR = 0.35


def window_of(model: FitModel, epoch: Epoch, spectrum: int | None, edges: Floats) -> Window:
    """Return the window through which one of the recipe's spectra sees its epoch.

    None stands for the whole turn, with the components that all of the epoch's spectra have.
    """
    data = [model.data[i] for i in (epoch.spectra if spectrum is None else [spectrum])]
    acting = [n for n, c in epoch.components.items() if all(c.acts_on(d.name) for d in data)]
    window = Window(edges, tuple(acting))
    phase = None if spectrum is None else data[0].phase
    return window._replace(phase=phase) if phase else window


class EpochModel(RowCache):
    """Gives what each of an epoch's `terms` folds, in turn, and then its column's balance terms."""

    def __init__(
        self, terms: Sequence[DataTerm], continuum: Continuum, is_coarse: bool = False
    ) -> None:
        model, epoch, space, _ = terms[0].setting
        self._terms = terms
        lines = epoch.emission_lines() if is_coarse else []
        self._energies = space.columns(energy for energy, _ in lines)
        self._widths = space.columns(width for _, width in lines)
        self._blur = _BLUR * max(np.median(np.diff(t.edges) / t.edges[1:]) for t in terms)
        # Terms with the same window share its evaluation.
        windows = list(filter(None, (term.window() for term in terms)))
        keys = [(window.edges.tobytes(), window.components, window.phase) for window in windows]
        distinct = dict(zip(keys, windows, strict=True))
        self._window_of = [list(distinct).index(key) for key in keys]
        seen = list(distinct.values())
        self._sky = Sky(epoch, space, continuum, seen, model.abundances, True, rough=is_coarse)
        names = [*epoch.names.values(), *(n for term in terms for n in term.response_variables)]
        super().__init__(space.columns(names), self._folded)

    def _folded(self, table: Floats) -> Floats:
        if len(self._widths):
            table = table.copy()
            blur = self._blur * table[:, self._energies]
            table[:, self._widths] = np.hypot(table[:, self._widths], blur)
        fluxes, balance = self._sky.fluxes(table)
        pairs = zip(self._terms, self._window_of, strict=True)
        folded = [term.fold(term.adjusted(fluxes[window], table)) for term, window in pairs]
        return np.concatenate((*folded, balance), axis=1)


class BalanceModel(RowCache):
    """Gives a column's balance terms alone, which is all that the priors need."""

    def __init__(self, epoch: Epoch, space: Space, continuum: Continuum) -> None:
        self._sky = Sky(epoch, space, continuum, [Window(np.array([1.0, 2.0]), ())], "", True)
        super().__init__(space.columns(epoch.names[name] for name in continuum.names), self._of)

    def _of(self, table: Floats) -> Floats:
        return self._sky.fluxes(table)[1]
