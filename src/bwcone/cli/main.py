"""The entry point, which prints each failure as a one-line message."""

import argparse
import errno
import importlib
import io
import os
import sys
import threading
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from bwcone.cli.interrupts import Interrupts
from bwcone.errors import BwconeError, InputError
from bwcone.version import __version__

#: Modules of this package. They are slow to import, so that waits until Ctrl-C is handled.
_COMMANDS = (
    "spectrum",
    "pulse",
    "simulate",
    "data",
    "import",
    "fit",
    "compare",
    "paper",
    "significance",
    "goodness",
    "contour",
    "plan",
    "column",
    "table",
    "xspec",
)


class Parser(argparse.ArgumentParser):
    """A parser that raises `InputError`, and takes no abbreviations."""

    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a later option shares its start.
        super().__init__(**options, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def _command(name: str) -> Any:
    return importlib.import_module(f"bwcone.cli.{'import_fit' if name == 'import' else name}")


def make_parser() -> argparse.ArgumentParser:
    """Return the parser of all commands. The manual's reference is generated from it."""
    parser = Parser(prog="bwcone", description="The Becker & Wolff (2022) X-ray pulsar spectrum.")
    parser.add_argument("--version", action="version", version=f"bwcone {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name in _COMMANDS:
        module = _command(name)
        about = (module.__doc__ or "").partition(": ")[2]
        module.add_arguments(commands.add_parser(name, help=about, description=about))
    return parser


def _parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = make_parser()
    arguments, rest = parser.parse_known_args(argv)
    # argparse loses the NAME=VALUEs that follow an option.
    if rest and (not hasattr(arguments, "model") or any(word.startswith("-") for word in rest)):
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    if rest:
        arguments.model += rest
    return arguments


def _explain(error: BaseException) -> tuple[object, int]:
    """Return the message and the exit status."""
    from concurrent.futures import BrokenExecutor

    if isinstance(error, KeyboardInterrupt):
        return "interrupted", 130
    if isinstance(error, BwconeError):
        return error, 2
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return f"cannot write the results: {error.strerror}. Free some space, and try again", 1
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename else error, 1
    if isinstance(error, MemoryError | BrokenExecutor):
        return "out of memory, or a worker process was killed. Try fewer --jobs", 1
    if os.environ.get("BWCONE_TRACEBACK"):
        raise error
    advice = "Please report it, with the traceback that you get after setting BWCONE_TRACEBACK=1"
    return f"an error that bwcone did not expect ({type(error).__name__}: {error}). {advice}", 1


def _one_line(message: object) -> str:
    """Return a message without the line breaks and terminal codes that a file may put in it."""
    text = " ".join(str(message).splitlines())
    if len(text) > 2000:
        text = f"{text[:1000]} ... {text[-1000:]}"
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return the exit status."""

    def work() -> None:
        arguments = _parse(argv)
        _command(arguments.command).run(arguments)

    return run_guarded(work, owns_process=argv is None)


def run_guarded(work: Callable[[], None], owns_process: bool) -> int:
    """Call `work`, print any failure as one line, and return the exit status."""
    interrupts = Interrupts()
    try:
        try:
            if owns_process and threading.current_thread() is threading.main_thread():
                interrupts.install()
            if isinstance(sys.stdout, io.TextIOWrapper):
                sys.stdout.reconfigure(errors="backslashreplace")
            work()
            sys.stdout.flush()
        finally:
            interrupts.finish()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (Exception, KeyboardInterrupt) as error:
        interrupts.finish()
        message, status = _explain(error if interrupts.since is None else KeyboardInterrupt())
        print("bwcone:", _one_line(message), file=sys.stderr)
        return status
    finally:
        interrupts.remove()
    return 0
