"""Many sets of parameters on one grid, in one call of compiled code."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bwcone.arrays import Floats
from bwcone.errors import InvalidParameterError, ModelNotApplicableError
from bwcone.parameters import SHAPING, Parameters, are_valid, as_rows, named
from bwcone.spectrum.grids import as_grid
from bwcone.spectrum.observed import luminosity_of, write_flux
from bwcone.support.compiler import inner, kernel
from bwcone.transport.refusal import INVALID, OUT_OF_RANGE, refusal_error
from bwcone.transport.solution import AUTOMATIC, solve_values

#: Rows share a solution if they are no further apart than this.
_NEIGHBOURS = 64
_PENDING = -1


@dataclass(frozen=True, eq=False)
class Batch:
    """The results for many sets of parameters, in their order. A refused set's are NaN."""

    #: Photons/cm²/s, by set and bin
    flux: Floats
    #: The continuum's erg/s, as `bwcone.luminosity` gives it
    luminosity: Floats
    #: Zero, or a number for the reason that `error` puts in words
    refusal: NDArray[np.int8]
    _rows: Floats = field(repr=False)
    _excess: Floats = field(repr=False)

    @property
    def refused(self) -> NDArray[np.bool_]:
        """Whether each set was refused."""
        return self.refusal != 0

    def error(self, index: int) -> ModelNotApplicableError | None:
        """Return the exception that one set would raise on its own, or None."""
        refusal = self.refusal[index].item()
        try:
            Parameters.from_values(self._rows[index].tolist())
        except InvalidParameterError as error:
            return error
        return refusal_error(refusal, self._excess[index]) if refusal else None


def photon_fluxes(edges: Any, sets: Any, *, upper: Any = None) -> Batch:
    """Return `photon_flux` and `luminosity` for many sets, marking those that are refused.

    The work releases the GIL. Nearby sets that differ only in their lines, distance or weights
    share one solution.

    Parameters
    ----------
    edges, upper
        As for `photon_flux`. An `EnergyGrid` saves checking them at every call.
    sets : sequence of Parameters, or array of shape (n, 25)
        An array's rows hold the values in the order and units of `PARAMETERS`.

    Examples
    --------
    >>> from bwcone import HER_X1
    >>> batch = photon_fluxes([3, 10, 79], [HER_X1, HER_X1.replace(k0=1, xi=0.1)])
    >>> batch.flux.shape, batch.refused.tolist(), batch.error(1).cause
    ((2, 2), [False, True], 'no steady state')
    """
    grid, rows = as_grid(edges, upper), as_rows(sets)
    flux, luminosity, refusal, excess = _fluxes(rows, *grid.cells)
    if grid.runs is not None:
        flux = grid.gather(flux)
        flux[refusal != 0] = np.nan
    return Batch(flux, luminosity, refusal, rows, excess)


@kernel
def _fluxes(
    rows: Floats, edges: Floats, logs: Floats, roomy: bool
) -> tuple[Floats, Floats, NDArray[np.int8], Floats]:
    count = len(rows)
    flux, luminosity, excess = np.empty((count, len(edges) - 1)), np.empty(count), np.zeros(count)
    refusal = np.empty(count, np.int8)
    for i in range(count):
        refusal[i] = _PENDING if are_valid(rows[i]) else INVALID
    for first in range(count):
        if refusal[first] == _PENDING:
            solution = solve_values(rows[first], np.empty(0), False, AUTOMATIC, 1.0)
            i, stop = first, first + 1
            while i < min(stop, count):
                if refusal[i] == _PENDING and _same_column(rows, first, i):
                    refusal[i], excess[i], stop = (
                        solution.refusal,
                        solution.excess,
                        i + 1 + _NEIGHBOURS,
                    )
                    if not solution.refusal:
                        x, six = solution.edges, solution.six
                        finite = write_flux(flux[i], rows[i], x, six, edges, logs, roomy)
                        luminosity[i] = luminosity_of(named(rows[i]), solution.power)
                        if not (finite and luminosity[i] < math.inf):
                            refusal[i] = OUT_OF_RANGE
                i += 1
        if refusal[first]:
            luminosity[first] = math.nan
            for cell in range(flux.shape[1]):
                flux[first, cell] = math.nan
    return flux, luminosity, refusal, excess


@inner
def _same_column(rows: Floats, a: int, b: int) -> bool:
    same = True
    for k in SHAPING:
        same &= rows[a, k] == rows[b, k]
    return same
