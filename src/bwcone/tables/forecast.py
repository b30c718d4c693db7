"""Chooses a table's nodes, and predicts its size, time and error, before it is built."""

import math
import time
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bwcone.errors import InputError
from bwcone.support.blas import one_blas_thread
from bwcone.support.workers import serially
from bwcone.tables.accuracy import THOROUGH, Effort, Errors, Metric, Relative, Unbuilt, measure
from bwcone.tables.axis import ESCALE
from bwcone.tables.domain import check_domain
from bwcone.tables.grid import Grid
from bwcone.tables.recipe import TableRecipe

#: A forecast computes about this many spectra at the corners of cells, in each round.
_CORNERS = 1200
#: With more spectra than this in one cell, a search for the worst point would take too long.
_MOST_TO_CLIMB = 64
#: A sample may miss the worst point, so a forecast aims at this share of the tolerance.
_AIM = 0.95
_TIMED_NODES = 20


class Goal(NamedTuple):
    """A measure of the error, and the most that the recipe allows."""

    metric: Metric
    tolerance: float | None

    def is_met(self, errors: Errors) -> bool:
        """Return whether the errors are allowed."""
        return self.tolerance is None or errors.worst <= self.tolerance

    def shown(self, error: float) -> str:
        """Return an error with its unit."""
        if isinstance(self.metric, Relative):
            return percent(error)
        return f"{rounded(error)} in the fit statistic"


@dataclass(frozen=True)
class Forecast:
    """What a table will be like, judged from a small sample of its nodes.

    Attributes
    ----------
    nodes : dict
        The number of nodes on each axis.
    bins : int
        The number of energy bins.
    megabytes, seconds : float
        The size of the file, and the time to build and check it.
    errors : Errors
        The relative errors in the check band, as `median`, `worst` and `by_axis`.
    statistic : Errors or None
        The errors as a change of the fit statistic, if the recipe names a fit.
    """

    nodes: dict[str, int]
    bins: int
    megabytes: float
    seconds: float
    errors: Errors
    statistic: Errors | None

    def __str__(self) -> str:
        lines = [
            f"Expected size: {_size(self.megabytes, self.nodes, self.bins)}",
            f"Expected time: {rounded(max(self.seconds, 1))} s",
            f"Expected error: median {percent(self.errors.median)}, worst "
            f"{percent(self.errors.worst)}, mostly from {self.errors.axis}",
        ]
        if self.statistic:
            lines.append(
                f"Expected change of the fit statistic: median {rounded(self.statistic.median)}, "
                f"worst {rounded(self.statistic.worst)}"
            )
        return "\n".join(lines)


def rounded(number: float) -> str:
    """Return a number with two digits, and no exponent unless it is extreme."""
    return f"{float(f'{number:.2g}'):g}"


def percent(error: float) -> str:
    """Return a relative error as a percentage, with two digits or more."""
    return f"{error:.2%}" if error >= 0.001 else f"{rounded(100 * error)}%"


def nodes_of(grid: Grid) -> dict[str, int]:
    """Return the number of nodes on each axis."""
    return {axis.name: axis.nodes for axis in grid.axes}


def _size(megabytes: float, nodes: dict[str, int], bins: int) -> str:
    counts = " x ".join(f"{count} {name}" for name, count in nodes.items())
    return f"{megabytes:.3g} MB ({counts} = {math.prod(nodes.values())} nodes of {bins} bins)"


class Plan:
    """A recipe's grid, refined until a sample of its nodes meets the goals or the size limit.

    `data` are those of the recipe's fit.
    """

    def __init__(
        self, recipe: TableRecipe, max_megabytes: float | None = None, data: Metric | None = None
    ) -> None:
        self.recipe = recipe
        limit = recipe.max_megabytes if max_megabytes is None else max_megabytes
        self.limit = limit
        self.last_forecast: Forecast | None = None
        grid = recipe.grid
        if not grid.megabytes <= limit:
            size = _size(grid.megabytes, nodes_of(grid), len(grid.edges) - 1)
            largest = max(grid.axes, key=lambda axis: axis.nodes).name
            raise InputError(
                f"the table would be {size}, over the limit of {limit:g} MB: use fewer nodes, "
                f"first on {largest}, or fewer bins, or raise max_megabytes (--max-megabytes)"
            )
        #: The relative error, and then any change of the statistic
        self.goals = [Goal(recipe.relative, recipe.tolerance)]
        if data:
            self.goals.append(Goal(data, recipe.statistic_tolerance))
        with one_blas_thread():
            self._settle(grid)

    def _settle(self, grid: Grid) -> None:
        while True:
            if not self.recipe.zero_invalid:
                check_domain(grid, serially)
            self.grid = grid
            sample = Unbuilt(grid)
            self._errors = [measure(sample, g.metric, serially, _effort(grid)) for g in self.goals]
            grid = self.refined(grid, self._errors)
            if grid.shape == self.grid.shape:
                return

    def forecast(self, processes: int) -> Forecast:
        """Return the forecast for the refined grid."""
        grid = self.grid
        nodes = np.random.default_rng(0).integers(grid.size, size=_TIMED_NODES).tolist()
        began = time.process_time()
        replace(grid, centred=False).spectra([grid.position(node) for node in nodes])
        each = (time.process_time() - began) / _TIMED_NODES
        # The check tries its points one by one, at about three times the cost of a node each.
        points = len(grid.axes) * (THOROUGH.per_axis + 30 * THOROUGH.climbs) + 2 * THOROUGH.points
        spectra = grid.size * _spectra_per_node(grid) + 3 * points * len(self.goals)
        relative, *of_data = self._errors
        self.last_forecast = Forecast(
            nodes_of(grid),
            len(grid.edges) - 1,
            grid.megabytes,
            each * spectra / processes,
            relative,
            of_data[0] if of_data else None,
        )
        return self.last_forecast

    def refined(self, grid: Grid, errors: list[Errors]) -> Grid:
        """Return a grid with more nodes, if a goal is missed and more can be added."""
        for goal, found in zip(self.goals, errors, strict=True):
            if goal.tolerance is not None and found.worst > goal.tolerance:
                finer = _refined(grid, self.recipe.refinable, found, goal.tolerance, self.limit)
                if finer.shape != grid.shape:
                    return finer
        return grid

    def check(self) -> None:
        """Raise an error that says what to change, if a tolerance cannot be met."""
        for goal, errors in zip(self.goals, self._errors, strict=True):
            if goal.tolerance is not None and not goal.is_met(errors):
                raise InputError(
                    f"the tolerance of {goal.shown(goal.tolerance)} cannot be met within "
                    f"{self.limit:g} MB, so nothing was built. The error would be up to "
                    f"{goal.shown(errors.worst)}. {self._advice(errors, goal.tolerance)} To build "
                    "the table as it is, pass --force"
                )

    def axis_to_narrow(self) -> str | None:
        """Return the axis whose range costs the most nodes, if a tolerance cannot be met."""
        for goal, errors in zip(self.goals, self._errors, strict=True):
            if not goal.is_met(errors):
                return self._costliest(errors)
        return None

    def _costliest(self, errors: Errors) -> str:
        # The error falls with the square of the spacing.
        nodes = nodes_of(self.grid)
        return max(self.recipe.refinable, key=lambda n: errors.by_axis[n] * (nodes[n] - 1) ** 2)

    def _advice(self, errors: Errors, tolerance: float) -> str:
        grid = self.grid
        nodes = nodes_of(grid)
        refinable = self.recipe.refinable
        held = {name: error for name, error in errors.by_axis.items() if name not in refinable}
        if not refinable or sum(held.values()) > max(tolerance, sum(errors.by_axis.values()) / 4):
            name = max(held, key=held.__getitem__)
            if name == ESCALE:
                return (
                    "The cause is Escale, which also moves the cyclotron and blackbody seeds. "
                    "Narrow its range, fix w_cyc and w_bb at 0, or use an axis Te instead."
                )
            return (
                f"The cause is the axis {name}, whose {nodes[name]} nodes the recipe fixes. Give "
                "it more nodes, remove its nodes so that they are chosen, or narrow its range."
            )
        name = self._costliest(errors)
        needed = grid.megabytes * (errors.worst / tolerance) ** (len(refinable) / 2)
        advice = (
            f"The main cause is the axis {name}, which needs the most nodes, and the whole table "
            f"would need roughly {rounded(needed)} MB. Narrow the range of {name}, fix one of the "
            "axes, use fewer energy bins, or raise the tolerance or max_megabytes."
        )
        if "Te" in nodes:
            advice += " An axis Escale in the place of Te needs no nodes at all."
        return advice


def _spectra_per_node(grid: Grid) -> int:
    return 1 + 2 * len(grid.axes) if grid.centred else 1


def _effort(grid: Grid) -> Effort:
    in_a_cell = 2 ** len(grid.axes) * _spectra_per_node(grid)
    points = min(max(_CORNERS // in_a_cell, 24), 80)
    return Effort(40, points, 2 if in_a_cell <= _MOST_TO_CLIMB else 0, seed=1)


def _refined(
    grid: Grid, refinable: list[str], found: Errors, tolerance: float, limit: float
) -> Grid:
    """Add nodes where they help most, as errors fall with the square of the spacing."""
    axes = list(grid.axes)
    # The last error may be that of Escale, which has no nodes.
    errors = [error + 1e-12 for error in found.by_axis.values()]
    free = [i for i, axis in enumerate(axes) if axis.name in refinable]
    fixed_part = sum(error for i, error in enumerate(errors) if i not in free)
    # Errors from a very coarse grid predict poorly, so one round cuts them by 10 at most.
    goal = sum(errors) * max(_AIM * tolerance / found.worst, 0.1)
    if fixed_part > tolerance:
        goal = max(goal, 1.2 * fixed_part)
    while sum(errors) > goal:
        options = []
        for i in free:
            nodes = axes[i].nodes + math.ceil(axes[i].nodes / 20)
            error = errors[i] * ((axes[i].nodes - 1) / (nodes - 1)) ** 2
            wider = replace(axes[i], nodes=nodes)
            fits = replace(grid, axes=(*axes[:i], wider, *axes[i + 1 :])).megabytes <= limit
            if fits and errors[i] > 0.02 * tolerance:
                options.append(
                    ((errors[i] - error) / math.log(nodes / axes[i].nodes), i, wider, error)
                )
        if not options:
            break
        _, best, wider, error = max(options, key=lambda option: option[0])
        axes[best] = wider
        errors[best] = error
    return replace(grid, axes=tuple(axes))
