"""bwcone significance: test whether a line or another component is real, by simulation."""

from argparse import ArgumentParser, Namespace

from bwcone.cli import checks


def add_arguments(parser: ArgumentParser) -> None:
    checks.add_fit(parser, "significance")
    parser.add_argument(
        "component",
        metavar="COMPONENT",
        help="its name in the recipe, or iron or cyclotron for the column's own lines",
    )
    checks.add_trials(parser)
    parser.add_argument(
        "--energies",
        nargs=2,
        type=float,
        metavar=("LOW", "HIGH"),
        help="search for a line in this range, in keV (default: the recipe's bounds and priors)",
    )


def run(arguments: Namespace) -> None:
    checks.run_check(arguments, arguments.component, arguments.trials, energies=arguments.energies)
