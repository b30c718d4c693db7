"""The folder that XSPEC's `initpackage` compiles."""

import os
import subprocess
import sys
from importlib import resources
from pathlib import Path

from bwcone.errors import InputError
from bwcone.hosts.xspec import xcm
from bwcone.hosts.xspec.lmodel import MODEL, lmodel_text
from bwcone.hosts.xspec.worker import PROTOCOL
from bwcone.parameters import HER_X1, NAMES, X_PER
from bwcone.support.files import PathLike, write_texts
from bwcone.version import __version__


def export(folder: PathLike, *, overwrite: bool = False) -> str:
    """Write the local model into `folder`, and return the lines to type in XSPEC."""
    _check_python()
    absorber = xcm.parameter_line(0.3, False, 0.0, 1e6, 0.003)
    texts = {
        "lmodel.dat": lmodel_text(),
        "bwcone_bridge.c": (resources.files(__package__) / "bridge.c").read_text("utf-8"),
        "bwcone_config.h": _config(),
        "her-x-1.xcm": _script("Her X-1", f"model {MODEL}", *xcm.column_lines(HER_X1)),
        "x-per.xcm": _script("X Per", f"model tbabs*{MODEL}", absorber, *xcm.column_lines(X_PER)),
    }
    write_texts(Path(folder), texts, overwrite)
    where = xcm.tcl_word(str(Path(folder).resolve()))
    return f"cd {where}\ninitpackage {MODEL} lmodel.dat .\nlmod {MODEL} .\n@her-x-1.xcm"


def _check_python() -> None:
    command = [sys.executable, "-E", "-P", "-c", "import bwcone"]
    if subprocess.run(command, capture_output=True, check=False).returncode:
        raise InputError(
            f"{sys.executable} finds bwcone only through PYTHONPATH or the working folder, which "
            "the XSPEC worker ignores: install bwcone with pip"
        )


def _script(source: str, *lines: str) -> str:
    note = f"# {source}, from Becker & Wolff (2022), Table 1. Keep the norm frozen at 1."
    return "\n".join((note, *lines, ""))


def _c_string(text: str) -> str:
    """Return a C literal in which anything but plain path characters is an octal escape."""
    plain = set(b"/._-,") | {byte for byte in range(128) if chr(byte).isalnum()}
    return '"' + "".join(chr(b) if b in plain else f"\\{b:03o}" for b in os.fsencode(text)) + '"'


def _config() -> str:
    definitions = {
        "PROTOCOL": _c_string(str(PROTOCOL)),
        "COUNT": len(NAMES),
        "NAMES": _c_string(",".join(NAMES)),
        # Not resolved: a virtual environment's Python is a link that must be run as itself.
        "EXPORTED_PYTHON": _c_string(sys.executable),
        "LIBRARY_PATH": _c_string(os.environ.get("LD_LIBRARY_PATH", "")),
    }
    lines = [f"#define BWCONE_{name} {value}\n" for name, value in definitions.items()]
    return f"/* Written by bwcone {__version__}. */\n" + "".join(lines)
