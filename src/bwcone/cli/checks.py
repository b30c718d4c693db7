"""What the commands `significance`, `goodness`, `contour` and `plan` share."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from bwcone.cli import options
from bwcone.errors import InputError
from bwcone.support.optional import require

_TRIALS = 200


def add_fit(parser: ArgumentParser, command: str) -> None:
    """Add the fit's folder, and the options of every check."""
    add = parser.add_argument
    add("fit", type=Path, metavar="FIT", help="the folder that bwcone fit wrote")
    options.add_output(parser, "DIR", f"bwcone-{command}")
    add(
        "--resume",
        action="store_true",
        help="keep the steps that --out already has (this is the default)",
    )
    add("--seed", type=int, default=0, metavar="N", help="the random seed (default: 0)")
    add("--data-dir", type=Path, metavar="DIR", help="where the fit's data are, if they have moved")
    options.add_work(parser)


def add_trials(parser: ArgumentParser) -> None:
    """Add --trials."""
    parser.add_argument(
        "--trials",
        type=int,
        default=_TRIALS,
        metavar="N",
        help=f"how many data sets to simulate (default: {_TRIALS})",
    )


def run_check(arguments: Namespace, *positional: Any, **named: Any) -> None:
    """Open the fit, call its method that has the command's name, and print the outcome."""
    require("jinja2", "fit")
    from bwcone.fitting import Fit

    if arguments.resume and arguments.overwrite:
        raise InputError("give either --resume or --overwrite, not both")
    fit = Fit.load(
        arguments.fit,
        data_dir=arguments.data_dir,
        jobs=arguments.jobs,
        progress=not arguments.quiet,
    )
    named |= {"seed": arguments.seed, "out": arguments.out, "overwrite": arguments.overwrite}
    outcome = getattr(fit, arguments.command)(*positional, **named)
    print(outcome)
    print(f"\nWrote {', '.join(outcome.files())} into {arguments.out}")
