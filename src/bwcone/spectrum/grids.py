"""The caller's energies and bins, checked and in keV."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bwcone.arrays import Floats, as_floats
from bwcone.errors import InputError

#: A bin narrower than this share of its energy needs care to keep its digits.
NARROW = 1e-6
Runs = NDArray[np.intp]


class EnergyGrid:
    """Energy bins that are checked once, so that many calls with them are faster.

    Parameters
    ----------
    edges : array of keV, or Quantity
        The n + 1 edges of n bins, or with `upper` the n lower edges. The edges may also all be in
        decreasing order, as those of a wavelength grid are.
    upper : array of keV, or Quantity, optional
        The n upper edges. The bins may then overlap, leave gaps and come in any order.
    """

    def __init__(self, edges: Any, upper: Any = None) -> None:
        #: The sorted `edges` divide the energy axis into cells, and each bin is a run of cells.
        #: `roomy` says that no cell is `NARROW`. `runs` holds the indices of each bin's two edges,
        #: and is None if each bin is one cell.
        self.edges, self.roomy, self.runs = _cells(edges, upper)
        self.logs = _logarithms(self.edges)
        #: As compiled code takes them
        self.cells = self.edges, self.logs, self.roomy

    def __len__(self) -> int:
        return len(self.edges) - 1 if self.runs is None else len(self.runs)

    def gather(self, cells: Floats) -> Floats:
        """Return each bin's sum of `cells`, along their last axis."""
        if self.runs is None:
            return cells
        # Adding cells, not subtracting running totals, keeps the digits of a faint bin.
        padded = np.concatenate((cells, np.zeros((*cells.shape[:-1], 1))), axis=-1)
        sums = np.add.reduceat(padded, self.runs.ravel(), axis=-1)[..., ::2]
        return np.where(self.runs[:, 0] == self.runs[:, 1], 0.0, sums)


#: A host passes the same few grids at every call, so the latest are kept, unless they are huge.
_recent: list[tuple[bytes, bytes | None, EnergyGrid]] = []
_REMEMBERED = 12
_MOST_EDGES = 20_000
_DOUBLE = np.dtype(np.float64)


def as_grid(edges: Any, upper: Any = None) -> EnergyGrid:
    """Return `edges` if it is an `EnergyGrid`, or else the grid of these edges."""
    if isinstance(edges, EnergyGrid):
        if upper is not None:
            raise InputError("an EnergyGrid already includes its upper edges, so do not give upper")
        return edges
    if not (_is_plain(edges) and (upper is None or _is_plain(upper))):
        return EnergyGrid(edges, upper)
    for low, high, grid in _recent[:]:
        if _holds(low, edges) and (high is upper or _holds(high, upper)):
            return grid
    grid = EnergyGrid(edges, upper)
    entry = (edges.tobytes(), None if upper is None else upper.tobytes(), grid)
    _recent[:] = [entry, *_recent[: _REMEMBERED - 1]]
    return grid


def _is_plain(edges: Any) -> bool:
    is_array = type(edges) is np.ndarray and edges.dtype == _DOUBLE
    return is_array and edges.strides == (8,) and len(edges) <= _MOST_EDGES


def _holds(known: bytes | None, edges: Any) -> bool:
    if known is None or edges is None:
        return False
    # Unlike NumPy's comparison or a hash, this costs next to nothing.
    return len(known) == edges.nbytes and known.startswith(edges)


def _logarithms(rising: Floats) -> Floats:
    if rising.item(0) > 0:
        return np.log(rising)
    return np.concatenate(([-np.inf], np.log(rising[1:])))


def as_energies(values: Any, name: str = "energies") -> Floats:
    """Return energies in keV, refusing NaN and negative ones."""
    energies = as_floats(values, name)
    if energies.size and not energies.min() >= 0:
        bad = energies[~(energies >= 0)].flat[0]
        raise InputError(f"{name} must be zero or more, but one is {bad}")
    return energies


def _cells(edges: Any, upper: Any) -> tuple[Floats, bool, Runs | None]:
    if upper is None:
        joined = as_floats(edges, "bin edges")
        if joined.ndim != 1 or len(joined) < 2:
            raise InputError(
                f"bin edges must be one list of two or more energies, not of shape {joined.shape}; "
                "give separate upper edges as upper=..."
            )
        low = joined[:-1]
        high = joined[1:]
    else:
        low = np.atleast_1d(as_floats(edges, "lower edges"))
        high = np.atleast_1d(as_floats(upper, "upper edges"))
        if low.ndim != 1 or low.shape != high.shape:
            raise InputError(
                f"lower and upper edges must be lists of one length, not of shapes {low.shape} "
                f"and {high.shape}"
            )
        if not len(low) or (low[1:] != high[:-1]).any():
            return _scattered(low, high)
        joined = np.concatenate((low, high[-1:]))
    if joined.item(0) >= 0 and np.count_nonzero(low < high * (1 - NARROW)) == len(low):
        return joined.copy(), True, None
    return _scattered(low, high)


def _scattered(low: Floats, high: Floats) -> tuple[Floats, bool, Runs]:
    both = as_energies(np.stack((low, high), axis=1), "bin edges")
    if (low >= high).all():
        both = both[:, ::-1]
    elif (low > high).any():
        i = int(np.argmax(low > high))
        raise InputError(f"bin {i} runs backwards, from {low[i]:g} to {high[i]:g} keV")
    edges, runs = np.unique(np.append(both, 0.0), return_inverse=True)
    return edges, False, runs[:-1].reshape(-1, 2)
