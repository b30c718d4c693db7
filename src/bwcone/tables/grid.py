"""A table's nodes, and the model at and between them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bwcone.arrays import Floats
from bwcone.errors import ModelNotApplicableError
from bwcone.models import BWSIGMA, INFO, RATIO, column_of, flux_of, theta1_of
from bwcone.parameters import NAMES, Parameters
from bwcone.pulse.view import VIEW_NAMES
from bwcone.spectrum.batch import photon_fluxes
from bwcone.spectrum.energetics import luminosity
from bwcone.tables.axis import Axis, Escale

SEED_WEIGHTS = ("w_ff", "w_cyc", "w_bb")
#: A norm that measures the luminosity is in units of this many erg/s, at this many kpc.
NORM_LUMINOSITY = 1e37
NORM_DISTANCE = 10.0
#: Centring changes a node by this share at most. It would be more only in the faintest tails.
_MOST_SHIFT = 0.3
Values = dict[str, float]
Refusal = ModelNotApplicableError | None


class Spectra(NamedTuple):
    """The model for several sets of values, at a norm of 1."""

    #: Photons/cm²/s by set, column of the file, and bin
    flux: Floats
    #: By set and bin: what the user adds to this table, which makes its error matter less
    beside: Floats
    refusals: list[Refusal]


def _fluxes_of(sets: Sequence[Values], edges: Floats) -> tuple[Floats, Floats, list[Refusal]]:
    """Return `flux_of` and the luminosity for many sets of one model, and each one's refusal."""
    errors: list[Refusal] = [None] * len(sets)
    if any(name in sets[0] for name in VIEW_NAMES):
        flux = np.full((len(sets), len(edges) - 1), math.nan)
        power = np.full(len(sets), math.nan)
        left = np.arange(len(sets))
    else:
        batch = photon_fluxes(edges, map(_row, sets))
        # Repeat the refused sets one by one, to get messages in the model's own parameters.
        flux = batch.flux
        power = batch.luminosity
        left = np.flatnonzero(batch.refused)
    for i in left.tolist():
        try:
            flux[i] = flux_of(sets[i], edges)
            power[i] = luminosity(column_of(sets[i]))
        except ModelNotApplicableError as error:
            errors[i] = error
    return flux, power, errors


def _row(values: Mapping[str, float]) -> Sequence[float]:
    try:
        return column_of(values).as_tuple()
    except ModelNotApplicableError:
        return [math.nan] * len(NAMES)


def _with_theta1(values: Values) -> tuple[Values, Refusal]:
    """Solve for theta1 now, so that the parts of a spectrum all come from the same column."""
    if RATIO.name not in values:
        return values, None
    try:
        return values | {"theta1": theta1_of(values)}, None
    except ModelNotApplicableError as error:
        return values, error


def usual_values(preset: Parameters) -> Values:
    """Return a value for every model's parameters: the preset's, with σ⊥ at σ_T as in `bwsigma`."""
    defaults = {name: info.default for name, info in INFO.items()}
    own = BWSIGMA.values_of(preset) | preset.as_dict()
    return defaults | own | {"sigma_perp": defaults["sigma_perp"]}


@dataclass(frozen=True, eq=False)
class Grid:
    """All that decides a table's spectra."""

    axes: tuple[Axis, ...]
    #: The values of all parameters that are not axes
    fixed: Values
    #: In keV, or in units of Escale, as the float32 numbers that the file holds
    edges: Floats
    emission: str
    #: Whether each seed has a spectrum of its own, for an additional parameter
    seed_weights: bool
    escale: Escale | None = None
    #: Whether the norm measures the luminosity. Otherwise a norm of 1 is the column at `D`.
    by_luminosity: bool = False
    #: Whether each node is shifted by half of the error of the cells around it
    centred: bool = False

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
        """The approximate size of the file."""
        return (4 * self.size * self.row_floats + 8 * len(self.edges) + 26000) / 1e6

    @property
    def middle_scale(self) -> float:
        """The Escale at which the nodes are computed."""
        return self.escale.middle if self.escale else 1.0

    @property
    def norm_meaning(self) -> str:
        """What the norm stands for, as a sentence."""
        if not self.by_luminosity:
            return "A norm of 1 gives the column's own flux at the distance D."
        return f"{self._norm_product()} is the luminosity in 1e37 erg/s, over (D / 10 kpc)^2."

    def _norm_product(self) -> str:
        if not self.escale:
            return "The norm"
        if self.escale.as_redshift:
            top = f"{self.escale.maximum:g}"
            return f"Te is {top} keV / (1 + z), and norm x {top} / (1 + z)^2"
        return "Escale is Te in keV, and norm x Escale"

    def position(self, node: int) -> tuple[int, ...]:
        """Return a node's indices. The last axis runs fastest."""
        return tuple(map(int, np.unravel_index(node, self.shape)))

    def values(self, position: Sequence[float], scale: float | None = None) -> Values:
        """Return the model's values at a position counted in nodes, and at one Escale."""
        own = {axis.name: axis.at(x) for axis, x in zip(self.axes, position, strict=True)}
        return self.model_values(own, scale or self.middle_scale)

    def model_values(self, own: Values, scale: float) -> Values:
        """Return the model's values for those of the table's own parameters."""
        values = self.fixed | own
        if self.escale:
            values["Te"] = scale
        return values

    def factor(self, values: Values, power: float) -> float:
        """Return the table's flux over the model's, where the norm measures `power` erg/s."""
        if not self.by_luminosity:
            return 1.0
        scale = values["Te"] if self.escale else 1.0
        return scale * NORM_LUMINOSITY * (values["D"] / NORM_DISTANCE) ** 2 / (power or math.inf)

    def _parts(self) -> list[Values]:
        """Return the changes of the values that give each column of the file."""
        exits = {"total": {}, "wall": {"w_top": 0.0}, "top": {"w_wall": 0.0}}[self.emission]
        if not self.seed_weights:
            return [exits]
        none = exits | dict.fromkeys(SEED_WEIGHTS, 0.0)
        return [none, *(none | {"d_K": 0.0, name: 1.0} for name in SEED_WEIGHTS)]

    def _beside(self) -> Values | None:
        """Return the changes that give the table to which this one is added, if there is one."""
        return None

    def exact(self, sets: Sequence[Values], edges: Floats) -> Spectra:
        """Return what a perfect table would give for these values, between `edges` in keV."""
        parts = self._parts()
        columns = len(parts)
        beside = self._beside()
        if self.by_luminosity and parts != [{}]:
            # The last part is the one whose luminosity the norm measures.
            parts.append(beside or {})
        solved = [_with_theta1(values) for values in sets]
        flux, power, errors = _fluxes_of([v | part for v, _ in solved for part in parts], edges)
        flux = flux.reshape(len(sets), len(parts), -1)
        refusals = []
        for i, (values, unsolved) in enumerate(solved):
            own = slice(i * len(parts), (i + 1) * len(parts))
            refusals.append(unsolved or next(filter(None, errors[own]), None))
            flux[i] *= self.factor(values, power[own][-1])
        others = flux[:, -1] if beside else np.zeros_like(flux[:, 0])
        return Spectra(flux[:, :columns], others, refusals)

    def spectra(self, positions: Sequence[Sequence[int]]) -> tuple[Floats, list[Refusal]]:
        """Return the file's spectra by node, column and bin, and each node's refusal if any."""
        edges = self.edges * self.middle_scale
        flux, _, refusals = self.exact([self.values(one) for one in positions], edges)
        if self.centred:
            shift = sum(self._sag(positions, flux, i, edges) for i in range(len(self.axes))) / 2
            flux = flux - np.clip(shift, -_MOST_SHIFT * flux, _MOST_SHIFT * flux)
        flux[[error is not None for error in refusals]] = 0
        return flux, refusals

    def _sag(
        self, positions: Sequence[Sequence[int]], flux: Floats, number: int, edges: Floats
    ) -> Floats:
        """Return how far a straight line along one axis would lie above the model at each node."""
        three = np.repeat(flux[:, None], 3, axis=1)
        places = []
        sets = []
        for row, position in enumerate(positions):
            for place, x in enumerate(self.axes[number].stencil(position[number])):
                if x != position[number]:
                    places.append((row, place))
                    sets.append(self.values([*position[:number], x, *position[number + 1 :]]))
        three[tuple(np.transpose(places))] = self.exact(sets, edges).flux
        return np.nan_to_num((three[:, 0] + three[:, 2]) / 2 - three[:, 1])

    def mix(self, values: Values) -> Floats:
        """Return the factors of the file's columns, at the weights among `values`."""
        return np.array([1.0, *(values[name] for name in SEED_WEIGHTS if self.seed_weights)])
