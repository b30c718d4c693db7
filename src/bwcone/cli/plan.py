"""bwcone plan: find what an observation of another length, or instrument, would measure."""

from argparse import ArgumentParser, Namespace

from bwcone.cli import checks


def add_arguments(parser: ArgumentParser) -> None:
    checks.add_fit(parser, "plan")
    parser.add_argument(
        "--exposure",
        nargs="+",
        type=float,
        required=True,
        metavar="S",
        help="one or more exposures in seconds",
    )
    add = parser.add_argument_group("with another instrument").add_argument
    add("--response", metavar="FILE", help="its RMF or RSP")
    add("--arf", metavar="FILE", help="the ARF that goes with an RMF")
    add(
        "--background", metavar="FILE", help="the background in the source's region (default: none)"
    )
    add(
        "--band",
        nargs=2,
        type=float,
        metavar=("LOW", "HIGH"),
        help="the energies to fit, in keV (default: the instrument's usual band)",
    )


def run(arguments: Namespace) -> None:
    names = ("response", "arf", "background", "band")
    instrument = {name: getattr(arguments, name) for name in names}
    checks.run_check(arguments, arguments.exposure, **instrument)
