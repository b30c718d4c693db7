"""Data that are simulated from a fit's model."""

from collections.abc import Sequence

import numpy as np

from bwcone.arrays import Floats
from bwcone.errors import InputError
from bwcone.fitting.data.spectra.dataset import Dataset
from bwcone.fitting.data.spectra.observation import Observation
from bwcone.fitting.likelihood.objective import Objective
from bwcone.fitting.likelihood.sky import Sky
from bwcone.fitting.likelihood.term import DataTerm, Truth


class Simulation:
    """Simulates all the data of a fit, whose spectra are `datasets`.

    The one row of `table` holds the true values of all variables.
    """

    def __init__(self, objective: Objective, datasets: Sequence[Dataset], table: Floats) -> None:
        self.objective = objective
        by_name = dict(zip((term.name for term in objective.spectra), datasets, strict=True))
        self._truths = []
        for term, model in zip(objective.terms, objective.predict(table).models, strict=True):
            if not np.isfinite(model).all():
                raise InputError(f"the model cannot be computed at all energies of {term.name}")
            flux = _flux(objective, term, table)
            self._truths.append(Truth(table, model, flux, by_name.get(term.name)))

    def trial(self, random: np.random.Generator) -> Objective:
        """Return the same fit for new data."""
        fit = self.objective
        pairs = zip(fit.terms, self._truths, strict=True)
        terms = [term.simulated(truth, random) for term, truth in pairs]
        return Objective(fit.model, fit.space, terms, fit.continuum, fit.terms[0].setting.exact)

    def observations(
        self, exposures: Sequence[float], random: np.random.Generator | None
    ) -> list[Observation]:
        """Return each spectrum after its exposure in seconds. Without `random` it has no noise."""
        # The spectra are the first terms.
        spectra = zip(self.objective.spectra, self._truths, exposures, strict=False)
        return [term.observed(truth, exposure, random) for term, truth, exposure in spectra]


def _flux(objective: Objective, term: DataTerm, table: Floats) -> Floats | None:
    window = term.window()
    if window is None:
        return None
    model, epoch, space, _ = term.setting
    sky = Sky(epoch, space, objective.continuum, [window], model.abundances)
    return term.adjusted(sky.fluxes(table)[0][0], table)
