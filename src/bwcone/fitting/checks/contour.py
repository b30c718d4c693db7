"""The lowest cost on a grid of one or two quantities, with all other parameters fitted again.

The fits follow the valley outwards from each minimum: first along one axis, and from there along
the other. Each point that matters is then fitted once more, from a neighbour on another path.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from bwcone.arrays import Floats
from bwcone.errors import InputError
from bwcone.fitting.checks.held import Held, Path, Reach, bounds_of, follow, reach
from bwcone.fitting.checks.outcomes import Axis, BetterFit, Contour
from bwcone.fitting.checks.runner import Record, Runner
from bwcone.fitting.findings.estimates import moving_names
from bwcone.fitting.likelihood.objective import Objective, squares
from bwcone.fitting.search.intervals import improves
from bwcone.fitting.search.multistart import Trial, finish
from bwcone.fitting.search.optimise import Minimum, derivatives
from bwcone.fitting.search.small_sample import rise_for, rises
from bwcone.notices.checks import BetterMinimum, ContourLeavesGrid
from bwcone.notices.notice import Notice
from bwcone.support.recipe import spelled

#: 1σ, 90% and 99%
CONFIDENCES = (0.6827, 0.9, 0.99)
#: The default number of values on each axis, for one axis and for two, and the most
POINTS = (21, 15)
_MOST_POINTS = 200
#: By default the grid reaches to where the cost has risen by this factor times the highest level.
_MARGIN = 1.25
#: An axis is logarithmic if its ends are further apart than this factor.
_WIDE = 8
#: A second fit that gains more than this has found another valley.
_GAIN = 0.1
#: The most minima from which the grid is fitted
_MOST_MINIMA = 3

Span = tuple[float, float]
#: A point's place on each axis, or on the first alone
Index = tuple[int, ...]
#: A fit, and the points that are then fitted in turn
Route = tuple[Record, list[Index]]


def contour_names(objective: Objective, best: Floats, words: Sequence[str]) -> list[str]:
    """Return the quantities that the user's `words` stand for, if a grid can be made of them."""
    space = objective.space
    names = [spelled(word, [*space.variables, *moving_names(objective)], "name") for word in words]
    for name in names:
        if name in space.variables and not space.variables[name].moves:
            raise InputError(f"{name} is fixed in this fit. Free it in the recipe, and fit again")
    slopes = derivatives(lambda p: objective.quantities_at(names, p), best, space.low, space.high)
    sizes = np.linalg.norm(slopes, axis=1)
    if not sizes.all():
        raise InputError(f"{names[sizes.argmin()]} does not depend on any free parameter")
    if len(names) == 2 and abs(slopes[0] @ slopes[1]) > (1 - 1e-9) * sizes.prod():
        raise InputError(
            f"{names[1]} follows from {names[0]}, so they have no contours. Give only one of them"
        )
    return list(map(str, names))


def check_grid(
    objective: Objective, names: list[str], points: int, spans: Sequence[Span] | None
) -> None:
    """Refuse a grid that cannot be fitted."""
    if not 3 <= points <= _MOST_POINTS:
        raise InputError(f"an axis must have from 3 to {_MOST_POINTS} points, not {points}")
    if spans is not None and len(spans) != len(names):
        raise InputError(f"give one range for each name: {len(names)}, not {len(spans)}")
    for name, (low, high) in zip(names, spans or [], strict=False):
        if not -math.inf < low < high < math.inf:
            raise InputError(f"the range of {name} needs LOW < HIGH, not {low:g} and {high:g}")
        variable = objective.space.variables.get(name)
        if variable and not variable.minimum <= low < high <= variable.maximum:
            raise InputError(
                f"the range of {name} must lie within its bounds in the fit, "
                f"{variable.minimum:g} to {variable.maximum:g}"
            )


class _Map:
    """The best fit so far at each index of a grid."""

    def __init__(self, held: Held, axes: list[Axis], runner: Runner) -> None:
        self._held = held
        self._runner = runner
        self._positions = held.position(np.transpose([axis["values"] for axis in axes])).T
        self.shape = tuple(len(axis["values"]) for axis in axes)
        self.fits: dict[Index, Record] = {}

    def outwards(self, start: Record, before: Index) -> list[Route]:
        """Return the two routes from the fit `start` along the axis after the indices `before`."""
        positions = self._positions[len(before)]
        place = self._held.position_of(start["point"])[len(before)]
        first = int(np.abs(positions - place).argmin())
        sides = (range(first, len(positions)), range(first - 1, -1, -1))
        return [(start, [(*before, i) for i in side]) for side in sides if side]

    def follow(self, stage: str, routes: list[Route]) -> list[tuple[Index, Record]]:
        """Fit along routes, and return each index that has a fit, with that fit."""
        paths = [Path(start["point"], list(map(self._target, route))) for start, route in routes]
        outcomes = self._runner.each(stage, follow, self._held, paths)
        found = []
        for (_, route), outcome in zip(routes, outcomes, strict=True):
            found += [(i, fit) for i, fit in zip(route, outcome["fits"], strict=True) if fit]
        for index, fit in found:
            if len(index) == len(self.shape) and fit["cost"] < self._cost(index):
                self.fits[index] = fit
        return found

    def _target(self, index: Index) -> list[float]:
        held = [float(self._positions[axis, i]) for axis, i in enumerate(index)]
        return held + [math.nan] * (len(self.shape) - len(index))

    def _cost(self, index: Index) -> float:
        return self.fits[index]["cost"] if index in self.fits else math.inf

    def mend(self, ceiling: float) -> None:
        """Fit each point near the region under `ceiling` again, from a neighbour off its route.

        Where that finds a lower valley, it is passed on to the next neighbours.
        """
        random = np.random.default_rng(self._runner.seed)
        steps = np.array(list(np.ndindex((3,) * len(self.shape)))) - 1
        steps = steps[steps.any(axis=1)]
        sources = {index for index in self.fits if self._cost(index) < ceiling}
        for turn in range(self.shape[0]):
            usable = steps if turn else steps[steps[:, 0] != 0]
            routes = []
            for index in np.ndindex(self.shape):
                near = [other for other in map(tuple, index + usable) if other in sources]
                if near:
                    routes.append((self.fits[near[random.integers(len(near))]], [index]))
            before = {route[0]: self._cost(route[0]) for _, route in routes}
            self.follow(f"refits {turn + 1}", routes)
            sources = {
                i for i, cost in before.items() if self._cost(i) < min(cost - _GAIN, ceiling)
            }

    def values(self, key: str) -> Floats:
        """Return the "cost" or the "statistic" at each index, or NaN where there is no fit."""
        values = np.full(self.shape, np.nan)
        for index, fit in self.fits.items():
            values[index] = fit[key]
        return values


def contour(
    objective: Objective,
    minima: Sequence[Minimum],
    names: list[str],
    points: int,
    spans: Sequence[Span] | None,
    runner: Runner,
) -> Contour:
    """Return the contours of the quantities `names`. The fit's best minimum comes first."""
    best = minima[0]
    # Where the size of a model error is fitted too, the fit's own intervals need a larger rise.
    widening = rises(objective, best.point, names, 0.9).max() / rise_for(0.9)
    levels = widening * special.chdtri(len(names), 1 - np.array(CONFIDENCES))

    minima = minima[:_MOST_MINIMA]
    held = Held(objective, names, best)
    centres = objective.quantities_at(names, best.point[None])[0].tolist()
    if spans:
        values = [np.linspace(low, high, points) for low, high in spans]
        is_log = [False] * len(names)
    else:
        ends = _spans(held, minima, best.cost + _MARGIN * levels[-1], runner)
        is_log = (held.is_log & (ends[:, 1] > _WIDE * ends[:, 0]) & (ends[:, 0] > 0)).tolist()
        values = [_steps(*own, points) for own in zip(ends, centres, is_log, strict=True)]
    named = objective.space.variables | objective.derived.quantities
    axes = []
    for name, log, centre, own in zip(names, is_log, centres, values, strict=True):
        scale = "log" if log else "linear"
        unit = named[name].unit
        axes.append(Axis(name=name, unit=unit, scale=scale, best=centre, values=own.tolist()))
    fitted = _Map(held, axes, runner)
    found: list[tuple[Index, Record]]
    found = [((), {"point": minimum.point.tolist()}) for minimum in minima]
    for name in names:
        routes = [route for index, fit in found for route in fitted.outwards(fit, index)]
        found = fitted.follow(f"along {name}", routes)
    if not fitted.fits:
        raise InputError("the model cannot be computed anywhere on this grid: change its ranges")
    fitted.mend(best.cost + _MARGIN * levels[-1])

    notices: list[Notice] = []
    record = min(fitted.fits.values(), key=lambda fit: fit["cost"])
    lowest = Minimum(record["cost"], np.array(record["point"]), False)
    better = None
    if improves(lowest, best):
        lowest = finish(objective, Trial("", lowest)).minimum
        better = BetterFit(gain=best.cost - lowest.cost, parameters=objective.values(lowest.point))
        levels -= better["gain"]
        notices.append(BetterMinimum(better["gain"]))
    delta = fitted.values("cost") - best.cost
    statistic = squares(objective.residuals(best.point[None])[0, : objective.bins])
    notices += _open_ends(objective, axes, delta < levels[-1])
    return Contour(
        axes=axes,
        delta=_with_none(delta),
        statistic_delta=_with_none(fitted.values("statistic") - statistic),
        confidences=list(CONFIDENCES),
        levels=levels.tolist(),
        better_fit=better,
        notices=notices,
    )


def _spans(held: Held, minima: Sequence[Minimum], ceiling: float, runner: Runner) -> Floats:
    """Return a row for each quantity, with the ends between which the cost is under `ceiling`."""
    axes = range(len(held.names))
    tasks = [Reach(m, axis, side, ceiling) for axis in axes for m in minima for side in (-1, 1)]
    ends = [outcome["value"] for outcome in runner.each("ranges", reach, held, tasks)]
    spans = []
    for name, own in zip(held.names, np.reshape(ends, (len(axes), -1)), strict=True):
        if not np.ptp(own) > 0:
            raise InputError(f"no range was found for {name}: give the grid's ranges yourself")
        spans.append(np.clip([own.min(), own.max()], *bounds_of(held.objective, name)))
    return np.array(spans)


def _steps(span: Floats, best: float, is_log: bool, points: int) -> Floats:
    """Return an axis that has `best` as one of its values. Its two sides' steps differ a little."""
    nodes = np.array([span[0], best, span[1]])
    nodes = np.log(nodes) if is_log else nodes
    below = round((points - 1) * (nodes[1] - nodes[0]) / (nodes[2] - nodes[0]))
    values = np.interp(np.arange(points), [0, below, points - 1], nodes)
    values[below] = nodes[1]
    return np.clip(np.exp(values) if is_log else values, *span)


def _open_ends(objective: Objective, axes: list[Axis], inside: np.ndarray) -> list[Notice]:
    """Return a notice for each axis at whose end, short of a bound, the outer contour is open."""
    notices: list[Notice] = []
    for number, axis in enumerate(axes):
        values = axis["values"]
        for end, bound in zip((0, -1), bounds_of(objective, axis["name"]), strict=True):
            step = abs(values[1] - values[0] if end == 0 else values[-1] - values[-2])
            if inside.take(end, number).any() and abs(values[end] - bound) > step / 2:
                notices.append(ContourLeavesGrid(axis["name"]))
    return list(dict.fromkeys(notices))


def _with_none(values: Floats) -> list[Any]:
    with_none = values.astype(object)
    with_none[np.isnan(values)] = None
    return with_none.tolist()
