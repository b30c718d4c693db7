"""The general table, its companions for the other seeds, and the scripts that load them."""

from pathlib import Path

import numpy as np
from astropy.io import fits

from bwcone.hosts.xspec.xcm import awkward_sign
from bwcone.support.files import PathLike, write_text
from bwcone.support.outputs import writing
from bwcone.support.text import read_toml
from bwcone.support.workers import Mapper, core_count, workers
from bwcone.tables.accuracy import measure, with_binning
from bwcone.tables.build import Announce, TableReport, announced, fill_table, record
from bwcone.tables.fitsfile import TableFile
from bwcone.tables.forecast import Plan
from bwcone.tables.recipe import TableRecipe

_HERE = Path(__file__).parent
_TABLES = ("general", "cyclotron", "blackbody")
#: The tables that also get a form with a redshift for Escale, and how many bins it merges into one
_STRETCHED = {"general": 2, "cyclotron": 1}
_SCRIPTS = [f"general{seeds}.{host}" for seeds in ("", "-seeds") for host in ("xcm", "py", "sl")]
FILES = [*(f"{name}.fits" for name in _TABLES), *(f"{name}-z.fits" for name in _STRETCHED)]
FILES += _SCRIPTS


def general_recipes() -> dict[str, dict]:
    """Return the recipe of the general table and of each companion, by the stem of its file."""
    return {name: read_toml(_HERE / f"{name}.toml") for name in _TABLES}


def build_general(
    folder: PathLike,
    *,
    overwrite: bool = False,
    jobs: int | None = None,
    progress: bool = False,
    announce: Announce | None = None,
) -> list[TableReport]:
    """Write the general table into a folder, with its companions, other forms and scripts.

    Parameters
    ----------
    folder : path
        The folder to write to. It is made if necessary.
    overwrite, jobs, progress, announce
        As for `build_table`.

    Returns
    -------
    list of TableReport
        For `general.fits`, `cyclotron.fits` and `blackbody.fits`.
    """
    out = Path(folder)
    count = core_count(jobs)
    recipes = general_recipes()
    with writing(out, FILES, overwrite) as scratch:
        plans = {name: Plan(TableRecipe(content)) for name, content in recipes.items()}
        for plan in plans.values():
            announced(plan, count, progress, announce, strict=False)
        with workers(None, jobs) as run:
            reports = [
                fill_table(plan, scratch, out / f"{name}.fits", run, progress)
                for name, plan in plans.items()
            ]
            for name, merged in _STRETCHED.items():
                _write_with_redshift(scratch / f"{name}.fits", recipes[name], merged, run)
        for name in _SCRIPTS:
            write_text(scratch / name, _script(name, out.absolute()))
    return reports


def _write_with_redshift(source: Path, content: dict, merged: int, run: Mapper) -> None:
    """Write the form of a table that has a redshift for Escale. It needs no new spectra."""
    energy = content["energy"] | {"bins": [count // merged for count in content["energy"]["bins"]]}
    recipe = TableRecipe(content | {"escale_as": "redshift", "energy": energy})
    grid = recipe.grid
    table = TableFile(source.with_stem(f"{source.stem}-z"), grid, recipe.resolved(grid))
    rows = fits.getdata(source, "SPECTRA", memmap=False)
    spectra = rows["INTPSPEC"].reshape(grid.size, -1, merged).sum(axis=2)
    table.write([np.column_stack((rows["PARAMVAL"], spectra)).astype(">f4").tobytes()])
    record(table, with_binning(measure(table, recipe.relative, run), grid, recipe.relative))


def _script(name: str, folder: Path) -> str:
    """Return a script, which looks for the tables in the current folder and then in `folder`."""
    text = (_HERE / f"{name}.in").read_text(encoding="utf-8")
    if not name.endswith(".xcm"):
        return text.replace("@FOLDER@", ascii(str(folder)))
    if awkward_sign(folder):
        return text.replace("@FOLDER@", ".\n# XSPEC cannot take this folder's path: run it here.")
    return text.replace("@FOLDER@", str(folder))
