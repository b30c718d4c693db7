"""Whether the data need each line or component, and whether they show the source at all.

The test is how much worse the fit becomes without it. Priors on its strength take no part, so a
prior that excludes zero cannot make a detection, and a narrow one cannot make a tight limit.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from bwcone.arrays import Floats
from bwcone.fitting.likelihood.objective import Objective, Prediction, squares
from bwcone.fitting.model.column import CYCLOTRON_LINE, OWN_LINES
from bwcone.fitting.model.priors import Range
from bwcone.fitting.model.series import B_CORRECTED, ENERGY_RATIO, LINE_ENERGY
from bwcone.fitting.recipe.epochs import Epoch
from bwcone.fitting.result import Detection
from bwcone.fitting.search.by_epoch import own_coordinates
from bwcone.fitting.search.curvature import prior_terms
from bwcone.fitting.search.optimise import Minimum, Residuals, derivatives, minimise
from bwcone.fitting.search.ranges import Walk
from bwcone.support.workers import Mapper

#: The chance of a false detection that the thresholds aim at
FALSE_ALARM = 0.01
#: The name of the source itself among the detections
SOURCE = "source"
#: How many free parameters of shape a source that is not there can use to fit noise
_SOURCE_SHAPES = 2
_OF_THE_FIELD = ("B", "cyclotron_energy", LINE_ENERGY, B_CORRECTED)


@dataclass(frozen=True)
class Part:
    """A line or a component that the fit can do without."""

    component: str
    #: It is "" if the fit has one epoch, or if several epochs share the `strength`.
    epoch: str
    #: The free parameter at whose zero it vanishes
    strength: str
    #: The quantities that mean nothing without it, such as a line's energy and width
    shape: tuple[str, ...]
    #: Other quantities that it helps to determine, as the cyclotron feature does `B`
    related: tuple[str, ...]


class Tested(NamedTuple):
    """The outcome for one part, or for the source in one epoch."""

    record: Detection
    #: The quantities that measure its strength, each with its upper limit if it is not detected
    sizes: dict[str, float]
    shape: tuple[str, ...] = ()
    related: tuple[str, ...] = ()


def threshold(searched: int) -> float:
    """Return the gain that detects a component whose shape has `searched` free parameters.

    It is what a χ² with one degree of freedom for each free parameter exceeds by `FALSE_ALARM`.
    A line's energy is not a regular parameter, so `scripts/measure/true_spectra.py` checks this.
    """
    return float(special.chdtri(1 + searched, FALSE_ALARM))


def detections(
    objective: Objective, run: Mapper, point: Floats, names: Sequence[str], rise: float
) -> list[Tested]:
    """Test the source in each epoch, and then each part whose strength is free.

    `names` are the quantities that move. At an upper limit, the cost has risen by `rise`.
    """
    epochs = [epoch for epoch in objective.epochs if epoch.spectra]
    sources = [_test_source(objective, epoch, point, rise) for epoch in epochs]
    # Without a source there is nothing to test. A part that epochs share has the epoch "".
    seen = {source.record["epoch"] for source in sources if source.record["detected"]}
    parts = [part for part in parts_of(objective) if seen and part.epoch in {"", *seen}]
    tasks = [(part, point, names, rise) for part in parts]
    return sources + [tested for tested in run(_test_part, tasks) if tested]


def parts_of(objective: Objective) -> list[Part]:
    """Return the lines and components whose strength is free, each once."""
    parts: dict[str, Part] = {}
    for epoch in (epoch for epoch in objective.epochs if epoch.spectra):
        for part in _parts_in(epoch):
            if part.strength not in objective.space.names:
                continue
            earlier = parts.get(part.strength)
            if earlier:
                shape = earlier.shape + part.shape
                part = Part(
                    part.component, "", part.strength, shape, earlier.related + part.related
                )
            parts[part.strength] = part
    return list(parts.values())


def _parts_in(epoch: Epoch) -> Iterator[Part]:
    def full(names: Iterable[str]) -> tuple[str, ...]:
        return tuple(epoch.names.get(local, epoch.own(local)) for local in names)

    for line in OWN_LINES if epoch.has_column else ():
        shape = line.belongings
        related = _OF_THE_FIELD if line is CYCLOTRON_LINE else ()
        if line is CYCLOTRON_LINE and not epoch.absorption_lines():
            # No other line could be the one whose energy is observed.
            shape = (*shape, LINE_ENERGY)
        strength = epoch.names[line.strength]
        yield Part(line.name, epoch.name, strength, full(shape), full(related))
    emitters = epoch.has_column + sum(c.additive for c in epoch.components.values())
    for name, component in epoch.components.items():
        key = component.type.strength
        # The only emitter is the source itself.
        if key and not (component.additive and emitters == 1):
            own = epoch.names[f"{name}.{key}"]
            derived = [epoch.own(f"{name}.{measure}") for measure in ("width", ENERGY_RATIO)]
            belongings = (*epoch.variables_of(name), *derived)
            yield Part(name, epoch.name, own, belongings, ())


class _WithoutPrior:
    """A fit in which one part's strength is linear, may be zero, and has no prior."""

    def __init__(self, objective: Objective, part: Part, point: Floats, names: Sequence[str]):
        space = objective.space
        self._objective = objective
        self.index = space.names.index(part.strength)
        variable = space.variables[part.strength]
        value = float(space.free_values(point)[self.index])
        self._unit = max(abs(value), 1e-3 * variable.typical)
        self.start = self.at_strength(point, value / self._unit)
        self.low = self.at_strength(space.low, min(variable.minimum, 0) / self._unit)
        self.high = self.at_strength(space.high, variable.maximum / self._unit)
        both = np.array([self.at_strength(point, 0), self.at_strength(point, 1)])
        without, with_it = self.quantities(names, both)
        #: The quantities that vanish with it: its depth or equivalent width, and any tied strength
        self.sizes = [n for n, a, b in zip(names, without, with_it, strict=True) if a == 0 != b]
        # A maximum, such as that of a line's depth, says where the model makes sense, and stays.
        priors = [
            name not in self.sizes or (isinstance(prior, Range) and prior.low == -math.inf)
            for name, prior in prior_terms(objective)
        ]
        self._rows = np.flatnonzero([True] * objective.bins + priors)

    def at_strength(self, point: Floats, coordinate: float) -> Floats:
        moved = point.copy()
        moved[self.index] = coordinate
        return moved

    def _predict(self, points: Floats) -> Prediction:
        usual = points.copy()
        usual[:, self.index] = 0
        values = self._objective.space.free_values(usual)
        values[:, self.index] = self._unit * points[:, self.index]
        return self._objective.predict(self._objective.table(values))

    def quantities(self, names: Sequence[str], points: Floats) -> Floats:
        return self._objective.quantities(names, self._predict(points))

    def residuals(self, points: Floats) -> Floats:
        prediction = self._predict(points)
        # A lognormal prior on the strength is infinite at zero, but it is left out.
        with np.errstate(divide="ignore"):
            own = self._objective.own_residuals(prediction.table)
        derived = self._objective.derived_residuals(prediction)
        rows = np.hstack((*self._objective.misfits(prediction), derived, own))[:, self._rows]
        return rows + prediction.refusals()[:, None]

    def with_strength(self, points: Floats) -> Floats:
        return np.column_stack((self.residuals(points), points[:, self.index]))


def _test_part(
    objective: Objective, task: tuple[Part, Floats, Sequence[str], float]
) -> Tested | None:
    """Return the outcome, or None if the model cannot be computed without the part."""
    part, point, names, rise = task
    fit = _WithoutPrior(objective, part, point, names)
    space = objective.space
    # Other epochs' own parameters hardly move, and take most of the time.
    held = np.zeros(len(point), dtype=bool)
    for number, epoch in enumerate(objective.epochs):
        if part.epoch and epoch.name != part.epoch:
            held |= own_coordinates(objective, number)
    held[fit.index] = False
    low = np.where(held, fit.start, fit.low)
    high = np.where(held, fit.start, fit.high)

    with_it = fit.residuals(fit.start[None])[0]
    start, least, most = (fit.at_strength(place, 0) for place in (fit.start, low, high))
    linear = np.array([variable.scale == "linear" for variable in space.free])
    without = _refit(fit.residuals, start, least, most, squares(with_it), linear)
    if without.cost == math.inf:
        return None
    misfits = fit.residuals(without.point[None])[0, : objective.bins]
    searched = {free for name in part.shape + part.related for free in _inputs(objective, name)}
    searched.remove(part.strength)
    record = _record(
        part.component,
        part.epoch,
        part.strength,
        gain=without.cost - squares(with_it),
        statistic_gain=squares(misfits) - squares(with_it[: objective.bins]),
        needed=threshold(len(searched)),
    )
    if record["detected"]:
        return Tested(record, dict.fromkeys(fit.sizes, math.nan), part.shape, part.related)

    # As observers do, the limit is for a fixed shape. Otherwise the part could leave the band.
    fixed = np.array([name in searched for name in space.names])
    low = np.where(fixed, fit.start, low)
    high = np.where(fixed, fit.start, high)
    lowest = minimise(fit.residuals, fit.start, low, high, 25, 0.02)
    end = Walk(fit.residuals, fit.with_strength, lowest.point, lowest.cost, rise).climb(low, high)
    limits = dict(zip(fit.sizes, fit.quantities(fit.sizes, end[None])[0].tolist(), strict=True))
    return Tested(record, limits, part.shape, part.related)


def _inputs(objective: Objective, name: str) -> set[str]:
    return objective.space.free_inputs(name) if name in objective.space.variables else set()


def _refit(
    function: Residuals, start: Floats, low: Floats, high: Floats, best: float, linear: np.ndarray
) -> Minimum:
    """Descend until the rise above the cost `best` is known to a few per cent."""
    found = Minimum(squares(function(start[None])[0]), start, False)
    if not best < found.cost < math.inf:
        return found
    # A weak line may have to grow a hundredfold to stand in. Its unit must allow such steps.
    slopes = np.linalg.norm(derivatives(function, start, low, high), axis=0)
    needed = np.minimum(math.sqrt(found.cost - best) / (slopes + 1e-30), (high - low) / 2)
    units = np.where(linear, np.maximum(needed, 1), 1)
    found = found._replace(point=start / units)
    for _ in range(6):
        rise = found.cost - best
        tolerance = 0.01 * max(rise, 2)
        found = minimise(
            lambda rows: function(rows * units),
            found.point,
            low / units,
            high / units,
            10,
            tolerance,
        )
        if found.cost < best or (found.converged and found.cost - best > rise / 2):
            break
    return found._replace(point=found.point * units)


def _record(
    component: str, epoch: str, strength: str, gain: float, statistic_gain: float, needed: float
) -> Detection:
    # A component that only lowers the priors' penalty is not detected.
    return Detection(
        component=component,
        epoch=epoch,
        strength=strength,
        gain=max(gain, 0.0),
        statistic_gain=statistic_gain,
        threshold=needed,
        detected=gain > needed and statistic_gain > needed / 2,
    )


def _test_source(objective: Objective, epoch: Epoch, point: Floats, rise: float) -> Tested:
    """Compare the best fit with the background alone, whose level is refitted if it is free."""
    space = objective.space
    best = objective.at(point[None])
    levels = {f"{objective.data[i].name}.background_level" for i in epoch.spectra}
    held = np.array([name not in levels for name in space.names], dtype=bool)

    def residuals(rows: Floats) -> Floats:
        """The last coordinate is a factor on the best fit's counts."""
        table = objective.table(space.free_values(rows[:, :-1]))
        terms = [(objective.spectra[i], best.models[i]) for i in epoch.spectra]
        return np.hstack([term.residuals(own * rows[:, -1:], table) for term, own in terms])

    low = np.append(np.where(held, point, space.low), 0)
    high = np.append(np.where(held, point, space.high), 0)
    without = minimise(residuals, np.append(point, 0), low, high, 20, 0.02)
    gain = min(without.cost, 1e300) - squares(residuals(np.append(point, 1)[None])[0])
    record = _record(SOURCE, epoch.name, "", gain, gain, threshold(_SOURCE_SHAPES))
    number = objective.epochs.index(epoch)
    own = [q for q in objective.derived.quantities.values() if q.epoch == number]
    fluxes = [q.name for q in own if q.group == "flux" or q.local == "luminosity"]
    others = (*epoch.names.values(), *(q.name for q in own if q.name not in fluxes))
    if record["detected"]:
        return Tested(record, {}, others)

    high[-1] = 1e12
    lowest = minimise(residuals, np.append(point, 1), low, high, 40, 0.01)
    walk = Walk(
        residuals,
        lambda rows: np.column_stack((residuals(rows), rows[:, -1])),
        lowest.point,
        lowest.cost,
        rise,
    )
    factor = walk.climb(low, high)[-1]
    limits = factor * objective.quantities(fluxes, best)[0]
    return Tested(record, dict(zip(fluxes, limits.tolist(), strict=True)), others)
