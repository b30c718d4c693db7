"""A set of pulse profiles as a term of the fit statistic."""

from contextlib import suppress
from copy import copy
from dataclasses import replace
from typing import Any, Self, TypedDict

import numpy as np

from bwcone import pulse
from bwcone.arrays import Floats
from bwcone.errors import ModelNotApplicableError
from bwcone.fitting.data.profiles.profile import Profile, without_idle_scales
from bwcone.fitting.likelihood.continuum import NoColumn, Window
from bwcone.fitting.likelihood.model import window_of
from bwcone.fitting.likelihood.model_error import ModelError
from bwcone.fitting.likelihood.rows import RowCache
from bwcone.fitting.likelihood.sky import Sky
from bwcone.fitting.likelihood.term import DataTerm, Setting, Summary, Truth
from bwcone.fitting.model.column import VIEW_KEYS, VIEW_LOCALS
from bwcone.fitting.model.names import Name
from bwcone.fitting.model.variables import Variable
from bwcone.fitting.recipe.epochs import Epoch
from bwcone.fitting.recipe.profiles import ERROR_SCALES, ProfileRecipe
from bwcone.parameters import NAMES, Parameters
from bwcone.spectrum.grids import EnergyGrid

#: A misfit beyond the noise is large above these fractions of the mean, or of the pulse's own rms.
_OF_THE_MEAN = 0.02
_OF_THE_PULSE = 0.2


class ProfileBand(TypedDict):
    """The rms of one band's residuals, errors and pulse, each divided by its mean rate."""

    band: list[float]
    rms: float
    noise: float
    pulse_rms: float


class ProfileFit(TypedDict):
    """How well one `[[profile]]` is fitted. `rms`, `noise` and `pulse_rms` average its bands."""

    name: str
    epoch: str
    files: list[str]
    response: str | None
    bins: int
    #: The number of Fourier terms that are fitted, in all bands
    fitted: int
    #: Its part of the fit's statistic, and the model error's part of that
    statistic: float
    log_determinant: float
    rms: float
    noise: float
    pulse_rms: float
    model_error: float
    large_misfit: bool
    bands: list[ProfileBand]


def mean_squares(data: Profile, values: Floats) -> Floats:
    """Return the mean square of `values` in each band."""
    return np.bincount(data.band_of, data.widths * values**2).astype(float)


class ProfileTerm(DataTerm):
    """One `[[profile]]` of a recipe. It computes the column's pulse itself, and has no window."""

    result_field = "profiles"
    extra_residuals = 1
    source: ProfileRecipe

    def __init__(self, source: ProfileRecipe, data: Profile) -> None:
        super().__init__(source)
        self.data = data
        self.edges = data.response.edges
        self.size = int(data.sizes.sum())
        self.error = ModelError(data)
        self._grid = EnergyGrid(self.edges)
        self._phases, self._interval_of = np.unique(data.phases, axis=0, return_inverse=True)
        means = np.zeros((len(self._phases), len(data.bands)))
        means[self._interval_of.ravel(), data.band_of] = data.widths
        #: By phase interval and band of the file, the weight in that band's mean
        self._means = means[:, (data.shares != 0).argmax(axis=0)]

    @property
    def band(self) -> tuple[float, float]:
        return self.data.bands.min(), self.data.bands.max()

    @property
    def epoch(self) -> Epoch:
        """The epoch that it belongs to."""
        return self.setting.epoch

    def prepared(self, setting: Setting) -> Self:
        if hasattr(self, "setting") and self.setting.space is setting.space:
            # The exact and the coarse form of one fit then share the pulses that were computed.
            return self
        return super().prepared(setting)

    def prepare(self) -> None:
        model, epoch, space, _ = self.setting
        window = Window(self.edges, tuple(n for n, c in epoch.components.items() if not c.spectra))
        if self.source.spectrum is not None:
            window = window_of(model, epoch, self.source.spectrum, self.edges)
        self._others = Sky(epoch, space, NoColumn(), [window], model.abundances)
        self._is_alone = not window.components
        self._scales = space.columns(Name(key, self.name) for key in ERROR_SCALES)
        inputs = [*(epoch.names[name] for name in NAMES + VIEW_LOCALS), Name("shift", self.name)]
        self._inputs = space.columns(inputs)
        self._fluxes = RowCache(self._inputs, self._column_fluxes)

    def usable_variables(self, variables: list[Variable]) -> list[Variable]:
        return without_idle_scales(variables, [self.data])

    def window(self) -> None:
        return None

    def fold(self, flux: Floats) -> Floats:
        """Return the rate in each band of the file, apart from a constant factor."""
        return flux @ self.data.response.weights.T

    def _column_fluxes(self, table: Floats, phases: Floats | None = None) -> Floats:
        """Return the columns' photons/cm²/s by row, phase interval and energy bin."""
        phases = self._phases if phases is None else phases
        sets = table.take(self._inputs, axis=1)
        found = np.full((len(sets), len(phases), len(self.edges) - 1), np.nan)
        for flux, (*values, shift) in zip(found, sets.tolist(), strict=True):
            view = dict(zip(VIEW_KEYS, values[len(NAMES) :], strict=True))
            view["phase0"] += shift
            with suppress(ModelNotApplicableError):
                column = Parameters.from_values(values[: len(NAMES)])
                flux[:] = pulse.phase_fluxes(self._grid, column, pulse.View(**view), phases)
        return found

    def _counts(self, table: Floats, fluxes: Floats) -> Floats:
        """Return the rate by row, phase interval and band of the file, with all components."""
        if not self._is_alone:
            through = np.array([self._others.transmission(0, row) for row in table])
            fluxes = fluxes * through[:, None] + self._others.fluxes(table)[0][0][:, None]
        return self.fold(fluxes)

    def by_band(self, table: Floats, phases: Floats | None = None) -> Floats:
        """Return the rate over its mean by row, interval and band: in `phases`, or the data's."""
        counts = self._counts(table, self._fluxes(table))
        means = (counts * self._means).sum(axis=1, keepdims=True)
        if phases is not None:
            counts = self._counts(table, self._column_fluxes(table, phases))
        with np.errstate(all="ignore"):
            pulsed = (counts / means) @ self.data.shares.T
        return pulsed + self.own("unpulsed", table)[:, None] * (1 - pulsed)

    def __call__(self, table: Floats) -> Floats:
        """Return the model in the data's bins. It is NaN where it does not apply, or is dark."""
        return self.by_band(table)[:, self._interval_of.ravel(), self.data.band_of]

    def predict(self, folded: Floats, table: Floats) -> Floats:
        return self(table)

    def residuals(self, model: Floats, table: Floats) -> Floats:
        return self.error.residuals(model, table.take(self._scales, axis=1))

    def summary(self, model: Floats, table: Floats, random: np.random.Generator) -> Summary:
        data = self.data
        residuals = self.residuals(model, table)[0]
        rows = (data.rate - model[0], data.error, data.rate - 1)
        by_band = np.array([mean_squares(data, row) for row in rows])
        misfits, noises, pulses = by_band
        # Each band is judged by itself, so that a band of pure noise hides nothing.
        beyond_noise = misfits - noises * (1 + 4 * np.sqrt(2 / np.bincount(data.band_of)))
        is_large = beyond_noise > np.minimum(_OF_THE_MEAN**2, _OF_THE_PULSE**2 * pulses)
        rms, noise, pulse_rms = np.sqrt(by_band.mean(axis=1)).tolist()
        bands = zip(data.bands.tolist(), np.sqrt(by_band.T).tolist(), strict=True)
        response = str(self.source.response) if self.source.response else None
        if self.source.spectrum is not None:
            response = f"of {self.setting.model.data[self.source.spectrum].name}"
        fit = ProfileFit(
            name=self.name,
            epoch=self.epoch.name,
            files=[str(file) for file, _ in self.source.sources],
            response=response,
            bins=len(data.rate),
            fitted=self.size,
            statistic=float(residuals.dot(residuals)),
            log_determinant=float(residuals[-1] ** 2),
            rms=rms,
            noise=noise,
            pulse_rms=pulse_rms,
            model_error=self.own("model_error", table).item(),
            large_misfit=bool(is_large.any()),
            bands=[
                ProfileBand(band=band, rms=a, noise=b, pulse_rms=c) for band, (a, b, c) in bands
            ],
        )
        expected = self.size + fit["log_determinant"]
        return Summary("profile", fit["statistic"], expected, 2 * self.size, dict(fit), [])

    def simulated(self, truth: Truth, random: np.random.Generator) -> DataTerm:
        rate = self.error.drawn(truth.model[0], truth.table[0, self._scales], random)
        term = copy(self)
        term.data = replace(self.data, rate=rate)
        term.error = self.error.for_rates(rate)
        return term

    def fingerprint(self) -> dict[str, list[Any]]:
        data = self.data
        weights = data.response.weights / data.response.weights.max()
        arrays = [data.bands, data.phases, data.rate, data.error, data.shares, self.edges]
        choices = [self.source.spectrum, self.source.harmonics]
        return {"profiles": [*arrays, weights.round(9), *choices]}

    def to_modes(self, table: Floats) -> Floats:
        """Return the rotation of one row's residuals to the model error's independent modes."""
        covariance = self.error.covariance(*table[0, self._scales].tolist())
        variances, modes = np.linalg.eigh(covariance)
        return (modes / np.sqrt(variances)).T @ np.linalg.cholesky(covariance)

    def information(self, table: Floats) -> Floats:
        """Return Fisher's information on the model error, for steps from the first row to each."""
        first, *others = (self.error.covariance(*own) for own in table[:, self._scales].tolist())
        changes = np.linalg.solve(first, np.array(others) - first)
        return np.einsum("aij,bji->ab", changes, changes) / 2
