"""Calls into XSPEC's model library, which is neither quiet nor safe for threads."""

import atexit
import ctypes
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from bwcone.arrays import Floats
from bwcone.components import tbabs
from bwcone.components.abundances import choose
from bwcone.components.libraries import silence
from bwcone.errors import InputError

_LOCK = threading.RLock()
#: The settings with which the thread that has the lock has borrowed the library, innermost last
_held: list[tuple[str, bool, str]] = []
#: The photoelectric cross sections that `xsect` may choose. TBabs and its kin have their own.
XSECTS = ("vern", "bcmc", "obcm")
#: XSPEC takes a bin's edge for a table's end if it lies below that by less than this share.
_FUZZ = 1e-6
#: On macOS, all who open /dev/fd/N share one position in the file, and XSPEC's reader fails.
_HAS_DESCRIPTOR_PATHS = sys.platform == "linux"


def _library() -> ctypes.CDLL:
    with _LOCK:
        return tbabs.library()


def folders() -> tuple[Path, Path]:
    """Return the folder of `model.dat`, and that of the models' data files."""
    return Path(os.fsdecode(_library().FGDATD())), Path(os.fsdecode(_library().FGMODF()))


@contextmanager
def borrowed(abundances: str, quiet: bool = True, xsect: str = XSECTS[0]) -> Iterator[ctypes.CDLL]:
    """Yield the library with a fit's settings, and then put the user's own back.

    That takes longer than a simple model does, so borrow it once around many calls.
    """
    settings = (abundances, quiet, xsect)
    with _LOCK:
        if _held and _held[-1] == settings:
            yield tbabs.library()
            return
        with _with_settings(*settings) as library:
            _held.append(settings)
            try:
                yield library
            finally:
                _held.pop()


@contextmanager
def _with_settings(abundances: str, quiet: bool, xsect: str) -> Iterator[ctypes.CDLL]:
    library = _library()
    status = ctypes.byref(ctypes.c_int())
    with silence() if quiet else nullcontext():
        own_abundances = library.FGSOLR()
        own_xsect = library.FGXSCT()
        try:
            if own_abundances != abundances.encode():
                choose(library, abundances)
            if own_xsect != xsect.encode():
                library.FPXSCT(xsect.encode(), status)
            yield library
        finally:
            if library.FGSOLR() != own_abundances:
                library.FPSOLR(own_abundances, status)
            if own_xsect != xsect.encode():
                library.FPXSCT(own_xsect, status)
            # Fortran keeps what it prints in a buffer of its own.
            flush = getattr(library, "_gfortran_flush_i4", None)
            if flush:
                flush(None)


def _pointer(array: np.ndarray) -> Any:
    return ctypes.c_void_p(array.ctypes.data)


@dataclass(frozen=True)
class Routine:
    """A model's function, by its name in `model.dat`, whose prefix tells the language."""

    name: str
    xsect: str = field(default=XSECTS[0], kw_only=True)

    def __call__(
        self, edges: Floats, values: Sequence[float], abundances: str, quiet: bool = True
    ) -> Floats:
        """Return photons/cm²/s for a norm of 1, or the factor, in each bin."""
        prefix = self.name[:2]
        grid = self._grid(edges, values)
        energies, parameters, flux, errors = _arrays(grid, values, prefix in ("C_", "c_", "F_"))
        bins = ctypes.c_int(len(flux))
        spectrum = ctypes.c_int(1)
        e, p, *out = map(_pointer, (energies, parameters, flux, errors))
        with borrowed(abundances, quiet, self.xsect) as library:
            if prefix in ("C_", "c_"):
                getattr(library, self.name.removeprefix("c_"))(e, bins, p, spectrum, *out, b"")
            else:
                function = getattr(library, self.name.removeprefix("F_").lower() + "_")
                function(e, ctypes.byref(bins), p, ctypes.byref(spectrum), *out)
        return flux[: len(edges) - 1].astype(float)

    def _grid(self, edges: Floats, values: Sequence[float]) -> Floats:
        return edges


@dataclass(frozen=True)
class LineRoutine(Routine):
    """An absorption line. XSPEC 12.15's write past their arrays if it lies above the grid."""

    redshifted: bool

    def _grid(self, edges: Floats, values: Sequence[float]) -> Floats:
        beyond = 1.01 * values[0] / (1 + values[-1] * self.redshifted)
        if beyond <= edges[-1]:
            return edges
        # One wide bin would hide the line, and its wing with it.
        return np.append(edges[:-1], np.geomspace(edges[-1], 1.01 * beyond, 200))


@dataclass(frozen=True)
class PartlyCovering(Routine):
    """XSPEC's `partcov` of multiplicative models. Its first parameter is the covered fraction."""

    #: Each model, and the number of its parameters
    parts: tuple[tuple[Routine, int], ...]

    def __call__(
        self, edges: Floats, values: Sequence[float], abundances: str, quiet: bool = True
    ) -> Floats:
        """Return the factor in each bin."""
        covered = np.full(len(edges) - 1, float(values[0]))
        start = 1
        for routine, count in self.parts:
            own = values[start : start + count]
            covered *= replace(routine, xsect=self.xsect)(edges, own, abundances, quiet)
            start += count
        return covered + (1 - values[0])


@dataclass(frozen=True)
class TableFile:
    """A table model. `kind` is "add", "mul" or "exp", and `digest` is of the file's content."""

    path: Path
    kind: str
    digest: str
    #: The ends of its energies in keV, and the model's value below and above them
    band: tuple[float, float]
    beyond: tuple[float, float]
    #: Whether its last parameters are an energy scale and a redshift, in that order
    scaled: bool
    redshifted: bool

    def __call__(
        self, edges: Floats, values: Sequence[float], abundances: str, quiet: bool = True
    ) -> Floats:
        """Return the same as a `Routine`. A value beyond the table's grid ends the process.

        As in XSPEC, a bin belongs to the table if it starts within it. The library is asked for
        those alone: for the others it may give zero, or whatever lies in its memory.
        """
        scale = values[-1 - self.redshifted] if self.scaled else 1.0
        stretch = scale / (1 + values[-1] * self.redshifted)
        low, high = (end * stretch for end in self.band)
        first, stop = edges[:-1].searchsorted((low * (1 - _FUZZ), high * (1 - 2 * _FUZZ)))
        flux = np.where(np.arange(len(edges) - 1) < first, *self.beyond)
        if first < stop:
            inside = np.maximum(edges[first : stop + 1], low)
            flux[first:stop] = self._interpolated(inside, values, abundances, quiet)
        return flux

    def _interpolated(
        self, edges: Floats, values: Sequence[float], abundances: str, quiet: bool
    ) -> Floats:
        energies, parameters, flux, errors = _arrays(edges, values, False)
        e, p, *out = map(_pointer, (energies, parameters, flux, errors))
        with borrowed(abundances, quiet) as library:
            library.tabint(e, len(flux), p, len(values), _alias(self), 1, self.kind.encode(), *out)
        return flux[: len(edges) - 1]


@cache
def _alias(table: TableFile) -> bytes:
    """Return a name for the file that is plain and new.

    XSPEC finds syntax in brackets and plus signs, and would not notice that a file has changed.
    """
    try:
        if _HAS_DESCRIPTOR_PATHS:
            return b"/dev/fd/%d" % os.open(table.path, os.O_RDONLY)
        # The system's own temporary folder may have a plus sign in its name.
        folder = tempfile.mkdtemp(prefix="bwcone", dir="/tmp")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        link = Path(folder, "table.fits")
        link.symlink_to(table.path.resolve(strict=True))
        return bytes(link)
    except OSError as error:
        raise InputError(f"{table.path}: {error.strerror}") from None


def _arrays(edges: Floats, values: Sequence[float], double: bool) -> list[np.ndarray]:
    kind = np.float64 if double else np.float32
    # XSPEC wants two bins or more.
    energies = np.array(edges if len(edges) > 2 else [*edges, 1.001 * edges[-1]], kind)
    return [energies, np.array([*values, 0], kind), *np.zeros((2, len(energies) - 1), kind)]


Function = Routine | TableFile
