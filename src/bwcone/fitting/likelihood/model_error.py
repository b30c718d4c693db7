"""The likelihood of pulse profiles, whose model is wrong by more than their noise.

The model error is a Gaussian process with a periodic Matérn 3/2 kernel in phase. The fraction
`own_share` of its variance is independent in each band. The rest is common to bands within about
`energy_scale` in ln E, so a misfit that all bands share counts only once.

Half of the variance is additive and half is multiplicative. With only one kind, a fit would trust
the differences between bands far too much when the true misfit is of the other kind.
"""

import math
from copy import copy

import numpy as np
from scipy import linalg

from bwcone.arrays import Floats
from bwcone.fitting.data.profiles.profile import Profile


def harmonic_basis(phases: Floats, count: int) -> np.ndarray:
    """Return the mean of exp(2πikφ) over each row of (low, high), for k = 1 to `count`."""
    k = np.arange(1, count + 1)
    low = phases[:, :1]
    high = phases[:, 1:]
    return np.exp(1j * math.pi * k * (low + high)) * np.sinc(k * (high - low))


class ModelError:
    """Turns the misfit of a profile into residuals whose squares sum to −2 ln L.

    The sum equals χ² when there is no model error. The last residual is the square root of the
    amount by which the model error raises the log-determinant of the covariance.
    """

    def __init__(self, profile: Profile) -> None:
        self._rate = profile.rate
        sizes = np.bincount(profile.band_of)
        #: The matrix that keeps the first harmonics of a misfit, and makes their noise white
        self._whiten = linalg.block_diag(*(_whitening(profile, n) for n in range(len(sizes))))
        basis = harmonic_basis(profile.phases, sizes.max())
        basis = np.hstack((basis.real, basis.imag))
        size = np.sqrt(np.bincount(profile.band_of, profile.widths * profile.rate**2))
        factor = profile.rate / size[profile.band_of]
        basis = np.hstack((basis, factor[:, None] * basis))
        for band in range(len(sizes)):
            own = profile.band_of == band
            basis[own] = _over_the_mean(profile.rate[own], profile.widths[own]) @ basis[own]
        self._basis = self._whiten @ basis
        self._harmonics = np.tile(np.arange(1, sizes.max() + 1), 4)
        low, high = profile.bands.T
        middles = np.log(np.maximum(low, high / 30) * high) / 2
        self._apart = np.abs(middles[:, None] - middles)
        self._sizes = profile.sizes
        self._recent: tuple[tuple[float, ...], Floats, float] | None = None

    def covariance(
        self, rms: float, phase_scale: float, energy_scale: float, own_share: float
    ) -> Floats:
        """Return the covariance of the misfit, in units of the noise's variance."""
        power = (1 + (2 * math.pi * phase_scale * self._harmonics) ** 2 / 3) ** -2
        modes = self._basis * (rms * np.sqrt(2 * power / power.sum()))
        shared = (1 - own_share) * np.exp(-0.5 * (self._apart / energy_scale) ** 2)
        np.fill_diagonal(shared, 1)
        covariance = modes @ modes.T
        covariance *= shared.repeat(self._sizes, axis=0).repeat(self._sizes, axis=1)
        covariance.flat[:: len(covariance) + 1] += 1
        return covariance

    def _factor(self, *key: float) -> tuple[Floats, float]:
        """Return the covariance's Cholesky factor and log-determinant."""
        recent = self._recent
        if recent is None or recent[0] != key:
            factor, failed = linalg.lapack.dpotrf(self.covariance(*key).T, True, False, True)
            log_det = math.nan if failed else 2 * float(np.log(factor.diagonal()).sum())
            recent = (key, factor, log_det)
            self._recent = recent
        return recent[1:]

    def drawn(self, model: Floats, scales: Floats, random: np.random.Generator) -> Floats:
        """Return rates that differ from `model` by noise and by a model error of these `scales`.

        They differ only in the harmonics that are fitted.
        """
        factor = np.linalg.cholesky(self.covariance(*scales.tolist()))
        misfit = factor @ random.normal(size=len(factor))
        return model + np.linalg.lstsq(self._whiten, misfit, rcond=None)[0]

    def for_rates(self, rate: Floats) -> "ModelError":
        """Return the likelihood of other rates, with the same covariance."""
        other = copy(self)
        other._rate = rate
        return other

    def residuals(self, models: Floats, scales: Floats) -> Floats:
        """Return a row for each row of `models`, and of the four `scales` of the error."""
        rows = np.empty((len(models), len(self._whiten) + 1))
        for row, model, own in zip(rows, models, scales.tolist(), strict=True):
            factor, log_det = self._factor(*own)
            row[:-1] = linalg.blas.dtrsv(factor, self._whiten @ (self._rate - model), lower=True)
            row[-1] = np.sqrt(np.maximum(log_det, 0))
        return rows


def _whitening(profile: Profile, band: int) -> Floats:
    own = profile.band_of == band
    rate = profile.rate[own]
    error = profile.error[own]
    widths = profile.widths[own]
    contrasts = linalg.null_space(np.ones((1, len(rate)))).T
    if len(contrasts) > profile.sizes[band]:
        terms = harmonic_basis(profile.phases[own], profile.harmonics).T * widths
        contrasts = np.vstack((terms.real, terms.imag))
    noise = contrasts @ _over_the_mean(rate, widths) * error
    return linalg.solve_triangular(np.linalg.qr(noise.T)[1].T, contrasts, lower=True)


def _over_the_mean(rate: Floats, widths: Floats) -> Floats:
    """Return the Jacobian of dividing a band's rates by their own mean."""
    return np.eye(len(rate)) - np.outer(rate, widths)
