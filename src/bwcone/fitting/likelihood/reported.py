"""The statistic that is reported: Sherpa's own, through the full responses."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sherpa import stats
from sherpa.fit import Fit
from sherpa.models import ArithmeticModel, Parameter

from bwcone.arrays import Floats
from bwcone.fitting.data.dataset import Dataset
from bwcone.fitting.likelihood.source import Continuum, Source
from bwcone.fitting.recipe.reader import Recipe
from bwcone.fitting.recipe.variables import Values


class _Fitted(ArithmeticModel):
    """The best-fitting photon spectrum on one response's grid."""

    def __init__(self, edges: Floats, flux: Floats, constant: float) -> None:
        self._edges, self._flux = edges, flux
        self.constant = Parameter("fitted", "constant", constant)
        super().__init__("fitted", (self.constant,))

    def calc(self, p: Sequence[float], xlo: Floats, xhi: Floats, **kwargs: Any) -> Floats:
        return p[0] * self._flux[np.searchsorted(self._edges, (xlo + xhi) / 2) - 1]


def sherpa_statistics(
    recipe: Recipe, datasets: Sequence[Dataset], continuum: Continuum, values: Values
) -> tuple[str, list[float]]:
    """Return the name of Sherpa's statistic, and its value for each spectrum."""
    statistic = stats.Chi2DataVar()
    if recipe.statistic == "wstat":
        statistic = stats.CStat() if datasets[0].observation.background is None else stats.WStat()
    found = []
    for dataset in datasets:
        edges = dataset.observation.response.edges
        flux = Source(continuum, recipe.components, recipe.abundances, edges).flux(values)
        model = dataset.fold(_Fitted(edges, flux, values[f"{dataset.name}.constant"]))
        found.append(float(Fit(dataset.pha, model, statistic).calc_stat()))
    return statistic.name, found
