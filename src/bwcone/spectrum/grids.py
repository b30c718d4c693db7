"""The caller's energies and bins, checked and in keV."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bwcone.arrays import Floats, as_floats
from bwcone.errors import InputError

#: A bin narrower than this share of its energy needs care to keep its digits.
NARROW = 1e-6


class Bins(NamedTuple):
    """The caller's bins, as runs of cells between rising `edges`."""

    edges: Floats
    #: Whether no cell is `NARROW`
    roomy: bool
    #: Each bin's lower and upper edge among `edges`, unless the bins are just the cells
    runs: NDArray[np.intp] | None = None

    def gather(self, cells: Floats) -> Floats:
        """Return each bin's sum of `cells`."""
        if self.runs is None:
            return cells
        # Adding cells, not subtracting running totals, keeps the digits of a faint bin.
        sums = np.add.reduceat(np.append(cells, 0.0), self.runs.ravel())[::2]
        sums[self.runs[:, 0] == self.runs[:, 1]] = 0
        return sums


def as_energies(values: Any, name: str = "energies") -> Floats:
    """Return energies in keV, refusing NaN and negative ones."""
    energies = as_floats(values, name)
    if energies.size and not energies.min() >= 0:
        bad = energies[~(energies >= 0)].flat[0]
        raise InputError(f"{name} must be zero or more, but one is {bad}")
    return energies


def as_bins(edges: Any, upper: Any = None) -> Bins:
    """Return the bins between `edges`, or from each of `edges` to each of `upper`.

    Edges that all fall, as those of a wavelength grid do, are turned around bin by bin.
    """
    if upper is None:
        joined = as_floats(edges, "bin edges")
        if joined.ndim != 1 or len(joined) < 2:
            raise InputError(
                f"bin edges must be one list of two or more energies, not of shape {joined.shape}; "
                "give separate upper edges as upper=..."
            )
        low, high = joined[:-1], joined[1:]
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
        return Bins(joined, True)
    return _scattered(low, high)


def _scattered(low: Floats, high: Floats) -> Bins:
    both = as_energies(np.stack((low, high), axis=1), "bin edges")
    if (low >= high).all():
        both = both[:, ::-1]
    elif (low > high).any():
        i = int(np.argmax(low > high))
        raise InputError(f"bin {i} runs backwards, from {low[i]:g} to {high[i]:g} keV")
    edges, runs = np.unique(np.append(both, 0.0), return_inverse=True)
    return Bins(edges, False, runs[:-1].reshape(-1, 2))
