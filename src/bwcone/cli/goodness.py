"""bwcone goodness: test whether a fit is good, by simulating its model and fitting again."""

from argparse import ArgumentParser, Namespace

from bwcone.cli import checks


def add_arguments(parser: ArgumentParser) -> None:
    checks.add_fit(parser, "goodness")
    checks.add_trials(parser)


def run(arguments: Namespace) -> None:
    checks.run_check(arguments, arguments.trials)
