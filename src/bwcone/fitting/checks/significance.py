"""Whether a line or another component is real (Protassov et al. 2002, ApJ 571, 545).

Data are simulated from the best fit without it. The real data and each trial then go through the
same search, which knows nothing of where the fit has put the component.

The gain is in the whole cost, so a component gets no credit for breaking a balance or a prior.
Those stay as they are in the trials, which therefore show how much is gained just by easing them.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bwcone.arrays import Floats
from bwcone.errors import InputError
from bwcone.fitting.checks.component import Shapes, Tested, shapes_to_scan, without_strength_priors
from bwcone.fitting.checks.outcomes import Significance, counted
from bwcone.fitting.checks.runner import Record, Runner
from bwcone.fitting.data.spectra.dataset import Dataset
from bwcone.fitting.likelihood.objective import Objective, squares
from bwcone.fitting.likelihood.simulation import Simulation
from bwcone.fitting.model.space import Space
from bwcone.fitting.model.variables import Values
from bwcone.fitting.recipe.reader import Recipe
from bwcone.fitting.sampling.hints import wide_hints
from bwcone.fitting.search.multistart import search
from bwcone.fitting.search.optimise import Minimum, derivatives, descend, minimise
from bwcone.notices.checks import FailedTrials, GainInPriors, OtherEnergy, SearchFoundLess
from bwcone.notices.notice import Notice

_STEPS = 40
_TOLERANCE = 0.02
#: At most this many shapes are refined, if the scan puts them within `_CLOSE` of the best.
_MOST_REFINED = 3
_CLOSE = 2.0
#: Two shapes are the same feature if their signals correlate more than this.
_ALIKE = 0.6
#: If the search ends this far above the fit's cost, every search also starts from the fit itself.
#: That start favours the real data, so a gap that noise can make is not enough.
_FAR_SHORT = 10.0
#: How many shapes are evaluated at a time, which limits the memory
_BATCH = 50


class _Guess(NamedTuple):
    """What one shape would gain, to first order in the strength and in the other parameters."""

    #: It is negative if the data prefer the strength that the bounds forbid.
    gain: float
    point: Floats
    #: The strength's error, as a coordinate, and its normalised effect on the residuals
    error: float
    signal: Floats


class Search:
    """Looks for a component in any data. It starts from `null`, a fit without the component.

    It also descends from each of the `further` points, which have the component.
    """

    def __init__(
        self, strength: int, shapes: Shapes, null: Floats, further: Sequence[Floats] = ()
    ) -> None:
        self._further = further
        self._strength = strength
        self._shapes = shapes
        self._null = null

    def __call__(self, objective: Objective) -> Record:
        """Return the gain, and the best points with and without the component."""
        null = self._without(objective, self._null)
        if null.cost == math.inf:
            raise InputError("the model cannot be computed without the component")
        guesses = self._scan(objective, null)
        best = null
        for start in self._further:
            best = min(best, descend(objective, start, _STEPS, tolerance=_TOLERANCE), key=_cost)
        for guess in _distinct(guesses):
            if guess.point[self._strength]:
                best = min(best, self._refined(objective, guess), key=_cost)
        if best is not null:
            # The longer descent may have found a better continuum, which is no gain of its own.
            null = min(null, self._without(objective, best.point), key=_cost)
        gain = null.cost - best.cost
        if guesses and gain < _TOLERANCE:
            # Without this, half of all spectra could tie at zero, and share a p-value of 1.
            gain = min(guesses[0].gain, _TOLERANCE)
        misfits = objective.residuals(np.array([null.point, best.point]))[:, : objective.bins]
        return {
            "gain": gain,
            "statistic_gain": squares(misfits[0]) - squares(misfits[1]),
            "null": null.point.tolist(),
            "best": best.point.tolist(),
        }

    def gain(self, objective: Objective) -> Record:
        """Return the gain alone, which is all that is kept of a trial."""
        return {"gain": self(objective)["gain"]}

    def _without(self, objective: Objective, start: Floats) -> Minimum:
        start = start.copy()
        start[self._strength] = 0
        return descend(objective, start, _STEPS, tolerance=_TOLERANCE, held=self._strength)

    def _scan(self, objective: Objective, null: Minimum) -> list[_Guess]:
        """Return a guess for each shape, the best first."""
        space = objective.space
        i = self._strength
        scanned = self._shapes.scanned
        held = space.at_bounds(null.point)
        held[[i, *scanned]] = True
        high = np.where(held, space.low, space.high)
        slopes = derivatives(objective.residuals, null.point, space.low, high)[:, ~held]
        # The other parameters can take up this much of any residuals, within their bounds.
        rows = np.vstack((slopes, np.diag(1 / (space.high - space.low)[~held])))
        basis = np.linalg.qr(rows)[0]

        def remainder(residuals: Floats) -> Floats:
            padded = np.pad(residuals, ((0, 0), (0, slopes.shape[1])))
            return padded - (padded @ basis) @ basis.T

        points = np.tile(null.point, (len(self._shapes.rows), 1))
        is_kept = np.isnan(self._shapes.rows)
        points[:, scanned] = np.where(is_kept, points[:, scanned], self._shapes.rows)
        step = min(1e-3, space.high[i] / 100)
        guesses = []
        for batch in np.array_split(points, math.ceil(len(points) / _BATCH)):
            without = remainder(objective.residuals(batch))
            batch[:, i] = step
            signals = (remainder(objective.residuals(batch)) - without) / step
            for point, residuals, signal in zip(batch, without, signals, strict=True):
                size = math.sqrt(squares(signal))
                if not 0 < size < math.inf:
                    continue
                sigmas = -float(residuals @ signal) / size
                point[i] = np.clip(sigmas / size, space.low[i], space.high[i])
                gain = null.cost - squares(residuals + point[i] * signal)
                if not point[i]:
                    gain -= sigmas**2
                guesses.append(_Guess(gain, point, 1 / size, signal / size))
        return sorted(guesses, key=lambda guess: -guess.gain)

    def _refined(self, objective: Objective, guess: _Guess) -> Minimum:
        space = objective.space
        # A strength that is right to first order may break a limit, such as that on a depth.
        starts = np.tile(guess.point, (5, 1))
        starts[:, self._strength] *= (1, 0.5, 0.2, 0.05, 0)
        penalties = np.square(objective.residuals(starts)[:, objective.bins :]).sum(axis=1)
        start = starts[np.argmax(penalties <= penalties[-1] + 10 + guess.gain)]
        units = np.ones(len(start))
        units[self._strength] = min(
            max(abs(guess.point[self._strength]), guess.error), space.high[self._strength]
        )
        found = minimise(
            lambda rows: objective.residuals(rows * units),
            start / units,
            space.low / units,
            space.high / units,
            _STEPS,
            _TOLERANCE,
        )
        return found._replace(point=found.point * units)


def _cost(minimum: Minimum) -> float:
    return minimum.cost


def _distinct(guesses: list[_Guess]) -> list[_Guess]:
    """Return the best of the sorted `guesses`, and the other features that might beat it."""
    chosen = guesses[:1]
    for guess in guesses:
        least = guesses[0].gain - _CLOSE - 0.2 * abs(guesses[0].gain)
        if guess.gain < least or len(chosen) == _MOST_REFINED:
            break
        if all(guess.signal @ other.signal < _ALIKE for other in chosen):
            chosen.append(guess)
    return chosen


def significance(
    recipe: Recipe,
    fit: Objective,
    datasets: Sequence[Dataset],
    values: Values,
    tested: Tested,
    energies: tuple[float, float] | None,
    trials: int,
    runner: Runner,
) -> Significance:
    """Return the test of one component of a fit, whose best `values` are given."""
    objective = without_strength_priors(fit, tested, values, energies)
    space = objective.space
    strength = space.names.index(tested.part.strength)

    fitted = space.coordinates(values)

    def search_real_data() -> Record:
        null = _best_without(recipe, objective, tested, values, runner)
        shapes = shapes_to_scan(objective, tested, null)
        found = Search(strength, shapes, null)(objective)
        # Without a harmonic, for example, the fundamental may take its place. No scan undoes that.
        from_fit = objective.cost(np.array(found["best"])) > objective.cost(fitted) + _FAR_SHORT
        if from_fit:
            found = Search(strength, shapes, null, [fitted])(objective)
        return found | {"from_fit": from_fit, "start": null.tolist()}

    real = runner.once("real data", search_real_data)
    null = np.array(real["null"])
    shapes = shapes_to_scan(objective, tested, np.array(real["start"]))
    same_search = Search(strength, shapes, null, [fitted] if real["from_fit"] else [])
    simulation = Simulation(objective, datasets, objective.table(space.free_values(null[None])))
    fits, failures = runner.trials(simulation, same_search.gain, trials)
    gains = [trial["gain"] for trial in fits]
    # A trial that failed counts as having reached the gain, so that it cannot make a detection.
    reached = sum(gain >= real["gain"] for gain in gains) + len(failures)

    notices: list[Notice] = []
    if failures:
        notices.append(FailedTrials(len(failures), trials, failures[0]))
    of_fit = objective.cost(null) - objective.cost(fitted)
    if not energies and max(real["gain"], 0) < 0.9 * of_fit - 1:
        notices.append(SearchFoundLess(tested.name, real["gain"], of_fit))
    if real["gain"] > max(2 * real["statistic_gain"], 4):
        notices.append(GainInPriors(tested.name, real["gain"], real["statistic_gain"]))
    energy = None
    if tested.energy and real["best"][strength]:
        energy = tested.kev * objective.values(np.array(real["best"]))[tested.energy]
        in_fit = tested.kev * values[tested.energy]
        width = values[tested.width] if tested.width else 0
        if abs(energy - in_fit) > max(0.05 * in_fit, width):
            notices.append(OtherEnergy(tested.name, energy, in_fit))
    return Significance(
        **counted(reached, trials),
        failed=len(failures),
        component=tested.name,
        gain=real["gain"],
        statistic_gain=real["statistic_gain"],
        energy=energy,
        energies=shapes.energies,
        from_fit=real["from_fit"],
        gains=gains,
        null_parameters=objective.values(null),
        notices=notices,
    )


def _best_without(
    recipe: Recipe, objective: Objective, tested: Tested, values: Values, runner: Runner
) -> Floats:
    """Return the best point without the component, from a search at least as wide as the fit's."""
    variables = dict(objective.space.variables)
    strength = tested.part.strength
    variables[strength] = replace(variables[strength], free=False, value=0.0)
    null = objective.in_space(Space(variables.values()))
    start = null.space.coordinates(values)
    if null.cost(start) == math.inf:
        raise InputError(
            f"the model cannot be computed with {strength} = 0. A tie or a prior may forbid that"
        )
    starts = recipe.starts if len(start) else 1
    hints = [start]
    if starts > 1 and len(null.epochs) == 1 and null.epochs[0].has_column and not null.profiles:
        # Another column may imitate the component, and missing it would overstate the gain.
        with suppress(InputError):
            hints += wide_hints(null, recipe.seed, runner.work.jobs, runner.work.executor)
    with runner.workers(null) as run:
        best = search(null, run, starts, recipe.seed, runner.work.progress, hints)[0]
    return objective.space.coordinates(null.values(best.minimum.point))
