"""A spectrum as a term of the fit statistic."""

from copy import copy
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from bwcone.arrays import Floats
from bwcone.fitting.data.spectra.binned import Binned
from bwcone.fitting.data.spectra.checks import moments, runs_test, w_bias
from bwcone.fitting.data.spectra.coarse import Coarse, coarsened
from bwcone.fitting.data.spectra.dataset import Dataset
from bwcone.fitting.data.spectra.gain import shifted_flux
from bwcone.fitting.data.spectra.observation import Observation
from bwcone.fitting.data.spectra.simulation import simulated_observation
from bwcone.fitting.data.spectra.statistics import ChiSquare
from bwcone.fitting.likelihood.continuum import Window
from bwcone.fitting.likelihood.folding import folding
from bwcone.fitting.likelihood.term import DataTerm, Summary, Truth
from bwcone.fitting.model.names import Name
from bwcone.fitting.recipe.spectra import BACKGROUND_LEVEL, CONSTANT, GAIN, DataRecipe
from bwcone.notices.spectra import BiasedW, ResidualsNotRandom

#: The runs test warns if any spectrum's residuals would be this unlikely by chance.
_UNLIKELY = 1e-3
#: A bias of W gets a warning above this many σ.
_NOTABLE_BIAS = 0.5


class SpectrumTerm(DataTerm):
    """One spectrum. It keeps only what a fit needs, since it is sent to worker processes."""

    result_field = "data"
    source: DataRecipe

    def __init__(self, source: DataRecipe, dataset: Dataset) -> None:
        super().__init__(source)
        self._set_bins(dataset.binned)
        self._description = dataset.describe() | {"name": source.name}
        self._notices = list(dataset.observation.notices)
        self._systematic_error = dataset.systematic_error()
        self._coarse: Coarse | None = None

    def _set_bins(self, binned: Binned) -> None:
        self.binned = binned
        self.edges = binned.edges
        self.size = len(binned.net)

    @property
    def band(self) -> tuple[float, float]:
        return self.binned.low.min(), self.binned.high.max()

    def prepare(self) -> None:
        self._fold = folding(self.binned, self.setting.exact)
        self._constant = self.setting.space.index[Name(CONSTANT.name, self.name)]

    def window(self) -> Window | None:
        window = super().window()
        assert window
        return window._replace(phase=self.source.phase) if self.source.phase else window

    @property
    def response_variables(self) -> list[Name]:
        return [Name(v.name, self.name) for v in GAIN] if self.source.fits_gain else []

    def adjusted(self, flux: Floats, table: Floats) -> Floats:
        area = self.binned.area
        if area is None:
            return flux
        gains = table[:, self.setting.space.columns(self.response_variables)]
        applied = self.source.gain
        pairs = zip(flux, gains, strict=True)
        return np.array([shifted_flux(row, self.edges, area, applied, gain) for row, gain in pairs])

    def fold(self, flux: Floats) -> Floats:
        return self._fold(flux)

    def predict(self, folded: Floats, table: Floats) -> Floats:
        return folded * table[:, self._constant, None]

    def _level(self, table: Floats) -> float:
        return self.own(BACKGROUND_LEVEL.name, table).item() if self.source.has_level else 1.0

    def _at_level(self, table: Floats) -> Binned:
        if not self.source.has_level:
            return self.binned
        return self.binned.at_level(self.own(BACKGROUND_LEVEL.name, table))

    def residuals(self, model: Floats, table: Floats) -> Floats:
        return self._at_level(table).residuals(model)

    def surrogate_residuals(self, model: Floats, table: Floats) -> Floats:
        return self._at_level(table).surrogate_residuals(model)

    def summary(self, model: Floats, table: Floats, random: np.random.Generator) -> Summary:
        binned = self.binned.at_level(self._level(table))
        counts = model[0]
        expected, variance = moments(binned, counts, random)
        statistic = binned.statistic.total(counts)
        model_error = self.source.model_systematic * counts
        widened = replace(binned, error=np.hypot(binned.error, model_error))
        runs = runs_test(widened, counts, np.hypot(self._systematic_error, model_error))
        notices = list(self._notices)
        bias, sigmas = w_bias(binned, counts, np.random.default_rng(0))
        if sigmas > _NOTABLE_BIAS:
            notices.append(BiasedW(self.name, bias, sigmas))
        if runs.p_value < _UNLIKELY / len(self.setting.model.data):
            notices.append(ResidualsNotRandom(self.name, runs.runs, runs.expected))
        found = {"statistic": statistic, "expected_statistic": expected, "runs": asdict(runs)}
        details = self._description | found
        return Summary(binned.statistic.name, statistic, expected, variance, details, notices)

    def observed(
        self, truth: Truth, exposure: float, random: np.random.Generator | None
    ) -> Observation:
        """Return a new observation of `exposure` seconds. Without `random` it has no noise."""
        assert truth.dataset
        assert truth.flux is not None
        flux = self.predict(truth.flux, truth.table)[0]
        level = self._level(truth.table)
        return simulated_observation(truth.dataset, flux, level, exposure, random)

    def simulated(self, truth: Truth, random: np.random.Generator) -> DataTerm:
        assert truth.dataset
        # Bins that were chosen by their counts scatter differently from fixed ones. So the new
        # counts are grouped by the recipe's rule, and do not take over the real data's bins.
        dataset = Dataset(truth.dataset.recipe, self.observed(truth, self.binned.exposure, random))
        term = SpectrumTerm(self.source, dataset)
        binned = dataset.binned
        if isinstance(binned.statistic, ChiSquare):
            # χ² takes each bin's systematic error for independent noise.
            sigma = np.hypot(term._systematic_error, self.source.model_systematic * binned.net)
            shift = random.normal(0, sigma)
            statistic = replace(binned.statistic, counts=binned.statistic.counts + shift)
            term._set_bins(replace(binned, net=binned.net + shift, statistic=statistic))
        return term

    def fingerprint(self) -> dict[str, list[Any]]:
        binned = self.binned
        # These weights differ for every row and column, so the two sums change with any entry.
        by_bin, by_energy = (1 + np.arange(size) * 0.6180339887 % 1 for size in binned.matrix.shape)
        response = [binned.edges, binned.matrix @ by_energy, by_bin @ binned.matrix]
        if binned.area is not None:
            response.append(binned.area)
        return {
            "data": [binned.statistic.name, binned.low, binned.high, *binned.statistic.numbers()],
            "responses": response,
        }

    def largest_norm(self, shape: Floats) -> float:
        counts = np.abs(self.binned.matrix @ shape) + 1e-200
        return float(((np.maximum(self.binned.net, 0) + 3 * self.binned.error) / counts).min())

    @property
    def work(self) -> int:
        return self.size * (len(self.edges) - 1)

    def coarsened(self) -> DataTerm:
        term = copy(self)
        term._coarse = coarsened(self.binned)
        term._set_bins(term._coarse.binned)
        return term

    def project(self, residuals: Floats) -> Floats:
        assert self._coarse
        return self._coarse.project(residuals)
