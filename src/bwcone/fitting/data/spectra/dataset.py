"""An observation grouped and filtered, with its response reduced to the bins in use."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from bwcone.arrays import Floats
from bwcone.errors import InputError
from bwcone.fitting.data.spectra.binned import Binned, compact
from bwcone.fitting.data.spectra.gain import area_ratio, shifted_edges
from bwcone.fitting.data.spectra.grouping import (
    Bins,
    Counted,
    Flags,
    group,
    optimal_widths,
    xspec_grouping,
)
from bwcone.fitting.data.spectra.observation import Matrices, Observation, read_observation
from bwcone.fitting.data.spectra.statistics import (
    ChiSquare,
    CStat,
    ModelChiSquare,
    PGStat,
    Statistic,
    WStat,
)
from bwcone.fitting.recipe.reader import Recipe
from bwcone.fitting.recipe.spectra import NO_GAIN, DataRecipe
from bwcone.notices import spectra as kinds
from bwcone.ogip.noise import under_source
from bwcone.ogip.spectrum import Spectrum
from bwcone.ogip.table import ABSURD

#: The most numbers in a reduced response: 4 GB of them
_LARGEST_MATRIX = 5e8


class EmptySpectrumError(InputError):
    """A spectrum holds nothing that could be fitted."""


class Dataset:
    """One spectrum, ready to be fitted."""

    def __init__(self, recipe: DataRecipe, observation: Observation) -> None:
        self.name = recipe.name
        self.recipe = recipe
        self.observation = observation
        spectrum = observation.spectrum
        background = observation.background
        if recipe.has_level and background is None:
            raise InputError(f"{spectrum.address}: it has no background for background_level")
        self.systematic = spectrum.systematic
        if recipe.systematic is not None:
            self.systematic = np.full(len(spectrum.good), recipe.systematic)
        #: By channel, whether it lies in the band
        self.in_band = self._within(
            observation.response.channel_low, observation.response.channel_high
        )
        good = spectrum.good if background is None else spectrum.good & background.good
        # Absurd numbers in a damaged file are refused at the end.
        with np.errstate(all="ignore"):
            opens = self._grouping(good)
            self.holes = np.zeros_like(good)
            if recipe.like_xspec:
                opens, self.holes = xspec_grouping(spectrum)
            self._count(self._bins(opens, good))
            if recipe.statistic == "chi2" and not self._variance.all():
                if recipe.like_xspec:
                    self._give_least_errors()
                else:
                    self._count(self._without_errorless_bins())
            #: By channel: 1 where a bin starts and −1 elsewhere, and its bin's number
            self.grouping = np.where(opens, 1, -1)
            self.bin_of = np.cumsum(opens) - 1
            #: By channel, whether it is fitted
            self.used = self.bins.fitted[self.bin_of] & ~self.holes
            #: For each such channel, its place among the fitted bins
            self.rows = (np.cumsum(self.bins.fitted) - 1)[self.bin_of[self.used]]
            self.binned = self._binned()
        self._note_doubts()

    def _within(self, low: Floats, high: Floats) -> Flags:
        middle = (low + high) / 2
        band = self.observation.band
        within = (band[0] <= middle) & (middle <= band[1])
        for first, last in self.recipe.ignore:
            within &= (middle < first) | (last < middle)
        return within

    def _empty_band(self, good: Flags) -> InputError:
        o = self.observation
        problem = f"no good channel in the band {o.band[0]:g}-{o.band[1]:g} keV"
        if self.recipe.ignore:
            problem += " that is not ignored"
        if good.any():
            low = o.response.channel_low[good].min()
            high = o.response.channel_high[good].max()
            problem += f"; the good ones cover {low:.4g}-{high:.4g} keV"
        return InputError(f"{o.spectrum.address}: {problem}")

    def _grouping(self, good: Flags) -> Flags:
        """Return the channels at which bins start."""
        recipe = self.recipe
        spectrum = self.observation.spectrum
        if not recipe.regroups:
            return (spectrum.grouping == 1) | ~good | ~np.append(False, good[:-1])
        wanted = good & self.in_band
        if not wanted.any():
            raise self._empty_band(good)
        widths = np.full(len(good), min(recipe.group_channels, len(good)) or 1)
        if recipe.optimal:
            net = np.where(good, self._net_by_channel(), 0)
            if recipe.statistic == "chi2":
                net = net * spectrum.exposure_shortfall()
            widths = optimal_widths(self.observation.response, net, self.in_band)
        return group(wanted, widths, spectrum.counts, recipe.group_counts, not recipe.optimal)

    def _net_by_channel(self) -> Floats:
        source = self.observation.spectrum
        background = self.observation.background
        if background is None:
            return source.counts
        return source.counts - under_source(source, background)

    def _energies(self, bins: Bins) -> tuple[Floats, Floats]:
        r = self.observation.response
        return bins.reduced(np.minimum, r.channel_low), bins.reduced(np.maximum, r.channel_high)

    def _bins(self, opens: Flags, good: Flags) -> Bins:
        starts = np.flatnonzero(opens)
        every = Bins(starts, np.ones(len(starts), dtype=bool))
        fitted = (
            np.logical_and.reduceat(good | self.holes, starts)
            if self.recipe.like_xspec
            else good[starts]
        )
        fitted = fitted & self._within(*self._energies(every))
        if not fitted.any():
            raise self._empty_band(good)
        return Bins(starts, fitted, self.holes)

    def _count(self, bins: Bins) -> None:
        spectrum = self.observation.spectrum
        background = self.observation.background
        self.bins = bins
        self.on = on = Counted.of(spectrum, bins, self.systematic, spectrum.is_net)
        self.off = Counted(0 * on.counts, 0 * on.counts, on.exposure, on.backscal)
        if background is not None:
            self.off = Counted.of(background, bins, background.systematic, False)
        #: What scales the background's counts to the source
        self.scale = on.exposure * on.backscal / (self.off.exposure * self.off.backscal)
        self._variance = on.variance + self.scale**2 * self.off.variance

    def _give_least_errors(self) -> None:
        """Give each bin without an error that of one count, in the source or the background."""
        empty = self._variance == 0
        least = np.where(empty, np.minimum(self.scale**2, 1), 0)
        self.on = replace(self.on, variance=self.on.variance + least)
        self._variance = self._variance + least
        self.observation.notices.append(kinds.ZeroErrorsReplaced(self.name, int(empty.sum())))

    def _without_errorless_bins(self) -> Bins:
        spectrum = self.observation.spectrum
        empty = self._variance == 0
        if empty.all():
            raise EmptySpectrumError(
                f"{spectrum.address}: its counts or errors are zero all over the band"
            )
        # Leaving out the empty bins of sparse counts would bias the fit upwards.
        if spectrum.has_poisson_errors and not self.recipe.group_counts:
            raise InputError(
                f"{spectrum.address}: {empty.sum()} bins have no counts and so no error: "
                'set group_counts, or use statistic = "wstat"'
            )
        self.observation.notices.append(kinds.ZeroErrorsDropped(self.name, int(empty.sum())))
        fitted = self.bins.fitted.copy()
        fitted[fitted] = ~empty
        return Bins(self.bins.starts, fitted)

    def _statistic(self, noise: Floats) -> Statistic:
        o = self.observation
        counts = self.on.counts
        background = self.scale * self.off.counts
        if self.recipe.statistic == "chi2":
            parts = (counts, self.on.variance, background, noise)
            share = self.recipe.model_systematic
            return ModelChiSquare(*parts, share) if share else ChiSquare(*parts)
        self._check_raw(o.spectrum, counts, '"chi2"')
        if o.background is None:
            return CStat(counts)
        if self.recipe.statistic == "pgstat":
            return PGStat(counts, background, noise)
        self._check_raw(o.background, self.off.counts, '"pgstat" or "chi2"')
        return WStat(counts, self.off.counts, self.scale)

    def _check_raw(self, spectrum: Spectrum, counts: Floats, others: str) -> None:
        if spectrum.is_poisson:
            return
        if not self.recipe.like_xspec or counts.min() < 0:
            raise InputError(
                f"{spectrum.address}: these are not raw counts, so use statistic = {others}"
            )
        self.observation.notices.append(kinds.NotRawCounts(str(spectrum.address), others))

    def _binned(self) -> Binned:
        o = self.observation
        background = self.scale * self.off.counts
        error = np.sqrt(self._variance)
        if self.recipe.statistic != "chi2":
            # It then serves only the first steps and the plots.
            error = np.maximum(error, 1.0)
        low, high = self._energies(self.bins)
        edges, matrix, area = self._reduced_response()
        numbers = (self.on.counts, background, error, 1 / error, self.scale, 1 / self.scale, high)
        extremes = np.array([matrix.min(), matrix.max()])
        if not all(np.abs(array).max() < ABSURD for array in (*numbers, edges, extremes)):
            raise InputError(
                f"{o.spectrum.address}: it, its background or its response has absurd numbers in it"
            )
        net = self.on.counts - background
        exposure = o.spectrum.exposure
        noise = self.scale**2 * self.off.variance
        statistic = self._statistic(noise)
        binned = Binned(
            self.name, low, high, exposure, net, error, background, noise, edges, matrix, statistic
        )
        return replace(binned, area=area)

    def _reduced_response(self) -> tuple[Floats, Any, Floats | None]:
        """Return the photon energies, the matrix for the fitted bins, and any `Binned.area`."""
        response = self.observation.response
        count = len(self.on.counts)
        name = self.observation.addresses["response"]
        if count * len(response.edges) > _LARGEST_MATRIX:
            raise InputError(
                f"{name}: {count} bins by {len(response.edges) - 1} energies would fill the "
                "memory: narrow the band, or group the channels"
            )
        # With longer indices, SciPy would copy those of the whole response to match them.
        places = np.array([np.flatnonzero(self.used), self.rows], dtype=np.int32)
        gains = (self.on.exposure[self.rows], tuple(places))
        matrix = response.summed(sparse.csr_array(gains, shape=(len(self.used), count))).T.tocsc()
        if response.area is not None:
            _scale_columns(matrix, response.area)
        edges = response.edges
        area = None
        ratio = np.ones(len(edges) - 1)
        if self.recipe.fits_gain or self.recipe.gain != NO_GAIN:
            area = self._area()
            edges = shifted_edges(response.edges, *self.recipe.gain)
            ratio = area_ratio(response.edges, area, edges)
            _scale_columns(matrix, ratio)
            area *= ratio
        matrix.eliminate_zeros()
        seen = np.flatnonzero(np.diff(matrix.indptr))
        if not len(seen):
            raise InputError(f"{name}: it is zero all over the band")
        if self.recipe.fits_gain:
            # A change of the gain can bring other energies into the band.
            seen = np.flatnonzero(np.diff(edges) > 0)
        kept = slice(seen[0], seen[-1] + 1)
        self._photon_bins = kept
        self._gain_ratio = ratio
        area = area[kept] if area is not None and self.recipe.fits_gain else None
        return edges[kept.start : kept.stop + 1], compact(matrix[:, kept]), area

    def channel_counts(self, flux: Floats) -> Floats:
        """Return each channel's counts, for photons/cm²/s between the edges of `binned`.

        Other energies add nothing to the fitted channels, but they are missing from the rest.
        """
        spectrum = self.observation.spectrum
        photons = np.zeros(len(self._gain_ratio))
        photons[self._photon_bins] = flux
        rate = self.observation.response.fold(photons * self._gain_ratio)
        return rate * spectrum.exposure * spectrum.areascal

    def _area(self) -> Floats:
        """Return the effective area in each of the response's energy bins, in cm²."""
        response = self.observation.response
        all_channels = sparse.csr_array(np.ones((len(self.used), 1)))
        area = response.summed(all_channels).toarray()[:, 0].astype(float)
        return area if response.area is None else area * response.area

    def _note_doubts(self) -> None:
        spectrum = self.observation.spectrum
        background = self.observation.background
        notices = self.observation.notices
        if background:
            lost = int((spectrum.good & ~background.good & self.in_band).sum())
            if lost:
                file = background.address.name
                notices.append(kinds.ChannelsLostToBackground(self.name, lost, file))
        is_chi2 = self.recipe.statistic == "chi2"
        bins_by_counts = self.recipe.optimal or self.recipe.group_counts
        if is_chi2 and bins_by_counts and spectrum.has_nominal_exposure:
            notices.append(kinds.NominalExposure(self.name, spectrum.exposure))
        if not is_chi2 and self.systematic[self.used].any():
            notices.append(kinds.SystematicNotApplied(self.name))
        if spectrum.quality is not None and spectrum.quality[self.used].any():
            flagged = int(np.count_nonzero(spectrum.quality[self.used]))
            notices.append(kinds.FlaggedChannelsFitted(self.name, flagged))
        few = int((self.on.counts < 15).sum())
        if is_chi2 and spectrum.is_poisson and few > 0.1 * len(self.on.counts):
            notices.append(kinds.FewCounts(self.name, few))
        blind = int(((self.binned.matrix != 0).sum(axis=1) == 0).sum())
        if blind:
            notices.append(kinds.BlindBins(self.name, blind))

    def systematic_error(self) -> Floats:
        """Return each bin's systematic error in counts, of the source and background together."""
        background = self.observation.background
        variance = self.on.variance - self.bins.sum(self.observation.spectrum.variance)
        if background is not None:
            variance += self.scale**2 * (self.off.variance - self.bins.sum(background.variance))
        return np.sqrt(np.maximum(variance, 0))

    def describe(self) -> dict[str, Any]:
        """Return what a result records of these data. The counts are those of the fitted bins."""
        o = self.observation
        counts = float(self.on.counts.sum())
        background = float(self.binned.background.sum())
        return {
            "name": self.name,
            **{key: address and str(address) for key, address in o.addresses.items()},
            "band": list(o.band),
            **({"ignore": [*map(list, self.recipe.ignore)]} if self.recipe.ignore else {}),
            "bins": len(self.binned.net),
            "bad_channels": int((self.in_band & ~o.spectrum.good).sum()),
            "exposure": o.spectrum.exposure,
            "counts": counts,
            "background_exposure": o.background and o.background.exposure,
            "background_share": background / counts if o.background and counts > 0 else None,
            "statistic_name": self.binned.statistic.name,
        }


def _scale_columns(matrix: sparse.csc_array, factors: Floats) -> None:
    matrix.data *= factors.repeat(np.diff(matrix.indptr))


def load_datasets(recipe: Recipe, known: Matrices | None = None) -> list[Dataset]:
    """Read and prepare all of a recipe's data. The `known` responses are not read again."""
    matrices = dict(known or {})
    return [Dataset(data, read_observation(data, matrices)) for data in recipe.data]
