"""A table's error as the change of a fit's statistic."""

import numpy as np

from bwcone.arrays import Floats
from bwcone.errors import InputError
from bwcone.fitting.likelihood.sky import Sky
from bwcone.fitting.recipe.epochs import Epoch
from bwcone.fitting.run import Fit
from bwcone.support.recipe import spelled
from bwcone.tables.accuracy import Model


def epoch_of(session: Fit, name: str | None) -> Epoch:
    """Return the epoch that the user has named, or the only one."""
    epochs = {epoch.name: epoch for epoch in session.recipe.epochs}
    if name is None and len(epochs) > 1:
        raise InputError(
            f"a table is for one epoch of a fit. Name one of {', '.join(epochs)} with --epoch, or "
            "with the key epoch in a recipe"
        )
    if name is not None and "" in epochs:
        raise InputError(f"the fit has no epochs, so leave out the epoch {name!r}")
    return epochs[spelled(name, epochs, "epoch")] if name else session.recipe.epochs[0]


class FitData:
    """One epoch's spectra at their best fit, as a `Metric`.

    The table's relative error at a point is applied to the best fit's photon spectrum. So every
    point is judged as if it were the best fit, however far its own spectrum is from the data.
    """

    def __init__(self, session: Fit, epoch: Epoch) -> None:
        objective = session.objective
        self.terms = [term for term in objective.spectra if term.name in epoch.sources]
        if not self.terms:
            raise InputError("the fit has no spectrum, and a table model holds only spectra")
        self._row = objective.at(session.best.point[None]).table
        windows = list(filter(None, (term.window() for term in self.terms)))
        sky = Sky(epoch, session.space, objective.continuum, windows, session.recipe.abundances)
        self._fluxes = sky.fluxes(self._row)[0]
        #: The photon energies of all responses together
        self.edges = np.unique(np.concatenate([term.edges for term in self.terms]))
        self._places = [self.edges.searchsorted(term.edges) for term in self.terms]
        flat = np.diff(self.edges)
        self.best_residuals = self.residuals(flat, flat)

    def residuals(self, flux: Floats, reference: Floats) -> Floats:
        """Return the residuals if the best fit changes by `flux` over `reference`, in `edges`."""
        found = []
        for term, best, places in zip(self.terms, self._fluxes, self._places, strict=True):
            new = np.add.reduceat(flux[: places[-1]], places[:-1])
            old = np.add.reduceat(reference[: places[-1]], places[:-1])
            ratio = np.divide(new, old, out=np.ones_like(old), where=old > 0)
            folded = term.fold(term.adjusted(best * ratio, self._row))
            found.append(term.residuals(term.predict(folded, self._row), self._row)[0])
        return np.concatenate(found)

    def __call__(self, edges: Floats, interpolated: Floats, model: Model) -> float:
        # A host spreads the photons evenly within a bin. Sums from the top keep the tail's digits.
        above = np.append(interpolated[::-1].cumsum()[::-1], 0)
        rebinned = -np.diff(np.interp(self.edges, edges, above))
        exact, beside = model(self.edges)
        residuals = self.residuals(rebinned + beside, exact + beside)
        return abs(float(residuals @ residuals - self.best_residuals @ self.best_residuals))
