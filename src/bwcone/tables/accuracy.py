"""How far a table's interpolation is from the model."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple, Protocol

import numpy as np

from bwcone.arrays import Floats
from bwcone.errors import InputError, ModelNotApplicableError
from bwcone.support.workers import Mapper
from bwcone.tables.axis import ESCALE
from bwcone.tables.grid import Grid

#: In bins fainter than this fraction of the band's peak E²F, the error is relative to that level.
_FAINT = 1e-6
#: The search for the worst point can fall a little short, so its result is multiplied by this.
_MARGIN = 1.03
#: The width in ln E of the bins that stand for a very fine response
_THIN = 1e-6
#: From edges in keV to the exact model's photons, and those of any table that it is added to
Model = Callable[[Floats], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Errors:
    """A table's errors, by one measure.

    Attributes
    ----------
    median, worst : float
        The median and the largest error, over points that are spread evenly between the nodes.
    by_axis : dict
        For each axis, the largest error half-way between two of its nodes, with the other axes at
        nodes. For `Escale`, the largest error that the stretching causes.
    """

    median: float
    worst: float
    by_axis: dict[str, float]

    @property
    def axis(self) -> str:
        """The axis that causes the most error."""
        return max(self.by_axis, key=self.by_axis.__getitem__)


@dataclass(frozen=True)
class Accuracy(Errors):
    """Relative errors in the check band. At each point the worst energy bin counts.

    Attributes
    ----------
    median, worst : float
        The median and the largest error, over points that are spread evenly between the nodes.
    by_axis : dict
        For each axis, the largest error half-way between two of its nodes, with the other axes at
        nodes.
    binning : float
        The largest extra error on energy bins that are much finer than the table's.
    """

    binning: float


class Nodes(Protocol):
    """Where a table's spectra come from."""

    @property
    def grid(self) -> Grid: ...

    def spectra(self, nodes: Iterable[int]) -> Floats:
        """Return the spectra by node, column and bin."""


class Unbuilt:
    """A table that has no file. It computes the nodes that are asked for, and keeps them."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.known: dict[int, Floats] = {}

    def spectra(self, nodes: Iterable[int]) -> Floats:
        """Return the spectra by node, column and bin."""
        wanted = [int(node) for node in nodes]
        new = [node for node in wanted if node not in self.known]
        if new:
            flux, _ = self.grid.spectra([self.grid.position(node) for node in new])
            self.known.update(zip(new, flux, strict=True))
        return np.array([self.known[node] for node in wanted])


class Metric(Protocol):
    """A measure of the error at one point."""

    def __call__(self, edges: Floats, interpolated: Floats, model: Model) -> float:
        """Return the error of the `interpolated` photons between `edges` in keV."""


class Relative(NamedTuple):
    """The relative error of the worst bin in a band."""

    band: tuple[float, float]
    #: Bins count only where E dN/dE is above this share of its peak in the band.
    above: float = 0.0

    def __call__(self, edges: Floats, interpolated: Floats, model: Model) -> float:
        first, stop = self._bins(edges)
        edges = edges[first : stop + 1]
        exact, beside = model(edges)
        return self._worst(edges, interpolated[first:stop] - exact, exact + beside)

    def binning(self, edges: Floats, model: Model) -> float:
        """Return the largest gap between a bin's mean and the model at its edges."""
        first, stop = self._bins(edges)
        edges = np.maximum(edges[first : stop + 1], 1e-10)
        exact, beside = model(edges)
        thin = np.outer(edges, [1, 1 + min(_THIN, np.diff(np.log(edges)).min() / 2)])
        density = model(thin.ravel())[0][::2] / np.diff(thin).ravel()
        ends = np.array([density[:-1], density[1:]]) * np.diff(edges)
        return self._worst(edges, ends - exact, exact + beside)

    def _bins(self, edges: Floats) -> tuple[int, int]:
        first = edges[1:].searchsorted(self.band[0], "right")
        return int(first), int(edges[:-1].searchsorted(self.band[1]))

    def _worst(self, edges: Floats, misses: Floats, flux: Floats) -> float:
        centres = (edges[1:] + edges[:-1]) / 2
        per_log = flux * centres / np.diff(edges)
        floor = _FAINT * (per_log * centres).max() * np.diff(edges) / centres**2 + 1e-300
        errors = np.abs(misses) / np.maximum(flux, floor)
        return float(errors[..., per_log >= self.above * per_log.max()].max())


class Effort(NamedTuple):
    """How many points a measurement tries."""

    per_axis: int
    #: At the centres of cells, and as many again anywhere
    points: int
    #: The searches for a local maximum, which start at the worst of those points
    climbs: int
    seed: int


THOROUGH = Effort(120, 300, 6, 0)


class _Check(NamedTuple):
    table: Nodes
    metric: Metric
    #: Whether to compare with the stretched model, so that Escale's own error is left out
    stretched: bool = False


def _cells(grid: Grid) -> Floats:
    """Return the largest position on each axis, and last on that of any Escale."""
    return np.array([*grid.shape, 3] if grid.escale else grid.shape) - 1.0


def measure(table: Nodes, metric: Metric, run: Mapper, effort: Effort = THOROUGH) -> Errors:
    """Compare a table with the model at seeded points, then search near the worst."""
    grid = table.grid
    random = np.random.default_rng(effort.seed)
    cells = _cells(grid)
    count = len(cells)

    def lattice(offsets: Floats, number: int) -> Floats:
        """Return points `offsets` past nodes, often at the ends, where errors tend to peak."""
        room = cells + (offsets == 0)
        spread = np.clip(random.uniform(-0.3, 1.3, (number, count)), 0, 1 - 1e-9)
        return np.unique(np.floor(spread * room), axis=0) + offsets

    check = _Check(table, metric)
    # A centred table has half the error of a plain one, but the axes' errors mix at its nodes.
    plain = Unbuilt(replace(grid, centred=False)) if grid.centred else table
    share = 0.5 if grid.centred else 1.0
    halves = np.eye(count)[: len(grid.axes)] / 2
    tasks = [(_Check(plain, metric, True), lattice(half, effort.per_axis)) for half in halves]
    if grid.escale:
        tasks.append((_Check(plain, metric), lattice(np.zeros(count), effort.per_axis)))
    tasks.append((check, lattice(halves.sum(axis=0), effort.points)))
    tasks.append((check, random.uniform(0, cells, (effort.points, count))))
    errors = list(run(_errors, tasks))
    if np.isnan(errors[-1]).all():
        raise InputError("the model applies in too little of the table: choose other ranges")
    largest = [float(np.nan_to_num(group).max()) for group in errors]
    points = np.concatenate([group for _, group in tasks])
    found = np.nan_to_num(np.concatenate(errors))
    starts = found.argsort()[::-1][: effort.climbs]
    peaks = list(run(_climb, [(check, points[i]) for i in starts]))
    by_axis = {}
    for i, axis in enumerate(grid.axes):
        # The sample may have missed a kink that a search has found.
        at_peaks = [_error(tasks[i][0], _between_nodes(point, i, grid)) for _, point in peaks]
        by_axis[axis.name] = share * float(np.nanmax([largest[i], *at_peaks]))
    if grid.escale:
        by_axis[ESCALE] = largest[-3]
    worst = max([*(error for error, _ in peaks), *largest[-2:]])
    return Errors(float(np.nanmedian(errors[-1])), _MARGIN * worst, by_axis)


def _between_nodes(point: Floats, number: int, grid: Grid) -> Floats:
    """Return the middle of a point's cell on one axis, at the nearest nodes of the others."""
    moved = point.copy()
    moved[: len(grid.axes)] = point[: len(grid.axes)].round()
    moved[number] = min(int(point[number]), grid.shape[number] - 2) + 0.5
    return moved


def with_binning(errors: Errors, grid: Grid, metric: Relative) -> Accuracy:
    """Add the error that a response with much finer energy bins would see."""
    cells = _cells(grid)
    spread = np.clip(np.random.default_rng(0).uniform(-0.3, 1.3, (60, len(cells))), 0, 1)
    binning = 0.0
    for point in spread * cells:
        try:
            scale, model = _model_at(grid, point)
            binning = max(binning, metric.binning(grid.edges * scale, model))
        except ModelNotApplicableError:
            continue
    return Accuracy(errors.median, errors.worst, errors.by_axis, binning)


def _model_at(grid: Grid, point: Floats, stretched: bool = False) -> tuple[float, Model]:
    """Return Escale at a point, and the exact model there."""
    scale = grid.escale.at(point[-1]) if grid.escale else 1.0
    computed_at = grid.middle_scale if stretched else scale
    values = grid.values(point[: len(grid.axes)].tolist(), computed_at)

    def model(edges: Floats) -> tuple[Floats, Floats]:
        flux, beside, refusals = grid.exact([values], edges * (computed_at / scale))
        if refusals[0]:
            raise refusals[0]
        return grid.mix(values) @ flux[0], beside[0]

    return scale, model


def _error(check: _Check, point: Floats) -> float:
    """Return the error at one point, or NaN where the model does not apply, there or at a node."""
    grid = check.table.grid
    position = point[: len(grid.axes)]
    cell = np.minimum(position.astype(int), np.array(grid.shape) - 2)
    share = position - cell
    # Along an axis where the point lies on a node, only that node is needed.
    sides = [[int(fraction)] if fraction in (0, 1) else [0, 1] for fraction in share]
    corners = np.array(list(product(*sides)))
    stored = check.table.spectra(np.ravel_multi_index(tuple((cell + corners).T), grid.shape))
    empty = (cell + corners[~stored.any(axis=(1, 2))]).tolist()
    if empty and any(grid.spectra(empty)[1]):
        return math.nan
    interpolated = np.where(corners, share, 1 - share).prod(axis=1) @ (
        grid.mix(grid.fixed) @ stored
    )
    scale, model = _model_at(grid, point, check.stretched)
    try:
        return check.metric(grid.edges * scale, interpolated, model)
    except ModelNotApplicableError:
        return math.nan


def _errors(_: object, task: tuple[_Check, Floats]) -> Floats:
    return np.array([_error(task[0], point) for point in task[1]])


def _climb(_: object, task: tuple[_Check, Floats]) -> tuple[float, Floats]:
    """Return a local maximum of the error and its place. Move by whole cells, then within one."""
    check, point = task
    cells = _cells(check.table.grid)
    worst = float(np.nan_to_num(_error(check, point)))
    for step in (4, 1, 0.5, 1, 0.2, 0.08, 0.03):
        moved = True
        while moved:
            moved = False
            for move in np.vstack((np.eye(len(cells)), -np.eye(len(cells)))):
                trial = np.clip(point + step * move, 0, cells)
                error = _error(check, trial)
                # A smaller gain may be rounding, along an Escale that changes nothing.
                if error > worst * (1 + 1e-4):
                    point = trial
                    worst = error
                    moved = True
    return worst, point
