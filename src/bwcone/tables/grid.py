"""A table's nodes, and the model at and between them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bwcone.arrays import Floats
from bwcone.models import BWSIGMA, INFO, flux_of
from bwcone.parameters import Parameters

SEED_WEIGHTS = ("w_ff", "w_cyc", "w_bb")


def usual_values(preset: Parameters) -> dict[str, float]:
    """Return a value for every model's parameters: the preset's, with σ⊥ at σ_T as in `bwsigma`."""
    defaults = {name: info.default for name, info in INFO.items()}
    own = BWSIGMA.values_of(preset) | preset.as_dict()
    return defaults | own | {"sigma_perp": defaults["sigma_perp"]}


@dataclass(frozen=True)
class Axis:
    """One interpolated parameter."""

    name: str
    minimum: float
    maximum: float
    nodes: int
    log: bool

    @cached_property
    def values(self) -> Floats:
        """The nodes, as the float32 numbers that the file holds."""
        space = np.geomspace if self.log else np.linspace
        values = space(self.minimum, self.maximum, self.nodes).astype(np.float32)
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
        # Rounding must not carry a node past a fit limit, where the model is far slower.
        info = INFO[self.name]
        return min(max(value, min(info.minimum, self.minimum)), max(info.maximum, self.maximum))


@dataclass(frozen=True, eq=False)
class Grid:
    """All that decides a table's spectra."""

    axes: tuple[Axis, ...]
    #: The values of all parameters that are not axes
    fixed: dict[str, float]
    #: In keV, as the float32 numbers that the file holds
    edges: Floats
    emission: str
    #: Whether each seed has a spectrum of its own, for an additional parameter
    seed_weights: bool

    @property
    def shape(self) -> tuple[int, ...]:
        """The nodes along each axis."""
        return tuple(axis.nodes for axis in self.axes)

    @property
    def size(self) -> int:
        """The number of nodes."""
        return math.prod(self.shape)

    @property
    def row_floats(self) -> int:
        """The numbers stored for each node: its position and its spectra."""
        return len(self.axes) + (len(self.edges) - 1) * (4 if self.seed_weights else 1)

    @property
    def megabytes(self) -> float:
        """The file's size, nearly."""
        return (4 * self.size * self.row_floats + 8 * len(self.edges) + 26000) / 1e6

    def position(self, node: int) -> tuple[int, ...]:
        """Return a node's indices. The last axis runs fastest."""
        return tuple(map(int, np.unravel_index(node, self.shape)))

    def values(self, position: Sequence[float]) -> dict[str, float]:
        """Return the model's values at a position counted in nodes."""
        values = self.fixed | {a.name: a.at(x) for a, x in zip(self.axes, position, strict=True)}
        if self.emission != "total":
            values |= {"w_top" if self.emission == "wall" else "w_wall": 0.0}
        return values

    def spectra(self, position: Sequence[float]) -> list[Floats]:
        """Return INTPSPEC, then any ADDSP spectra."""
        values = self.values(position)
        if not self.seed_weights:
            return [flux_of(values, self.edges)]
        none = values | dict.fromkeys(SEED_WEIGHTS, 0.0)
        seeds = (none | {"d_K": 0.0, name: 1.0} for name in SEED_WEIGHTS)
        return [flux_of(one, self.edges) for one in (none, *seeds)]

    def mix(self) -> Floats:
        """Return the factors of `spectra` at the weights' initial values."""
        return np.array([1.0, *(self.fixed[name] for name in SEED_WEIGHTS if self.seed_weights)])
