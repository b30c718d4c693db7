"""bwcone compare: refit a recipe with other continua and assumptions, and see what survives."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from bwcone.cli import options
from bwcone.errors import InputError
from bwcone.support.optional import arviz, require


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("recipe", type=Path, metavar="RECIPE", help="as for bwcone fit")
    add("--data-dir", type=Path, metavar="DIR", help="where its data are (default: beside it)")
    options.add_xcm(parser)
    options.add_output(parser, "DIR", "bwcone-compare")
    add("--evidence", action="store_true", help="sample each variant, for its ln Z")
    add("--only", nargs="+", metavar="VARIANT", help="fit only these beside the recipe itself")
    add("--resume", action="store_true", help="go on from what --out holds (the default)")
    options.add_work(parser)


def run(arguments: Namespace) -> None:
    require("jinja2", "fit")
    from bwcone.fitting import compare, load_recipe
    from bwcone.ogip.fitsio import is_fits
    from bwcone.report import write_comparison
    from bwcone.report.comparison.tables import comparison_text

    a = arguments
    if a.resume and a.overwrite:
        raise InputError("--resume and --overwrite exclude each other")
    if is_fits(a.recipe):
        raise InputError(f"{a.recipe} is no recipe: bwcone fit writes one for a spectrum")
    if a.evidence:
        arviz()
    comparison = compare(
        load_recipe(
            a.recipe, a.data_dir, response=a.response, column=a.column, distance=a.distance
        ),
        a.out,
        evidence=a.evidence,
        only=a.only,
        jobs=a.jobs,
        progress=not a.quiet,
        overwrite=a.overwrite,
    )
    write_comparison(comparison, a.out, overwrite=True)
    print(comparison_text(comparison))
    print(f"\nThe page is {a.out / 'compare.html'}, and the recipes are in {a.out / 'variants'}")
