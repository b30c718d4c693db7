"""bwcone contour: draw the confidence contours of two parameters, or the profile of one."""

from argparse import ArgumentParser, Namespace

from bwcone.cli import checks
from bwcone.errors import InputError


def add_arguments(parser: ArgumentParser) -> None:
    checks.add_fit(parser, "contour")
    add = parser.add_argument
    add("first", metavar="A", help="a free or tied parameter, or a derived quantity")
    add("second", nargs="?", metavar="B", help="a second one (without it, the profile of A)")
    add(
        "--points",
        type=int,
        metavar="N",
        help="the number of values on each axis (default: 15, or 21 for a profile)",
    )
    add(
        "--range",
        nargs="+",
        type=float,
        metavar="END",
        help="LOW HIGH for A, and then for B (default: wide enough for the outer contour)",
    )


def run(arguments: Namespace) -> None:
    ends = arguments.range
    if ends and len(ends) != (4 if arguments.second else 2):
        raise InputError(f"--range needs LOW HIGH for each name, but got {len(ends)} numbers")
    ranges = ends and list(zip(ends[::2], ends[1::2], strict=True))
    checks.run_check(
        arguments, arguments.first, arguments.second, points=arguments.points, ranges=ranges
    )
