"""The entry point, which turns every expected failure into one line."""

import argparse
import io
import os
import signal
import sys
import threading
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor
from typing import Any, NoReturn

from bwcone.cli import column, fit, simulate, spectrum, table, xspec
from bwcone.errors import BwconeError, InputError
from bwcone.version import __version__

_COMMANDS = {
    "spectrum": spectrum,
    "simulate": simulate,
    "fit": fit,
    "column": column,
    "table": table,
    "xspec": xspec,
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a later option shares its start.
        super().__init__(**options, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def _parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = _Parser(prog="bwcone", description="The Becker & Wolff (2022) X-ray pulsar spectrum.")
    parser.add_argument("--version", action="version", version=f"bwcone {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in _COMMANDS.items():
        about = (module.__doc__ or "").partition(": ")[2]
        module.add_arguments(commands.add_parser(name, help=about, description=about))
    arguments, rest = parser.parse_known_args(argv)
    # argparse loses the NAME=VALUEs that follow an option.
    if rest and (not hasattr(arguments, "model") or any(word[:1] == "-" for word in rest)):
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    if rest:
        arguments.model += rest
    return arguments


def _fail(message: object, status: int) -> int:
    print("bwcone:", " ".join(str(message).splitlines()), file=sys.stderr)
    return status


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return the exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    if argv is None and threading.current_thread() is threading.main_thread():
        # A batch system's SIGTERM then saves the chain and clears up, as Ctrl-C does.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        arguments = _parse(argv)
        _COMMANDS[arguments.command].run(arguments)
        sys.stdout.flush()
    except BwconeError as error:
        return _fail(error, 2)
    except KeyboardInterrupt:
        return _fail("interrupted", 130)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else error, 1)
    except (MemoryError, BrokenExecutor):
        return _fail("out of memory, or a worker process was killed", 1)
    return 0
