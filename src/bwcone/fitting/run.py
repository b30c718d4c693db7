"""A fit from start to finish."""

from collections.abc import Mapping
from concurrent.futures import Executor
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from bwcone.errors import InputError
from bwcone.fitting.checks.stage import ChecksStage
from bwcone.fitting.data.spectra.dataset import Dataset, load_datasets
from bwcone.fitting.findings import estimates
from bwcone.fitting.findings.collect import Stages, collect_result
from bwcone.fitting.findings.detection import detections
from bwcone.fitting.findings.motion import balance_test
from bwcone.fitting.likelihood.continuum import Continuum
from bwcone.fitting.likelihood.load import objective_of
from bwcone.fitting.load import load_recipe
from bwcone.fitting.recipe.reader import Recipe
from bwcone.fitting.recipe.settings import read_settings
from bwcone.fitting.result import CHAIN, FitResult, Tried, load_result
from bwcone.fitting.sampling.evidence import Evidence
from bwcone.fitting.search import intervals
from bwcone.fitting.search.curvature import Curvature
from bwcone.fitting.search.multistart import Trial
from bwcone.fitting.search.optimise import Minimum
from bwcone.fitting.search.ranges import Solutions, equally_good
from bwcone.fitting.search.small_sample import rise_for, rises
from bwcone.fitting.session.best_fit import RESTARTS
from bwcone.fitting.store.fingerprint import fingerprint
from bwcone.fitting.store.reopen import reopened
from bwcone.notices.notice import Notice
from bwcone.notices.sessions import HostEvaluated
from bwcone.support.arguments import PATH, WORK, checked, either, instance
from bwcone.support.blas import one_blas_thread
from bwcone.support.files import PathLike
from bwcone.support.workers import core_count

#: The kind of an argument that describes a fit
RECIPE = either("a Recipe, a dict or a path", PATH, instance("", Recipe, Mapping))
_STORED = either("a FitResult or a path", PATH, instance("", FitResult))


class Fit(ChecksStage):
    """A recipe with its data loaded. Call `search`, then `find_intervals` or `sample` if wanted.

    Parameters
    ----------
    recipe : Recipe, dict, str or Path
        A recipe, its tables as a dictionary, or the path of a TOML or XSPEC file.
    jobs : int, optional
        How many processes share the work. By default there is one for each core.
    progress : bool
        Whether to show progress bars.
    continuum : Continuum, optional
        Another model to use instead of the column.
    executor : concurrent.futures.Executor, optional
        Does the work in place of `jobs` processes.
    datasets : list, optional
        The `datasets` of another fit whose `[[data]]` tables are the same, to save reading them.
    """

    @checked(recipe=RECIPE, **WORK)
    def __init__(
        self,
        recipe: Recipe | Mapping[str, Any] | PathLike,
        *,
        jobs: int | None = None,
        progress: bool = False,
        continuum: Continuum | None = None,
        executor: Executor | None = None,
        datasets: list[Dataset] | None = None,
    ) -> None:
        if not isinstance(recipe, Recipe):
            recipe = Recipe(recipe) if isinstance(recipe, Mapping) else load_recipe(recipe)
        core_count(jobs)
        self.recipe = recipe
        self.jobs = jobs
        self.progress = progress
        self.executor = executor
        self.datasets = datasets or load_datasets(recipe)
        #: The cost that is searched and sampled
        self.objective = objective_of(recipe, self.datasets, continuum)
        self.space = self.objective.space
        self.profiles = [term.data for term in self.objective.profiles]
        self.dof = self.objective.independent - len(self.space.free)
        if self.dof < 1:
            raise InputError(
                f"{self.objective.independent} bins cannot fit {len(self.space.free)} free "
                "parameters: widen the band, or in a recipe group less or fix some"
            )
        super().__init__()
        #: What the automatic first fit tried, for the result
        self.tried = cast(list[Tried], list(recipe.tried))
        #: Warnings that do not follow from the recipe. The result stores them.
        self.notices: list[Notice] = []
        #: The last result, and the state that gave it
        self._result: tuple[FitResult, tuple[Any, ...]] | None = None

    @classmethod
    @checked(stored=_STORED, data_dir=PATH)
    def load(
        cls, stored: FitResult | PathLike, *, data_dir: PathLike | None = None, **options: Any
    ) -> "Fit":
        """Open a stored fit with its data and its chain, as it was. Nothing is fitted again.

        Parameters
        ----------
        stored : FitResult, str or Path
            A result, or the folder that a fit was written to.
        data_dir : str or Path, optional
            Where the data are now, if they have moved.
        **options
            `jobs`, `progress` or `executor`, as for `Fit`.

        Returns
        -------
        Fit
        """
        result = stored if isinstance(stored, FitResult) else load_result(stored)
        if HostEvaluated() in result.notices:
            raise InputError(
                "another program evaluated the model of this fit, so bwcone cannot open it as a "
                "Fit. Read its result with load_result"
            )
        recipe, datasets = reopened(result, data_dir)
        session = cls(recipe, datasets=datasets, **options)
        session.restore(result)
        if result.posterior and result.folder and (Path(result.folder) / CHAIN).exists():
            session.load_chain(Path(result.folder) / CHAIN)
        # A result of an earlier release gets today's fingerprint, as its chain does.
        result = replace(result, fingerprint=fingerprint(session.objective))
        session._result = result, session._state()
        return session

    @checked(result=instance("a FitResult", FitResult))
    def restore(self, result: FitResult) -> None:
        """Take the minima, intervals and warnings of an earlier fit of the same data and model.

        Parameters
        ----------
        result : FitResult
            The earlier fit's result.
        """
        self._stored.check_result(result)
        stored = [("recipe", result.parameters)]
        stored += [(other["start"], other["parameters"]) for other in result.other_minima]
        self._trials = []
        for origin, values in stored:
            point = self.space.coordinates(values)
            minimum = Minimum(self.objective.cost(point), point, result.converged)
            self._trials.append(Trial(origin, minimum))
        self.tried = self.tried or result.tried
        self.notices = list(dict.fromkeys([*self.notices, *result.setup_notices]))
        self._intervals = result.intervals if result.level == self.recipe.level else {}
        # Before format 3, which added `data_dir`, the priors' normalisation was not checked.
        if result.data_dir and result.posterior:
            known = result.posterior.get("evidence")
            if known:
                self._evidence = {result.posterior["steps"]: Evidence(**known)}
        if self._give_up_quick_fold():
            self.restore(result)
        elif read_settings(result.recipe)[:2] != (self.recipe.starts, self.recipe.seed):
            self._search_again()

    def _search_again(self) -> None:
        """Search from the recipe's starts, and keep the minima that were found before."""
        earlier_trials = self._trials
        earlier_intervals = self._intervals
        self.search()
        if not intervals.improves(self.best, earlier_trials[0].minimum):
            self._intervals = earlier_intervals
        self._trials = sorted(earlier_trials + self._trials, key=lambda trial: trial.minimum.cost)

    def _equally_good(self, names: list[str]) -> Solutions:
        """Find how far the quantities `names` can move. That may also improve the best fit."""
        with self._workers(self.objective, "findings") as run:
            for left in range(RESTARTS, -1, -1):
                each = rises(self.objective, self.best.point, names, self.recipe.level)
                found = equally_good(self.objective, run, self._minima(), names, each)
                lowest = Minimum(found.costs.min(), found.points[found.costs.argmin()], False)
                if self._intervals or not left or not self._adopt(lowest):
                    break
        return found

    def _collect(self) -> FitResult:
        level = self.recipe.level
        names = estimates.moving_names(self.objective)
        solutions = None
        if len(self.best.point) and self.chain is None:
            solutions = self._equally_good(names)
        point = self.best.point
        curvature = Curvature(self.exact, point, names)
        with self._workers(self.objective, "testing components") as run:
            tests = detections(self.objective, run, point, names, rise_for(level))
        if self.chain is not None:
            evidence = self._evidence.get(self.chain.steps)
            found = estimates.from_posterior(curvature, self.chain, evidence, level, tests)
        elif solutions is not None:
            found = estimates.from_solutions(curvature, solutions, self._intervals, level, tests)
        else:
            found = estimates.Estimates({}, [])
        stages = Stages(
            trials=self._trials,
            intervals=self._intervals,
            curvature=curvature,
            estimates=found,
            detections=[test.record for test in tests],
            balance=balance_test(self.objective, point, self.progress),
            notices=self.notices,
        )
        return collect_result(self.recipe, self.datasets, stages)

    def _refit(self, recipe: Recipe, datasets: list[Dataset]) -> FitResult:
        other = Fit(
            recipe,
            jobs=self.jobs,
            executor=self.executor,
            continuum=self.objective.continuum,
            datasets=datasets,
        )
        other._search([self.objective.values(m.point) for m in self._minima()], 1)
        if recipe.intervals:
            other.find_intervals()
        return other.result()

    def _state(self) -> tuple[Any, ...]:
        """Return all that a result depends on and that a later stage can change."""
        minima = [(t.origin, t.minimum.point.tobytes()) for t in self._trials]
        chain = self.chain and (self.chain.steps, self.chain.log_probability.tobytes())
        return minima, deepcopy(self._intervals), chain, dict(self._evidence), list(self.notices)

    def result(self) -> FitResult:
        """Return all that has been found so far. The search is run first if need be.

        Returns
        -------
        FitResult
        """
        if self._result is None or self._result[1] != self._state():
            with one_blas_thread():
                collected = self._collect()
            self._result = collected, self._state()
        return deepcopy(replace(self._result[0], tried=self.tried))


def fit(
    recipe: Recipe | Mapping[str, Any] | PathLike,
    *,
    jobs: int | None = None,
    progress: bool = False,
    executor: Executor | None = None,
) -> FitResult:
    """Do all that a recipe asks for. Nothing is written.

    Parameters
    ----------
    recipe, jobs, progress, executor
        As for `Fit`.

    Returns
    -------
    FitResult
    """
    session = Fit(recipe, jobs=jobs, progress=progress, executor=executor)
    if session.recipe.posterior:
        session.recipe.check_priors()
    if session.recipe.intervals:
        session.find_intervals()
    if session.recipe.posterior:
        session.sample()
    if session.recipe.evidence:
        session.evidence()
    return session.result()
