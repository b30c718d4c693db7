"""Table models (OGIP/92-009) whose spectra are simple enough to work out."""

from itertools import product

import numpy as np
from astropy.io import fits
from toy_mission import table

EDGES = np.arange(1.0, 61)
MIDDLES = EDGES[:-1] + 0.5
#: Neither end of either grid is a number that single precision holds.
TILTS, LEVELS = [-0.3, 0.1, 0.7], [0.1, 0.4, 0.9]


def spectrum(tilt, level):
    """Linear in each parameter, so that interpolation is exact."""
    return level * (1 + tilt * MIDDLES / 60)


def write_table(path, additive=True, scale=1.0, nodes=None, **keywords):
    """Its limits reach beyond its grid, as those of many published tables do."""
    primary = fits.PrimaryHDU()
    primary.header.update(
        {"HDUCLASS": "OGIP", "HDUCLAS1": "XSPEC TABLE MODEL", "HDUVERS": "1.0.0", "MODLNAME": "toy"}
        | {"MODLUNIT": "photons/cm^2/s", "ADDMODEL": additive, "REDSHIFT": False}
        | keywords
    )
    numbers = {"INITIAL": [0.0, 0.5], "DELTA": [0.01, -0.01], "MINIMUM": [-1.0, 0.0]}
    numbers |= {"BOTTOM": [-0.2, 0.2], "TOP": [0.6, 0.8], "MAXIMUM": [1.0, 1.0]}
    parameters = {"NAME": ["log tilt", "level"], "METHOD": [0, 0], **numbers}
    parameters |= {"NUMBVALS": [3, 3], "VALUE": np.float32([TILTS, LEVELS])}
    grid = np.array(list(product(TILTS, LEVELS)))[:nodes]
    spectra = {"PARAMVAL": grid, "INTPSPEC": np.array([scale * spectrum(*row) for row in grid])}
    extensions = {
        "PARAMETERS": ({k: np.array(v) for k, v in parameters.items()}, "PARAMETERS"),
        "ENERGIES": ({"ENERG_LO": EDGES[:-1], "ENERG_HI": EDGES[1:]}, "ENERGIES"),
        "SPECTRA": (spectra, "MODEL SPECTRA"),
    }
    common = {"HDUCLAS1": "XSPEC TABLE MODEL", "NINTPARM": 2, "NADDPARM": 0}
    hdus = [table(n, columns, common | {"HDUCLAS2": c}) for n, (columns, c) in extensions.items()]
    path.parent.mkdir(exist_ok=True)
    with path.open("wb") as file:
        fits.HDUList([primary, *hdus]).writeto(file)
    return path
