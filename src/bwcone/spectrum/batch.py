"""Many sets of parameters on one grid, in one call of compiled code."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bwcone.arrays import Floats
from bwcone.column.motion import Entry, entry_of
from bwcone.compiling.compiler import inner, kernel
from bwcone.compiling.loops import all_finite
from bwcone.errors import InputError, InvalidParameterError, ModelNotApplicableError
from bwcone.parameters import SHAPING, Parameters, are_valid, as_rows, named
from bwcone.spectrum.grids import EnergyGrid, as_grid
from bwcone.spectrum.momentum import (
    FRACTION,
    MISS_RULE,
    MOMENTUM_RESIDUALS,
    ROUGH_MISS_RULE,
    heights_at,
    write_residuals,
)
from bwcone.spectrum.observed import luminosity_of, write_flux
from bwcone.transport.refusal import INVALID, OUT_OF_RANGE, refusal_error
from bwcone.transport.series import ENERGY
from bwcone.transport.solution import (
    AUTOMATIC,
    ROUGH,
    ROUGH_FINENESS,
    Solution,
    power_of,
    solve_values,
)

#: Two rows of the same column share a solution if they are at most this many rows apart.
_NEIGHBOURS = 64
_PENDING = -1


@dataclass(frozen=True, eq=False)
class Batch:
    """The results for many parameter sets, in their order. They are NaN for a refused set."""

    #: Photons/cm²/s, by set and bin
    flux: Floats
    #: The luminosity of the continuum in erg/s, as from `bwcone.luminosity`
    luminosity: Floats
    #: Zero if the set was accepted, or else a code for the reason. `error` gives it in words.
    refusal: NDArray[np.int8]
    _rows: Floats = field(repr=False)
    _excess: Floats = field(repr=False)
    #: Only if `shock` was given: `MOMENTUM_RESIDUALS` numbers per set, of norm `momentum_miss`
    momentum: Floats | None = None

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


def photon_fluxes(edges: Any, sets: Any, *, upper: Any = None, shock: bool | None = None) -> Batch:
    """Return `photon_flux` and `luminosity` for many parameter sets at once.

    A set that the model refuses raises no exception, and is marked in the result. The calculation
    releases the GIL. Neighbouring sets that differ only in their lines, distance or weights share
    one solution.

    Parameters
    ----------
    edges : array_like, Quantity or EnergyGrid
        The n + 1 edges of n bins in keV, or with `upper` the n lower edges.
        An `EnergyGrid` is faster, because it is checked only once.
    sets : sequence of Parameters, or array of shape (n, 25)
        The rows of an array hold the values in the order and units of `PARAMETERS`.
    upper : array_like or Quantity, optional
        The n upper edges in keV. The bins may then overlap, leave gaps and come in any order.
    shock : bool, optional
        If given, `Batch.momentum` is computed too, for gas that enters the column through a
        shock (True) or without one (False).

    Returns
    -------
    Batch

    Examples
    --------
    >>> from bwcone import HER_X1
    >>> batch = photon_fluxes([3, 10, 79], [HER_X1, HER_X1.replace(k0=1, xi=0.1)])
    >>> batch.flux.shape, batch.refused.tolist(), batch.error(1).cause
    ((2, 2), [False, True], 'no steady state')
    """
    if shock not in (None, True, False):
        raise InputError(f"shock must be True, False or None, not {shock!r}")
    return batch_of(
        as_grid(edges, upper), as_rows(sets), None if shock is None else entry_of(shock)
    )


def batch_of(grid: EnergyGrid, rows: Floats, entry: Entry | None, rough: bool = False) -> Batch:
    """Return the batch of `rows`, which has `momentum` if the protons' `entry` is given.

    A `rough` one is much quicker, but may only steer a search. It refuses no set that the exact
    one accepts.
    """
    momentum = np.empty((len(rows) if entry else 0, MOMENTUM_RESIDUALS))
    shock, coupling = entry or (False, 0.0)
    flux, luminosity, refusal, excess = _fluxes(rows, *grid.cells, momentum, shock, coupling, rough)
    if grid.runs is not None:
        flux = grid.gather(flux)
        flux[refusal != 0] = np.nan
    return Batch(flux, luminosity, refusal, rows, excess, momentum if entry else None)


@kernel
def _fluxes(
    rows: Floats,
    edges: Floats,
    logs: Floats,
    roomy: bool,
    momentum: Floats,
    shock: bool,
    coupling: float,
    rough: bool,
) -> tuple[Floats, Floats, NDArray[np.int8], Floats]:
    count = len(rows)
    entry = Entry(shock, coupling)
    rule = ROUGH_MISS_RULE if rough else MISS_RULE
    flux = np.empty((count, len(edges) - 1))
    luminosity = np.empty(count)
    excess = np.zeros(count)
    refusal = np.empty(count, np.int8)
    for i in range(count):
        refusal[i] = _PENDING if are_valid(rows[i]) else INVALID
    for first in range(count):
        if refusal[first] != _PENDING:
            continue
        rise = heights_at(named(rows[first]), rule[FRACTION]) if len(momentum) else np.empty(0)
        solution = _solved(rows[first], rise, rough)
        power = np.zeros(6) if solution.refusal else power_of(solution.edges, solution.six)
        last = first
        for i in range(first, count):
            if i > last + _NEIGHBOURS:
                break
            if refusal[i] != _PENDING or not _same_column(rows, first, i):
                continue
            last = i
            refusal[i] = solution.refusal
            excess[i] = solution.excess
            if solution.refusal:
                continue
            finite = write_flux(flux[i], rows[i], solution.edges, solution.six, edges, logs, roomy)
            luminosity[i] = luminosity_of(named(rows[i]), power)
            if len(momentum):
                write_residuals(momentum[i], rows[i], entry, rule, rise, solution.energy)
                finite &= all_finite(momentum[i])
            if not (finite and luminosity[i] < math.inf):
                refusal[i] = OUT_OF_RANGE
    for i in range(count):
        if refusal[i]:
            luminosity[i] = math.nan
            for cell in range(flux.shape[1]):
                flux[i, cell] = math.nan
            for k in range(MOMENTUM_RESIDUALS if len(momentum) else 0):
                momentum[i, k] = math.nan
    return flux, luminosity, refusal, excess


@inner
def _solved(values: Floats, rise: Floats, rough: bool) -> Solution:
    if rough:
        solution = solve_values(values, rise, ENERGY, ROUGH, ROUGH_FINENESS)
        if not solution.refusal:
            return solution
    return solve_values(values, rise, ENERGY, AUTOMATIC, 1.0)


@inner
def _same_column(rows: Floats, a: int, b: int) -> bool:
    same = True
    for k in SHAPING:
        same &= rows[a, k] == rows[b, k]
    return same
