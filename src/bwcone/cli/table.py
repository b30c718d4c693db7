"""bwcone table: write a FITS table model, and measure its error."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bwcone.cli import options
from bwcone.errors import InputError

if TYPE_CHECKING:
    from bwcone.tables import Forecast, TableReport

_GENERAL = "general"
_RESULT = "result.json"
_OF_A_FIT = "table.fits"


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "recipe",
        metavar="general | FIT | RECIPE",
        help="the word general, a fit's folder, a TOML recipe, or a FITS table to rebuild",
    )
    add(
        "--out",
        type=Path,
        metavar="PATH",
        help="the folder for the general table, or else the file to write (default for a fit: "
        f"{_OF_A_FIT} in its folder)",
    )
    add("--overwrite", action="store_true", help="replace existing output files")
    add(
        "--max-megabytes",
        type=float,
        metavar="MB",
        help="the largest allowed file size (default: the recipe's or 500, and 95 for a fit)",
    )
    add("--forecast", action="store_true", help="print the expected size, time and error, and stop")
    add("--force", action="store_true", help="build a table that is expected to miss its tolerance")
    options.add_work(parser)
    add = parser.add_argument_group("with a fit").add_argument
    add("--epoch", metavar="NAME", help="the epoch to use, if the fit has several")
    add("--data-dir", type=Path, metavar="DIR", help="where the fit's data are, if they have moved")


def run(arguments: Namespace) -> None:
    source = Path(arguments.recipe)
    limit = arguments.max_megabytes
    if limit is not None and not limit > 0:
        raise InputError(f"--max-megabytes must be above zero, not {limit:g}")
    is_general = arguments.recipe == _GENERAL and not source.is_file()
    if not is_general and (source.is_dir() or source.suffix == ".json"):
        _from_fit(arguments, source)
        return
    if not (is_general or source.exists()):
        raise InputError(f"there is no recipe, table or fit's folder {source}")
    if arguments.epoch or arguments.data_dir:
        raise InputError("--epoch and --data-dir can be used only with a fit's folder")
    if arguments.out is None and not arguments.forecast:
        raise InputError(f"give --out, with the {'folder' if is_general else 'file'} to write")
    if is_general:
        _general(arguments)
    else:
        _from_recipe(arguments, source)


def _work(arguments: Namespace) -> dict[str, Any]:
    return {
        "overwrite": arguments.overwrite,
        "jobs": arguments.jobs,
        "progress": not arguments.quiet,
    }


def _announce(forecast: "Forecast") -> None:
    print(forecast, flush=True)


def _general(arguments: Namespace) -> None:
    from bwcone.tables import build_general, forecast_table
    from bwcone.tables.general import FILES, general_recipes

    if arguments.max_megabytes is not None:
        raise InputError("the general table has a fixed size, so leave out --max-megabytes")
    recipes = general_recipes()
    names = iter(recipes)

    def announce(forecast: "Forecast") -> None:
        print(f"{next(names)}.fits:\n{forecast}", flush=True)

    if arguments.forecast:
        for recipe in recipes.values():
            announce(forecast_table(recipe, jobs=arguments.jobs))
        return
    out = arguments.out
    for report in build_general(out, announce=announce, **_work(arguments)):
        print()
        _describe(report)
    megabytes = sum((out / name).stat().st_size for name in FILES) / 1e6
    print(
        f"\nThe folder {out} has {megabytes:.0f} MB. To load the table, run general.xcm in XSPEC, "
        "general.py in Sherpa or general.sl in ISIS. The scripts general-seeds.* add the cyclotron "
        "and blackbody seeds, which you need if the cyclotron energy is below about 15 Te."
    )


def _from_fit(arguments: Namespace, source: Path) -> None:
    from bwcone.fitting import Fit
    from bwcone.support.workers import core_count
    from bwcone.tables import build_table_from_fit
    from bwcone.tables.from_fit import FitTable

    folder = source if source.is_dir() else source.parent
    if source.is_dir() and not (source / _RESULT).exists():
        raise InputError(f"{source} is not the folder of a fit, because it has no {_RESULT}")
    choices = {"epoch": arguments.epoch, "max_megabytes": arguments.max_megabytes}
    if arguments.forecast:
        processes = core_count(arguments.jobs)
        session = Fit.load(source, data_dir=arguments.data_dir, jobs=1)
        _announce(FitTable(session, **choices).plan.forecast(processes))
        return
    out = arguments.out or folder
    if out.is_dir() or not out.suffix:
        out /= _OF_A_FIT
    report = build_table_from_fit(
        source,
        out,
        data_dir=arguments.data_dir,
        strict=not arguments.force,
        announce=_announce,
        **choices,
        **_work(arguments),
    )
    _describe(report)
    print(f"The recipe, which you can edit and build again, is {out.with_suffix('.toml')}")


def _from_recipe(arguments: Namespace, source: Path) -> None:
    from bwcone.tables import build_table, forecast_table
    from bwcone.tables.recipe import is_table

    limit = arguments.max_megabytes
    if arguments.forecast:
        _announce(forecast_table(source, max_megabytes=limit, jobs=arguments.jobs))
        return
    # A finished table can be made again even if it has missed its tolerance.
    strict = not (arguments.force or is_table(source))
    out = arguments.out
    _describe(
        build_table(
            source, out, max_megabytes=limit, strict=strict, announce=_announce, **_work(arguments)
        )
    )


def _describe(report: "TableReport") -> None:
    from bwcone.tables import load_table_recipe
    from bwcone.tables.forecast import percent, rounded

    accuracy = report.accuracy
    low, high = report.check_band
    grid = load_table_recipe(report.path).grid
    print(f"Wrote {report.path} ({report.path.stat().st_size / 1e6:.3g} MB)")
    print(
        f"Interpolation error over {low:g}-{high:g} keV: median {percent(accuracy.median)}, "
        f"worst {percent(accuracy.worst)}, mostly from {accuracy.axis}"
    )
    for axis in grid.axes:
        ends = f"{axis.minimum:g} to {axis.maximum:g}"
        error = percent(accuracy.by_axis[axis.name])
        print(f"  {axis.name:<9}{axis.nodes:>4} nodes  {error:<8}{ends}")
    print(
        f"If your response has much finer energy bins than the table, expect a further error of up "
        f"to {percent(accuracy.binning)}"
    )
    if report.statistic:
        median = rounded(report.statistic.median)
        worst = rounded(report.statistic.worst)
        print(f"Change of the fit statistic from these errors: median {median}, worst {worst}")
    print(grid.norm_meaning)
    if grid.seed_weights:
        print(
            "astromodels cannot read a table with seed_weights. To use it there, list the weights "
            "under [axes] instead"
        )
    for warning in report.warnings:
        print(f"Warning: {warning}")
