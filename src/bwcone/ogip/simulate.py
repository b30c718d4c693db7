"""Simulated observations."""

import logging
import math
import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from bwcone.arrays import Floats
from bwcone.components import tbabs
from bwcone.errors import InputError
from bwcone.ogip import names, nustar_like
from bwcone.ogip.fitsio import header_json
from bwcone.ogip.response import Response, read_response, with_arf
from bwcone.ogip.spectrum import Spectrum
from bwcone.ogip.write import write_response, write_spectrum
from bwcone.parameters import Parameters
from bwcone.spectrum.flux import photon_flux
from bwcone.support.files import PathLike, check_writable, staged

_SOURCE, _BACKGROUND = "simulated.pha", "simulated_bkg.pha"
_RMF, _ARF = "nustar-like.rmf", "nustar-like.arf"
#: The built-in background region's area over the source region's
_BACKGROUND_AREA = 4.0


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
) -> Path:
    """Write a simulated spectrum with Poisson noise into `folder`, and return its path.

    Parameters
    ----------
    exposure : float
        In seconds.
    nH : float
        The column of TBabs in 1e22/cm², with Wilms abundances.
    response, arf : path, optional
        The user's RMF and ARF, or RSP. Without them a NuSTAR-like response and a background are
        made up, and written too.
    """
    if not (0 < exposure < math.inf and 0 <= nH < math.inf and seed >= 0):
        raise InputError("the exposure must be above zero, and nH and the seed zero or more")
    if arf and not response:
        raise InputError("an ARF needs its response matrix too")
    out = Path(folder)
    written = [_SOURCE] if response else [_SOURCE, _BACKGROUND, _RMF, _ARF]
    check_writable((out / name for name in written), overwrite)
    detector = _users_response(response, arf) if response else nustar_like.nustar_like()
    flux = photon_flux(detector.edges, parameters)
    if nH:
        flux *= np.exp(-nH * tbabs.opacity(detector.edges, "wilm"))
    rate = np.maximum(detector.fold(flux), 0)
    if rate.max() * exposure > 1e15:
        raise InputError("that would be over 1e15 counts in a channel: shorten the exposure")

    random = np.random.default_rng(seed)
    truth = {"parameters": parameters.as_dict(), "nH": nH, "seed": seed}
    keywords = {"OBJECT": "Simulated by bwcone", "SIMTRUTH": header_json(truth)}
    with staged(out) as scratch:
        if response:
            for key, path in (("RESPFILE", response), ("ANCRFILE", arf)):
                named = path and not names.is_none(str(path))
                keywords[key] = _reference(Path(str(path)), out) if named else "NONE"
        else:
            write_response(scratch / _RMF, scratch / _ARF, detector, nustar_like.NOTE)
            keywords |= {"RESPFILE": _RMF, "ANCRFILE": _ARF, "BACKFILE": _BACKGROUND}
            sky = nustar_like.background_rate(detector)
            rate += sky
            off = _observe(detector, sky * _BACKGROUND_AREA, exposure, random, {"HDUCLAS2": "BKG"})
            off = replace(off, backscal=off.backscal * _BACKGROUND_AREA)
            write_spectrum(scratch / _BACKGROUND, off)
        write_spectrum(scratch / _SOURCE, _observe(detector, rate, exposure, random, keywords))
    return out / _SOURCE


def _users_response(response: PathLike, arf: PathLike | None) -> Response:
    detector = read_response(Path(response))
    if arf and not names.is_none(str(arf)):
        detector = with_arf(detector, Path(arf))
    elif detector.is_redistribution and not arf:
        raise InputError(
            f'{response}: this matrix holds no effective area; give its ARF, or "none"'
        )
    for note in detector.notes:
        logging.getLogger("bwcone").warning(note)
    return detector


def _reference(path: Path, folder: Path) -> str:
    """Return a name for the header, or NONE if a header cannot hold it."""
    name = os.path.relpath(path.resolve(), folder.resolve())
    return name if name.isascii() and name.isprintable() else "NONE"


def _observe(
    detector: Response,
    rate: Floats,
    exposure: float,
    random: np.random.Generator,
    keywords: dict[str, str],
) -> Spectrum:
    ones = np.ones(len(rate))
    return Spectrum(
        path=Path(),
        channels=detector.channels,
        counts=random.poisson(rate * exposure).astype(float),
        errors=None,
        systematic=0 * ones,
        backscal=ones,
        areascal=ones,
        grouping=ones.astype(np.int64),
        good=ones > 0,
        exposure=exposure,
        keywords=detector.identity | keywords,
    )
