"""A table's parameters: the axes that a host interpolates, and the stretch of its energies."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bwcone.arrays import Floats
from bwcone.models import INFO

ESCALE = "Escale"


@dataclass(frozen=True)
class Axis:
    """One interpolated parameter."""

    name: str
    minimum: float
    maximum: float
    nodes: int
    log: bool
    #: The value at which a fit starts, if the recipe gives one
    start: float | None = None
    #: The nodes, if the recipe lists them. Otherwise they are spread evenly.
    listed: tuple[float, ...] = ()

    @cached_property
    def values(self) -> Floats:
        """The nodes, as the float32 numbers that the file holds."""
        space = np.geomspace if self.log else np.linspace
        values = np.array(self.listed or space(self.minimum, self.maximum, self.nodes), np.float32)
        # The ends are rounded outwards, so that the limits as the user typed them are allowed.
        if float(values[0]) > self.minimum:
            values[0] = np.nextafter(values[0], np.float32(-np.inf))
        if float(values[-1]) < self.maximum:
            values[-1] = np.nextafter(values[-1], np.float32(np.inf))
        return values.astype(float)

    def at(self, position: float) -> float:
        """Return the value at a position counted in nodes, as a fitting program interpolates."""
        index = min(int(position), self.nodes - 2)
        low, high = self.values[index : index + 2].tolist()
        share = position - index
        if share in (0, 1):
            value = high if share else low
        else:
            value = low * (high / low) ** share if self.log else low + (high - low) * share
        if self.name not in INFO:
            return value
        # Rounding must not carry a node past a fit limit, where the model is far slower.
        info = INFO[self.name]
        return min(max(value, min(info.minimum, self.minimum)), max(info.maximum, self.maximum))

    def stencil(self, node: int) -> tuple[float, float, float]:
        """Return three evenly spaced positions at a node, that span the smaller cell beside it."""
        if node in (0, self.nodes - 1):
            first = min(node, self.nodes - 2)
            return first, first + 0.5, first + 1
        near = self.values[node - 1 : node + 2]
        before, after = np.diff(np.log(near) if self.log else near).tolist()
        half = min(before, after) / 2
        return node - half / before, node, node + half / after


@dataclass(frozen=True)
class Escale:
    """The factor by which a host stretches the table's energies. It keeps the photons in a bin."""

    minimum: float
    maximum: float
    #: Whether the host's redshift does the stretching, with Escale = maximum / (1 + z)
    as_redshift: bool = False

    @property
    def middle(self) -> float:
        """The value at which the spectra are computed."""
        return math.sqrt(self.minimum * self.maximum)

    def at(self, position: float) -> float:
        """Return the value at a position from 0 to 2."""
        return self.minimum * (self.maximum / self.minimum) ** (position / 2)
