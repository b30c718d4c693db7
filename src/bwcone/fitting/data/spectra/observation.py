"""One instrument's files, found, read and checked against each other."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bwcone.errors import InputError
from bwcone.fitting.data.spectra import doubts
from bwcone.fitting.data.spectra.bands import usual_band
from bwcone.fitting.recipe.spectra import DataRecipe
from bwcone.notices.notice import Notice
from bwcone.notices.spectra import NamedFileMissing, NamesakeUsed
from bwcone.notices.text import sentences
from bwcone.ogip import names
from bwcone.ogip.names import Address
from bwcone.ogip.pha import read_background, read_spectrum
from bwcone.ogip.response import Response, read_response, with_arf
from bwcone.ogip.spectrum import Spectrum

_KEYWORDS = {"background": "BACKFILE", "response": "RESPFILE", "arf": "ANCRFILE"}
#: Remembers the matrices that several spectra share
Matrices = dict[Address, Response]


@dataclass(frozen=True, eq=False)
class Observation:
    """A spectrum and its background, both on the channels of the response."""

    spectrum: Spectrum
    background: Spectrum | None
    response: Response
    #: What was really read, by recipe key
    addresses: dict[str, Address | None]
    #: The keys whose files stand in for those that the header names
    namesakes: set[str]
    band: tuple[float, float]
    notices: list[Notice]

    @property
    def notes(self) -> list[str]:
        """The text of `notices`."""
        return sentences(self.notices)

    @property
    def files(self) -> dict[str, Path | None]:
        """The files on disk."""
        return {key: a.path if a else None for key, a in self.addresses.items()}


def read_observation(recipe: DataRecipe, matrices: Matrices) -> Observation:
    """Read the files of `recipe`."""
    path = recipe.files["spectrum"]
    assert path is not None
    spectrum = read_spectrum(names.required(path, "spectrum"), recipe.row, recipe.like_xspec)
    finder = _Finder(recipe, spectrum)
    matrix, arf, back = (finder.find(key) for key in ("response", "arf", "background"))
    if matrix is None:
        raise InputError(f"{path}: its header names no response, so give one")
    full_address = replace(matrix, path=matrix.path.absolute())
    response = matrices.get(full_address) or read_response(matrix, spectrum.times)
    if not response.is_timed:
        matrices[full_address] = response
    source = spectrum.on_channels_of(response, matrix)
    if arf:
        response = with_arf(response, arf, spectrum.row)
    elif response.is_redistribution and "arf" not in recipe.files and not _area_in(source):
        raise InputError(
            f'{matrix}: this matrix seems to hold no effective area: give its ARF, or "none"'
        )
    background = None
    if back:
        background = read_background(back, spectrum).on_channels_of(response, matrix)
        _refuse_a_copy(source, background)
    band = recipe.band or usual_band(spectrum.keywords["TELESCOP"], spectrum.keywords["INSTRUME"])
    if band is None:
        raise InputError(
            f"{path}: bwcone knows no usual band for its instrument. Give the energies to fit in "
            "keV, with --band LOW HIGH or, in a recipe, with band = [low, high]"
        )

    notices = finder.notices
    notices += doubts.of_response(source, response, matrix, arf, "arf" in recipe.files)
    notices += doubts.of_background(source, background, "background" in recipe.files)
    addresses = {
        "spectrum": spectrum.address,
        "background": background.address if background else None,
    }
    addresses |= {"response": matrix, "arf": arf}
    return Observation(source, background, response, addresses, finder.namesakes, band, notices)


def _area_in(spectrum: Spectrum) -> bool:
    """Return whether AREASCAL is the detector's area, as for some old missions."""
    return bool(np.median(spectrum.areascal) > 10)


def _refuse_a_copy(source: Spectrum, background: Spectrum) -> None:
    on, off = (s.counts / (s.exposure * s.areascal * s.backscal) for s in (source, background))
    both = source.good & background.good
    if on[both].any() and np.allclose(on[both], off[both], rtol=1e-6, atol=0):
        raise InputError(
            f"{background.address}: this is a copy of the source {source.address.name}, and "
            'cannot be its background: give another, or "none"'
        )


class _Finder:
    """Finds the files that the recipe names, or else the spectrum's header."""

    def __init__(self, recipe: DataRecipe, spectrum: Spectrum) -> None:
        self._recipe = recipe
        self._spectrum = spectrum
        self.notices: list[Notice] = []
        self.namesakes: set[str] = set()

    def find(self, key: str) -> Address | None:
        if key in self._recipe.files:
            given = self._recipe.files[key]
            return names.required(given, key) if given else None
        spectrum = self._spectrum
        keyword = _KEYWORDS[key]
        name = spectrum.keywords[keyword]
        if names.is_none(name):
            in_columns = key == "background" and spectrum.has_background_columns
            return Address(spectrum.path) if in_columns else None
        found = names.from_header(name, spectrum.path, key)
        says = f"{spectrum.address}: its {keyword} names {name}"
        if found is None and name.lower() == "%match%":
            self.notices.append(NamedFileMissing(str(spectrum.address), keyword, name))
            return None
        if found is None:
            raise InputError(f"{says}, which is not there: give the {key} yourself")
        address, is_namesake = found
        if is_namesake:
            self.namesakes.add(key)
            self.notices.append(NamesakeUsed(str(spectrum.address), keyword, name, str(address)))
        return address
