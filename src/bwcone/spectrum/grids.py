"""The caller's energies and bins, checked and in keV."""

from typing import Any, NamedTuple

import numpy as np

from bwcone.arrays import Floats, as_floats
from bwcone.errors import InputError


class Bins(NamedTuple):
    """Bins in any order. `edges` is set when they rise and join, which halves the work."""

    lower: Floats
    upper: Floats
    edges: Floats | None

    def part(self, start: int, stop: int) -> "Bins":
        """Return the bins from `start` up to `stop`."""
        edges = None if self.edges is None else self.edges[start : stop + 1]
        return Bins(self.lower[start:stop], self.upper[start:stop], edges)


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
    joined = None
    if upper is None:
        joined = as_energies(edges, "bin edges")
        if joined.ndim != 1 or len(joined) < 2:
            raise InputError(
                f"bin edges must be one list of two or more energies, not of shape {joined.shape}; "
                "give separate upper edges as upper=..."
            )
        low, high = joined[:-1], joined[1:]
    else:
        low = np.atleast_1d(as_energies(edges, "lower edges"))
        high = np.atleast_1d(as_energies(upper, "upper edges"))
        if low.ndim != 1 or low.shape != high.shape:
            raise InputError(
                f"lower and upper edges must be lists of one length, not {low.shape} and "
                f"{high.shape}"
            )
        if len(low) and (low[1:] == high[:-1]).all():
            joined = np.append(low, high[-1])
    if (low <= high).all():
        return Bins(low, high, joined)
    if (low >= high).all():
        return Bins(high, low, None)
    i = int(np.argmax(low > high))
    raise InputError(f"bin {i} runs backwards, from {low[i]:g} to {high[i]:g} keV: sort the edges")
