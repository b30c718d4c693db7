"""Simulated observations."""

import logging
import math
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from bwcone.arrays import Floats
from bwcone.components import tbabs
from bwcone.errors import InputError
from bwcone.notices.text import sentences
from bwcone.ogip import names, nustar_like, profiles
from bwcone.ogip.fitsio import header_json
from bwcone.ogip.noise import drawn, mean_background, under_source
from bwcone.ogip.pha import read_spectrum
from bwcone.ogip.phase_recipe import recipe_text
from bwcone.ogip.response import Response, read_response, with_arf
from bwcone.ogip.spectrum import NOISE_FREE, Spectrum
from bwcone.ogip.write import write_response, write_spectrum
from bwcone.parameters import Parameters
from bwcone.pulse import View, even_phases, phase_fluxes
from bwcone.spectrum.flux import photon_flux
from bwcone.support.files import PathLike
from bwcone.support.outputs import claimed

_RMF = "nustar-like.rmf"
_ARF = "nustar-like.arf"
_RECIPE = "recipe.toml"
_MOST_PHASE_BINS = 256
#: The number of energy bands in the simulated pulse profiles
_BANDS = 4
#: The built-in background region's area over the source region's
_BACKGROUND_AREA = 4.0


class Beside(Protocol):
    """Absorbers and emitters beside the column."""

    def __call__(self, edges: Floats, column: Floats) -> Floats:
        """Return the whole model's photons/cm²/s, from the column's."""

    def tables(self) -> dict[str, Any]:
        """Return them as the tables of a recipe."""


def simulate(
    parameters: Parameters,
    folder: PathLike,
    *,
    exposure: float = 2e4,
    nH: float = 0.0,
    response: PathLike | None = None,
    arf: PathLike | None = None,
    seed: int = 0,
    overwrite: bool = False,
    beside: Beside | None = None,
    background: PathLike | None = None,
    noise: bool = True,
) -> Path:
    """Write a simulated spectrum with Poisson noise into `folder`, and return its path.

    Parameters
    ----------
    parameters : Parameters
        The column.
    folder : path
        Where to write the files.
    exposure : float
        In seconds.
    nH : float
        The column of TBabs in 1e22/cm², with Wilms abundances.
    response, arf : path, optional
        The user's RMF and ARF, or RSP. Without them a NuSTAR-like response and a background are
        made up, and written too.
    seed : int
        The seed of the random noise.
    overwrite : bool
        Whether to replace files that exist.
    beside : optional
        A fit's other components, as `bwcone simulate RESULT` gives them.
    background : path, optional
        A background spectrum for `response`, which is taken to be that of the source's own region.
        It is added to the source, and also simulated by itself. "none" leaves out the made-up one.
    noise : bool
        If false, the spectra hold the expected counts, which are not whole numbers.
    """
    files = _Files(response, arf, background)
    telescope = _Telescope(Path(folder), exposure, nH, files, seed, noise, beside)
    with telescope.writing(["simulated"], [], overwrite) as scratch:
        rate = telescope.rate(photon_flux(telescope.detector.edges, parameters))
        telescope.observe(scratch, "simulated", rate, 1.0, {"parameters": parameters.as_dict()})
    return telescope.folder / "simulated.pha"


def simulate_phases(
    parameters: Parameters,
    view: View,
    folder: PathLike,
    *,
    phase_bins: int = 8,
    exposure: float = 2e4,
    nH: float = 0.0,
    response: PathLike | None = None,
    arf: PathLike | None = None,
    seed: int = 0,
    overwrite: bool = False,
    beside: Beside | None = None,
    background: PathLike | None = None,
    noise: bool = True,
) -> Path:
    """Write a spectrum for each phase bin, and return the path of the recipe that fits them.

    The background-subtracted counts are also written as pulse profiles. The parameters that are not
    listed here are those of `simulate`.

    Parameters
    ----------
    view : bwcone.pulse.View
        The viewing geometry, with the phase interval to simulate.
    phase_bins : int
        The number of equal bins in that interval.
    exposure : float
        The exposure in seconds over all phases. A bin gets the fraction that its width covers.
    """
    span = view.phase_hi - view.phase_lo
    phases = view.phase_lo + span * even_phases(phase_bins, _MOST_PHASE_BINS)
    stems = [f"phase{k + 1:0{len(str(phase_bins))}}" for k in range(phase_bins)]
    files = _Files(response, arf, background)
    telescope = _Telescope(Path(folder), exposure, nH, files, seed, noise, beside)
    with telescope.writing(stems, [_RECIPE, profiles.FILE], overwrite) as scratch:
        fluxes = phase_fluxes(telescope.detector.edges, parameters, view, phases)
        rates = [telescope.rate(flux) for flux in fluxes]
        data = [
            {"name": stem, "spectrum": f"{stem}.pha", "phase": interval} | telescope.users_files
            for stem, interval in zip(stems, phases.tolist(), strict=True)
        ]
        recipe = recipe_text(parameters, view, nH, data, telescope.tables)
        bands, channels = _bands(telescope.detector, np.sum(rates, axis=0))
        counted = []
        for stem, rate, (low, high) in zip(stems, rates, phases.tolist(), strict=True):
            seen = view.replace(phase_lo=low, phase_hi=high)
            truth = {"parameters": parameters.as_dict(), "view": seen.as_dict()}
            counted.append(channels @ telescope.observe(scratch, stem, rate, high - low, truth))
        net, variance = np.transpose(counted)
        truth |= {"view": view.as_dict()}
        meta = truth | {"simulated": True, "seed": int(seed)}
        error = np.sqrt(np.maximum(variance, 1))
        profiles.write_profiles(scratch / profiles.FILE, bands, phases, net, error, meta)
        (scratch / _RECIPE).write_text(recipe, encoding="utf-8")
    return telescope.folder / _RECIPE


def _bands(detector: Response, rate: Floats) -> tuple[Floats, Floats]:
    """Return bands of whole channels that hold nearly all of `rate`, and each one's channels."""
    low = detector.channel_low
    high = detector.channel_high
    order = np.argsort(low)
    share = (rate[order] + 1e-300).cumsum() / (rate + 1e-300).sum()
    first, last = order[share.searchsorted([1e-3, 1 - 1e-3])]
    wanted = np.geomspace(max(low[first], high[last] / 1e3), high[last], _BANDS + 1)[:-1]
    edges = np.unique([*low[np.abs(low - wanted[:, None]).argmin(axis=1)], high[last]])
    bands = np.column_stack((edges[:-1], edges[1:]))
    middle = (low + high) / 2
    return bands.round(6), ((bands[:, :1] < middle) & (middle <= bands[:, 1:])).astype(float)


class _Files(NamedTuple):
    """The user's own files, any of which may be missing."""

    response: PathLike | None
    arf: PathLike | None
    background: PathLike | None


class _Telescope:
    """A response, with all else that the spectra of one simulation share."""

    def __init__(
        self,
        folder: Path,
        exposure: float,
        nH: float,
        files: _Files,
        seed: int,
        noise: bool,
        beside: Beside | None,
    ) -> None:
        response, arf, background = files
        if not (0 < exposure < math.inf and 0 <= nH < math.inf and seed >= 0):
            raise InputError("the exposure must be above zero, and nH and the seed zero or more")
        if arf and not response:
            raise InputError("an ARF needs its response matrix too")
        self.folder = folder
        self._exposure = exposure
        self._truth: dict[str, Any] = {"nH": nH, "seed": seed}
        self._beside = beside
        self.tables = beside.tables() if beside else {}
        if beside:
            self._truth["beside"] = self.tables
        self._random = np.random.default_rng(seed) if noise else None
        self._made_up = not response
        self.detector = users_response(response, arf) if response else nustar_like.nustar_like()
        self._background = _mean_background(self.detector, files)
        self._inputs = [Path(background)] if background else []
        opacity = tbabs.opacity(self.detector.edges, "wilm") if nH else 0.0
        self._transmission = np.exp(-nH * opacity)
        #: The user's response and ARF by recipe key, as paths relative to the folder
        self.users_files = {
            key: "none" if names.is_none(str(path)) else _relative(Path(path), folder)
            for key, path in (("response", response), ("arf", arf))
            if path
        }
        #: The files that are copied into the folder, by their names there
        self._copies: dict[str, Path] = {}
        #: The header's names for the response and the ARF
        self._named = {"RESPFILE": _RMF, "ANCRFILE": _ARF}
        if response:
            self._named["RESPFILE"] = self._name_in_header("response", response, ".rmf")
            self._named["ANCRFILE"] = self._name_in_header("arf", arf, ".arf")

    def _name_in_header(self, key: str, path: PathLike | None, suffix: str) -> str:
        """Return the name of a user's file, or of a copy if a FITS header cannot hold its path."""
        name = self.users_files.get(key, "none")
        if path is None or name == "none":
            return "NONE"
        if name.isascii() and name.isprintable():
            return name
        address = names.required(Path(path), key)
        copy = f"simulated{suffix}.gz" if address.path.suffix == ".gz" else f"simulated{suffix}"
        self._copies[copy] = address.path
        return str(replace(address, path=Path(copy)))

    def rate(self, flux: Floats) -> Floats:
        flux = self._beside(self.detector.edges, flux) if self._beside else flux
        if not np.isfinite(flux).all():
            raise InputError("one of the fit's components gives NaN at this response's energies")
        return np.maximum(self.detector.fold(flux * self._transmission), 0)

    @contextmanager
    def writing(self, stems: list[str], others: list[str], overwrite: bool) -> Iterator[Path]:
        """Check and lock the spectra's files and the `others`, and yield where to make them."""
        files = [*others, *(f"{stem}.pha" for stem in stems), *self._copies]
        if self._background:
            files += [f"{stem}_bkg.pha" for stem in stems]
        if self._made_up:
            files += [_RMF, _ARF]
        record = "phases" if _RECIPE in others else None
        with claimed(self.folder, files[0], overwrite=overwrite, record=record) as outputs:
            outputs.protect(self.folder / name for name in self.users_files.values())
            outputs.protect(self._inputs)
            # An earlier simulation may have had more phase bins.
            surplus = sorted(outputs.earlier() - {_RMF, _ARF})
            outputs.check([*files, *surplus])
            with outputs.replacing(remove=surplus) as scratch:
                if self._made_up:
                    write_response(scratch / _RMF, scratch / _ARF, self.detector, nustar_like.NOTE)
                for name, path in self._copies.items():
                    shutil.copyfile(path, scratch / name)
                yield scratch

    def observe(
        self, scratch: Path, stem: str, rate: Floats, share: float, truth: dict[str, Any]
    ) -> Floats:
        """Write the spectrum of a `share` of the exposure, and any background.

        Return the background-subtracted counts in each channel, and their variance.
        """
        exposure = self._exposure * share
        keywords = {"OBJECT": "Simulated by bwcone", "SIMTRUTH": header_json(truth | self._truth)}
        source = replace(blank_spectrum(self.detector), exposure=exposure)
        named = source.keywords | self._named
        mean = rate * exposure
        behind = variance = np.zeros(len(rate))
        background = self._background
        if background:
            keywords["BACKFILE"] = f"{stem}_bkg.pha"
            mean = mean + under_source(source, background)
            expected = background.counts * (exposure / background.exposure)
            off = drawn(background, expected, exposure, self._random, background.has_poisson_errors)
            own = named | {"HDUCLAS2": "BKG", NOISE_FREE: off.keywords[NOISE_FREE]}
            write_spectrum(scratch / keywords["BACKFILE"], replace(off, keywords=own))
            behind = under_source(source, off)
            variance = off.variance / (off.backscal * off.areascal) ** 2
        on = drawn(replace(source, keywords=named | keywords), mean, exposure, self._random, True)
        write_spectrum(scratch / f"{stem}.pha", on)
        return np.column_stack((on.counts - behind, on.counts + variance))


def _mean_background(detector: Response, files: _Files) -> Spectrum | None:
    """Return the expected counts of the background region. The source's BACKSCAL is 1."""
    blank = blank_spectrum(detector)
    if files.background is None and not files.response:
        rate = _BACKGROUND_AREA * nustar_like.background_rate(detector)
        made_up = replace(blank, backscal=_BACKGROUND_AREA * blank.backscal)
        return drawn(made_up, rate, blank.exposure, None, True)
    if files.background is None or names.is_none(str(files.background)):
        return None
    if not files.response:
        raise InputError("a background needs its instrument's response too")
    measured = users_background(files.background, detector, files.response)
    widths = detector.channel_high - detector.channel_low
    mean = mean_background(measured, widths, measured.good)
    return replace(mean, backscal=blank.backscal, grouping=blank.grouping)


def users_background(path: PathLike, detector: Response, response: PathLike) -> Spectrum:
    """Read a background for a simulation, on the channels of the file `response`."""
    spectrum = read_spectrum(names.required(Path(path), "background"))
    spectrum = spectrum.on_channels_of(detector, response)
    return replace(spectrum, keywords=spectrum.keywords | {"HDUCLAS2": "BKG"})


def users_response(response: PathLike, arf: PathLike | None) -> Response:
    """Read a response for a simulation, and log any doubts about it."""
    detector = read_response(Path(response))
    if arf and not names.is_none(str(arf)):
        detector = with_arf(detector, Path(arf))
    elif detector.is_redistribution and not arf:
        raise InputError(
            f'{response}: this matrix holds no effective area; give its ARF, or "none"'
        )
    for text in sentences(detector.notices):
        logging.getLogger("bwcone").warning(text)
    return detector


def _relative(path: Path, folder: Path) -> str:
    return os.path.relpath(path.resolve(), folder.resolve())


def blank_spectrum(detector: Response) -> Spectrum:
    """Return a spectrum of one second without counts, in which all channels are good."""
    ones = np.ones(len(detector.channels))
    return Spectrum(
        path=Path(),
        channels=detector.channels,
        counts=0 * ones,
        errors=None,
        systematic=0 * ones,
        backscal=ones,
        areascal=ones,
        grouping=ones.astype(np.int64),
        good=ones > 0,
        exposure=1.0,
        keywords=detector.identity,
    )
