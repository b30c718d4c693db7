"""One instrument's files, found, read and checked against each other."""

from dataclasses import dataclass
from pathlib import Path

from bwcone.errors import InputError
from bwcone.fitting.data.bands import usual_band
from bwcone.fitting.recipe.spectra import DataRecipe
from bwcone.ogip.fitsio import existing
from bwcone.ogip.response import Response, read_response, with_arf
from bwcone.ogip.spectrum import Spectrum, read_spectrum, split_row

_KEYWORDS = {"background": "BACKFILE", "response": "RESPFILE", "arf": "ANCRFILE"}


@dataclass(frozen=True, eq=False)
class Observation:
    """A spectrum and its background, both on the channels of the response."""

    spectrum: Spectrum
    background: Spectrum | None
    response: Response
    #: The files that were used, by recipe key
    files: dict[str, Path | None]
    band: tuple[float, float]
    notes: list[str]


def read_observation(recipe: DataRecipe, matrices: dict[Path, Response]) -> Observation:
    """Read the files of `recipe`. `matrices` remembers those that several spectra share."""
    path = recipe.files["spectrum"]
    assert path is not None
    spectrum = read_spectrum(path, recipe.row)
    files = {"spectrum": path} | {key: _file(recipe, spectrum, key) for key in _KEYWORDS}
    matrix = files["response"]
    if matrix is None:
        raise InputError(f"{path}: its header names no response, so give one")
    if matrix not in matrices:
        matrices[matrix] = read_response(matrix)
    response = matrices[matrix]
    spectrum = spectrum.on_channels_of(response, matrix)
    notes = _doubts(spectrum, response, matrix)
    if files["arf"]:
        if not response.is_redistribution:
            notes.append(f"{matrix.name} seems to hold an effective area, yet has an ARF too.")
        response = with_arf(response, files["arf"])
    elif response.is_redistribution and "arf" not in recipe.files:
        raise InputError(
            f'{matrix}: this matrix seems to hold no effective area: give its ARF, or "none"'
        )
    background = None
    if files["background"]:
        background = read_spectrum(files["background"], recipe.row, row_is_optional=True)
        background = background.on_channels_of(response, matrix)
    band = recipe.band or usual_band(spectrum.keywords["TELESCOP"], spectrum.keywords["INSTRUME"])
    if band is None:
        raise InputError(f"{path}: bwcone knows no usual band for its instrument, so give one")
    return Observation(spectrum, background, response, files, band, notes)


def _file(recipe: DataRecipe, spectrum: Spectrum, key: str) -> Path | None:
    named = recipe.files[key] if key in recipe.files else spectrum.named_file(_KEYWORDS[key])
    if named is None:
        return None
    file, row = split_row(named)
    found = existing(file)
    if found is None and key not in recipe.files:
        raise InputError(
            f"{spectrum.path}: its {_KEYWORDS[key]} names {file.name}, which is not beside it: "
            f"give the {key} yourself"
        )
    return named if found is None or row else found


def _doubts(spectrum: Spectrum, response: Response, matrix: Path) -> list[str]:
    notes = []
    ours = (spectrum.keywords["TELESCOP"], spectrum.keywords["INSTRUME"])
    theirs = (response.telescope, response.instrument)
    if any(a and b and a.upper() != b.upper() for a, b in zip(ours, theirs, strict=True)):
        notes.append(
            f"{spectrum.path.name} is from {' '.join(ours)}, but {matrix.name} is for "
            f"{' '.join(theirs)}."
        )
    if spectrum.named_file("CORRFILE"):
        notes.append(f"The CORRFILE of {spectrum.path.name} is not applied.")
    return notes
