"""An observation grouped and filtered by Sherpa, with its response reduced to the bins in use."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from bwcone.arrays import Floats
from bwcone.errors import InputError
from bwcone.fitting.data.binned import Binned
from bwcone.fitting.data.observation import Observation, read_observation
from bwcone.fitting.likelihood.statistics import ChiSquare, CStat, Statistic, WStat
from bwcone.fitting.recipe.reader import Recipe
from bwcone.fitting.recipe.spectra import DataRecipe
from bwcone.ogip.response import Response, channel_runs
from bwcone.ogip.spectrum import Spectrum
from bwcone.support.optional import require


class Dataset:
    """One spectrum, ready to be fitted. `pha` is Sherpa's view of it, and `binned` ours."""

    def __init__(self, recipe: DataRecipe, observation: Observation, statistic: str) -> None:
        self.name, self.observation = recipe.name, observation
        spectrum, background = observation.spectrum, observation.background
        self.pha = _pha(spectrum)
        good = spectrum.good if background is None else spectrum.good & background.good
        #: By channel: 1 where a bin starts, its bin's number, and whether it is fitted
        self.grouping = self._grouping(recipe, good)
        self._bin = np.cumsum(self.grouping == 1) - 1
        self._starts = np.flatnonzero(self.grouping == 1)
        low = np.minimum.reduceat(observation.response.channel_low, self._starts)
        high = np.maximum.reduceat(observation.response.channel_high, self._starts)
        self._fitted = good[self._starts] & self._in_band(low, high)
        self.used = self._fitted[self._bin]
        if not self.used.any():
            raise self._empty_band(good)
        self.systematic = spectrum.systematic
        if recipe.systematic is not None:
            self.systematic = np.full(len(good), recipe.systematic)
        self.pha.grouping = self.grouping
        if background is not None:
            self.pha.set_background(_pha(background))
        self.pha.group()
        self.pha.mask = self._fitted
        self.binned = self._binned(low[self._fitted], high[self._fitted], statistic)

    def _in_band(self, low: Floats, high: Floats) -> NDArray[np.bool_]:
        middle, band = (low + high) / 2, self.observation.band
        return (band[0] <= middle) & (middle <= band[1])

    def _empty_band(self, good: NDArray[np.bool_]) -> InputError:
        o = self.observation
        span = ""
        if good.any():
            low, high = o.response.channel_low[good].min(), o.response.channel_high[good].max()
            span = f"; the good ones cover {low:.4g}-{high:.4g} keV"
        return InputError(
            f"{o.spectrum.path}: no good channel in the band {o.band[0]:g}-{o.band[1]:g} keV{span}"
        )

    def _grouping(self, recipe: DataRecipe, good: NDArray[np.bool_]) -> NDArray[np.int64]:
        response = self.observation.response
        grouping = self.observation.spectrum.grouping.copy()
        wanted = good
        if recipe.group_counts or recipe.group_channels:
            wanted = good & self._in_band(response.channel_low, response.channel_high)
            if not wanted.any():
                raise self._empty_band(good)
            scratch = _pha(self.observation.spectrum)
            if recipe.group_counts:
                scratch.group_counts(recipe.group_counts, tabStops=~wanted)
            else:
                scratch.group_width(min(recipe.group_channels, len(good)), tabStops=~wanted)
            # Channels left over at the end of a run join the last full bin.
            grouping = np.where((scratch.grouping == -1) | (scratch.quality == 2), -1, 1)
        # No bin reaches across a bad channel.
        grouping[~wanted | ~np.append(False, wanted[:-1])] = 1
        return grouping

    def _sum(self, by_channel: Floats) -> Floats:
        return np.add.reduceat(by_channel, self._starts)

    def _middle(self, by_channel: Floats) -> Floats:
        """Return a scale factor for each fitted bin, as Sherpa takes it."""
        ends = (pick.reduceat(by_channel, self._starts) for pick in (np.minimum, np.maximum))
        return np.mean(list(ends), axis=0)[self._fitted]

    def _binned(self, low: Floats, high: Floats, statistic: str) -> Binned:
        spectrum, background = self.observation.spectrum, self.observation.background
        response, pha = self.observation.response, self.pha
        counts = pha.get_dep(True)
        chosen: Statistic = CStat(counts)
        systematic = self._sum(self.systematic * np.abs(spectrum.counts))
        if background is not None:
            on, off = (
                s.exposure * self._middle(s.areascal) * self._middle(s.backscal)
                for s in (spectrum, background)
            )
            chosen = WStat(counts, self._sum(background.counts)[self._fitted], on / off)
            scaled = background.counts * pha.get_background_scale(group=False)
            systematic = np.hypot(systematic, self._sum(background.systematic * scaled))
            pha.subtract()
        # Sherpa adds channels in quadrature, but a systematic error does not average out.
        pha.syserror = (systematic / np.sqrt(np.bincount(self._bin)))[self._bin]
        stats = require("sherpa.stats", "fit")
        net, error, systematic = pha.to_fit(stats.Chi2DataVar.calc_staterror)
        error = np.hypot(error, systematic)
        if statistic == "wstat":
            if background is not None:
                pha.unsubtract()
            error = np.maximum(error, 1.0)
            for part in (spectrum, background):
                if part is not None and not part.is_poisson:
                    raise InputError(
                        f'{part.path}: these are no raw counts; use statistic = "chi2"'
                    )
        elif not (error > 0).all():
            raise InputError(
                f"{spectrum.path}: {(~(error > 0)).sum()} bins have no counts and so no error: "
                'set group_counts, or use statistic = "wstat"'
            )
        elif spectrum.is_poisson and (few := (counts < 15).sum()) > 0.1 * len(counts):
            self.observation.notes.append(
                f"{few} bins of {self.name} have under 15 counts, where chi2 is biased: set "
                'group_counts, or use statistic = "wstat".'
            )

        channels = np.flatnonzero(self.used)
        rows = (np.cumsum(self._fitted) - 1)[self._bin[channels]]
        gain = spectrum.exposure * spectrum.areascal[channels]
        grouper = sparse.csr_array((gain, (channels, rows)), shape=(len(self.used), len(low)))
        matrix = (response.matrix @ grouper).toarray().T
        matrix = matrix if response.area is None else matrix * response.area
        seen = np.flatnonzero(matrix.any(axis=0))
        if not len(seen):
            raise InputError(f"{self.observation.files['response']}: it is zero all over the band")
        first, stop = seen[0], seen[-1] + 1
        return Binned(
            self.name,
            low,
            high,
            spectrum.exposure,
            net,
            error,
            counts - net,
            response.edges[first : stop + 1],
            np.ascontiguousarray(matrix[:, first:stop]),
            chosen if statistic == "wstat" else ChiSquare(counts, counts - net, error),
        )

    def describe(self) -> dict[str, Any]:
        """Return what a result records of these data."""
        o = self.observation
        files = {key: path and str(path) for key, path in o.files.items()}
        sizes = {
            "band": list(o.band),
            "bins": len(self.binned.net),
            "exposure": o.spectrum.exposure,
        }
        return {"name": self.name} | files | sizes

    @cached_property
    def fold(self) -> Any:
        """Sherpa's full response: call it with a source model to get the predicted counts."""
        data = require("sherpa.astro.data", "fit")
        r: Response = self.observation.response
        groups, first, lengths = channel_runs(r.matrix)
        # Sherpa refuses an edge at zero.
        low, high = np.maximum(r.edges[:-1], 1e-10), r.edges[1:]
        counts = (groups.astype(np.uint32), first.astype(np.uint32) + 1, lengths.astype(np.uint32))
        self.pha.set_rmf(
            data.DataRMF(
                "rmf", len(r.channels), low, high, *counts, r.matrix.data,
                e_min=r.channel_low, e_max=r.channel_high,
            )
        )  # fmt: skip
        if r.area is not None:
            self.pha.set_arf(data.DataARF("arf", low, high, r.area))
        return require("sherpa.astro.instrument", "fit").Response1D(self.pha)


def _pha(spectrum: Spectrum) -> Any:
    return require("sherpa.astro.data", "fit").DataPHA(
        str(spectrum.path),
        np.arange(1, len(spectrum.counts) + 1),
        spectrum.counts,
        staterror=spectrum.errors,
        exposure=spectrum.exposure,
        backscal=spectrum.backscal,
        areascal=spectrum.areascal,
    )


def load_datasets(recipe: Recipe) -> list[Dataset]:
    """Read and prepare all of a recipe's data."""
    matrices: dict[Any, Response] = {}
    observations = [read_observation(data, matrices) for data in recipe.data]
    if recipe.statistic == "wstat" and len({o.background is None for o in observations}) > 1:
        raise InputError("the W statistic needs a background for every spectrum, or for none")
    return [
        Dataset(data, observation, recipe.statistic)
        for data, observation in zip(recipe.data, observations, strict=True)
    ]
