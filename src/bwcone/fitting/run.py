"""A fit from start to finish."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bwcone.diagnostics.summary import column_summary
from bwcone.errors import InputError
from bwcone.fitting.chain import Chain, load_chain
from bwcone.fitting.data.dataset import load_datasets
from bwcone.fitting.data.guess import with_guessed_mdot
from bwcone.fitting.inference import intervals, posterior, review
from bwcone.fitting.inference.optimise import Minimum
from bwcone.fitting.inference.search import Trial, finish, search
from bwcone.fitting.likelihood.objective import Objective
from bwcone.fitting.likelihood.reported import assess
from bwcone.fitting.likelihood.source import Continuum, column_parameters
from bwcone.fitting.recipe.reader import Recipe, load_recipe
from bwcone.fitting.recipe.variables import Space, Values
from bwcone.fitting.result import FitResult, versions
from bwcone.support.files import PathLike
from bwcone.support.workers import workers

#: How often the intervals may start again from a better fit that they found
_RESTARTS = 4


class Fit:
    """A recipe with its data loaded. Call `search`, then `find_intervals` or `sample` if wanted."""

    def __init__(
        self,
        recipe: Recipe | Mapping[str, Any] | PathLike,
        *,
        jobs: int | None = None,
        progress: bool = False,
        continuum: Continuum | None = None,
    ) -> None:
        if not isinstance(recipe, Recipe):
            recipe = Recipe(recipe) if isinstance(recipe, Mapping) else load_recipe(recipe)
        self.recipe, self.jobs, self.progress = recipe, jobs, progress
        self.datasets = load_datasets(recipe)
        data = [dataset.binned for dataset in self.datasets]
        self.space = Space(with_guessed_mdot(recipe.variables, data))
        self.objective = Objective(recipe, self.space, data, continuum or Continuum())
        self.dof = self.objective.bins - len(self.space.free)
        if self.dof < 1:
            raise InputError(
                f"{self.objective.bins} bins cannot fit {len(self.space.free)} free parameters: "
                "widen the band, group less or fix some"
            )
        self.chain: Chain | None = None
        self.chain_path: Path | None = None
        self._trials: list[Trial] = []
        self._intervals: dict[str, dict[str, Any]] = {}

    @property
    def best(self) -> Minimum:
        """The lowest minimum, which is searched for if that has not been done."""
        if not self._trials:
            self.search()
        return self._trials[0].minimum

    @property
    def values(self) -> Values:
        """All parameters' values at the best fit."""
        return self.space.values(self.best.point)

    def search(self) -> None:
        """Find the best fit."""
        with workers(self.objective, self.jobs) as run:
            starts = self.recipe.starts if self.space.free else 1
            self._trials = search(self.objective, run, starts, self.recipe.seed, self.progress)
        self._intervals = {}

    def restore(self, result: FitResult) -> None:
        """Take the minima and intervals of an earlier fit of the same data and model."""
        self._check(result.fingerprint, "result")
        stored = [{"start": "recipe", "parameters": result.parameters}, *result.other_minima]
        points = [self.space.coordinates(minimum["parameters"]) for minimum in stored]
        self._trials = [
            Trial(minimum["start"], Minimum(self.objective.cost(point), point, result.converged))
            for minimum, point in zip(stored, points, strict=True)
        ]
        self._intervals = result.intervals if result.level == self.recipe.level else {}

    def find_intervals(self) -> None:
        """Find each free parameter's confidence interval, which may also improve the best fit."""
        if self._intervals or not len(self.best.point):
            return
        with workers(self.objective, self.jobs) as run:
            for left in range(_RESTARTS, -1, -1):
                best, level = self.best, self.recipe.level
                bounds = intervals.profile_bounds(
                    self.objective, run, best, level, self.progress, not left
                )
                lowest = min((bound.lowest for bound in bounds), key=lambda m: m.cost)
                if not intervals.improves(lowest, best):
                    break
                self._trials.insert(
                    0, finish(self.objective, Trial(self._trials[0].origin, lowest))
                )
            else:
                bounds = [bound._replace(kind="unsure") for bound in bounds]
        ends = np.reshape([bound.coordinate for bound in bounds], (-1, 2)).T
        low, high = self.space.free_values(ends).tolist()
        self._intervals = {
            name: {
                "low": low[i],
                "high": high[i],
                "ends": [b.kind for b in bounds[2 * i : 2 * i + 2]],
            }
            for i, name in enumerate(self.space.names)
        }

    def load_chain(self, path: PathLike) -> None:
        """Take a saved chain of the same data and model."""
        chain = load_chain(path)
        self._check(chain.fingerprint, f"chain {path}")
        self.chain, self.chain_path = chain, Path(path)

    def sample(self, path: PathLike | None = None, steps: int | None = None) -> Chain:
        """Sample the posterior up to `steps` steps, going on from the chain at `path` if any."""
        if not self.space.free:
            raise InputError("a posterior needs a free parameter")
        self.chain_path = file = None if path is None else Path(path)
        if file is not None and file.exists():
            self.load_chain(file)
        if self.chain is None:
            minima = [self.best, *(trial.minimum for trial in review.other_minima(self._trials))]
            self.chain = posterior.new_chain(
                self.objective, minima, self.recipe.walkers, self.recipe.seed, self._fingerprint()
            )
        with workers(self.objective, self.jobs) as run:
            wanted = steps or self.recipe.steps
            posterior.extend(
                self.chain, self.objective, self.best.point, run, wanted, file, self.progress
            )
        return self.chain

    def _fingerprint(self) -> str:
        return posterior.fingerprint(self.objective, self.recipe.abundances)

    def _check(self, fingerprint: str, what: str) -> None:
        if fingerprint != self._fingerprint():
            raise InputError(
                f"the saved {what} is of other data or another model, so it cannot be resumed"
            )

    def result(self) -> FitResult:
        """Return all that has been found so far."""
        space, objective, best, values = self.space, self.objective, self.best, self.values
        counts, _ = objective.predict([values])
        quality = assess(self.datasets, counts, values, len(space.free), self.recipe.seed)
        spread = intervals.covariance(objective, best.point) if space.free else np.empty((0, 0))
        errors = np.sqrt(spread.diagonal()) * space.slopes(best.point)
        derived = column_summary(column_parameters(values))
        level = self.recipe.level
        found: dict[str, Any] = {
            "title": self.recipe.title,
            "statistic_name": quality.name,
            "statistic": quality.statistic,
            "dof": self.dof,
            "penalty": objective.residuals(best.point[None]).item(-1) ** 2,
            "converged": bool(best.converged),
            "parameters": values,
            "units": {name: variable.unit for name, variable in space.variables.items()},
            "free": space.names,
            "ties": {name: tie.text for name, tie in space.ties.items()},
            "curvature_errors": dict(zip(space.names, errors.tolist(), strict=True)),
            "level": level,
            "intervals": self._intervals,
            "posterior": self.chain and posterior.summarise(self.chain, len(space.free), level),
            "derived": derived,
            "at_limit": review.at_limits(space, best.point),
            "degeneracies": review.degeneracies(space, spread),
            "other_minima": [self._describe(t) for t in review.other_minima(self._trials)],
            "data": quality.spectra,
            "recipe": self.recipe.content,
            "fingerprint": self._fingerprint(),
            "versions": versions(),
        }
        warnings = (
            quality.warnings + review.fit_warnings(objective, found) + derived.pop("warnings")
        )
        return FitResult(**found, warnings=warnings)

    def _describe(self, trial: Trial) -> dict[str, Any]:
        values = self.space.values(trial.minimum.point)
        return {
            "start": trial.origin,
            "delta": trial.minimum.cost - self.best.cost,
            "luminosity_ratio": self.objective.continuum.luminosity_ratio(values),
            "parameters": values,
        }


def fit(
    recipe: Recipe | Mapping[str, Any] | PathLike,
    *,
    jobs: int | None = None,
    progress: bool = False,
) -> FitResult:
    """Do all that a recipe asks for, and return the result. Nothing is written."""
    session = Fit(recipe, jobs=jobs, progress=progress)
    if session.recipe.intervals:
        session.find_intervals()
    if session.recipe.posterior:
        session.sample()
    return session.result()
