"""The likelihood of pulse profiles, whose model is wrong by more than their noise.

The model's error is a Gaussian process. It is smooth in phase, with the harmonics of a Matérn 5/2
kernel, and its correlation between two bands falls as exp(−|Δ ln E| / energy_scale). So a misfit
that all bands share counts once, however many bands there are.
"""

import math

import numpy as np
from scipy import linalg

from bwcone.arrays import Floats
from bwcone.fitting.data.profiles import Profile


def harmonic_basis(phases: Floats, count: int) -> np.ndarray:
    """Return the mean of exp(2πikφ) over each row of (low, high), for k = 1 to `count`."""
    k, low, high = np.arange(1, count + 1), phases[:, :1], phases[:, 1:]
    return np.exp(1j * math.pi * k * (low + high)) * np.sinc(k * (high - low))


class ModelError:
    """Turns the misfit of a profile into residuals whose squares sum to −2 ln L.

    The constant in that is such that it is χ² when there is no model error. The last residual is
    the root of what a model error adds to the covariance's log-determinant.
    """

    def __init__(self, profile: Profile) -> None:
        self._rate, sizes = profile.rate, np.bincount(profile.band_of)
        #: From a misfit to numbers in which the noise is white, and each band's mean is not
        self._whiten = linalg.block_diag(*(_whitening(profile, n) for n in range(len(sizes))))
        basis = harmonic_basis(profile.phases, sizes.max())
        self._basis = self._whiten @ np.hstack((basis.real, basis.imag))
        self._harmonics = np.tile(np.arange(1, sizes.max() + 1), 2)
        low, high = profile.bands.T
        middles = np.log(np.maximum(low, high / 30) * high) / 2
        self._apart, self._sizes = np.abs(middles[:, None] - middles), sizes - 1
        self._recent: tuple[tuple[float, ...], Floats, float] | None = None

    def _factor(self, rms: float, phase_scale: float, energy_scale: float) -> tuple[Floats, float]:
        """Return the covariance's Cholesky factor and log-determinant, in units of the noise."""
        key = (rms, phase_scale, energy_scale)
        if (recent := self._recent) is None or recent[0] != key:
            power = (1 + (2 * math.pi * phase_scale * self._harmonics) ** 2 / 5) ** -3
            modes = self._basis * (rms * np.sqrt(2 * power / power.sum()))
            shared = np.exp(-self._apart / energy_scale)
            covariance = modes @ modes.T
            covariance *= shared.repeat(self._sizes, axis=0).repeat(self._sizes, axis=1)
            covariance.flat[:: len(covariance) + 1] += 1
            factor, failed = linalg.lapack.dpotrf(covariance.T, True, False, True)
            log_det = math.nan if failed else 2 * float(np.log(factor.diagonal()).sum())
            self._recent = recent = (key, factor, log_det)
        return recent[1:]

    def residuals(self, models: Floats, scales: Floats) -> Floats:
        """Return a row for each row of `models`, and of (rms, phase_scale, energy_scale)."""
        rows = np.empty((len(models), len(self._whiten) + 1))
        for row, model, own in zip(rows, models, scales.tolist(), strict=True):
            factor, log_det = self._factor(*own)
            row[:-1] = linalg.blas.dtrsv(factor, self._whiten @ (self._rate - model), lower=True)
            row[-1] = np.sqrt(np.maximum(log_det, 0))
        return rows


def _whitening(profile: Profile, band: int) -> Floats:
    own = profile.band_of == band
    rate, error, widths = profile.rate[own], profile.error[own], profile.widths[own]
    contrasts = linalg.null_space(np.ones((1, len(rate)))).T
    # Dividing by the mean spreads the mean's own noise over the band.
    noise = contrasts @ (np.eye(len(rate)) - np.outer(rate, widths)) * error
    return linalg.solve_triangular(np.linalg.qr(noise.T)[1].T, contrasts, lower=True)
