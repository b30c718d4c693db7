"""The four checks and the simulation of a fit, as methods of a `Fit`."""

import hashlib
import math
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from bwcone.errors import InputError
from bwcone.fitting.checks import contour, goodness, plan, significance, simulate
from bwcone.fitting.checks.component import tested_component
from bwcone.fitting.checks.outcomes import Check, Contour, GoodnessOfFit, Plan, Significance
from bwcone.fitting.checks.planned import check_exposures
from bwcone.fitting.checks.runner import Runner, Work, check_seed, check_trials, running
from bwcone.fitting.data.spectra.dataset import Dataset
from bwcone.fitting.data.spectra.observation import Observation
from bwcone.fitting.findings.quality import Quality, assess
from bwcone.fitting.recipe.reader import Recipe
from bwcone.fitting.result import UNLIKELY, FitResult, versions
from bwcone.fitting.search.curvature import Curvature
from bwcone.fitting.session.posterior import PosteriorStage
from bwcone.fitting.store.fingerprint import array_bytes, fingerprint
from bwcone.notices.checks import CheckOfPoorFit
from bwcone.support.arguments import (
    FLAG,
    NUMBER,
    PATH,
    TEXT,
    VALUES,
    WHOLE,
    Kind,
    checked,
    either,
    list_of,
)
from bwcone.support.blas import one_blas_thread
from bwcone.support.files import PathLike

TRIALS = 200
_NUMBERS = list_of("a list of numbers", NUMBER)
_PAIR = Kind("two numbers", lambda value: _NUMBERS.accepts(value) and len(value) == 2)
_COMMON = {"seed": WHOLE, "out": PATH, "overwrite": FLAG}
Outcome = TypeVar("Outcome", bound=Check)


class ChecksStage(PosteriorStage):
    """The part of a `Fit` that answers a referee's questions.

    Each check uses the fit's `jobs`, `executor` and `progress`.
    """

    @checked(component=TEXT, trials=WHOLE, energies=_PAIR, **_COMMON)
    def significance(
        self,
        component: str,
        trials: int = TRIALS,
        *,
        energies: Sequence[float] | None = None,
        seed: int = 0,
        out: PathLike | None = None,
        overwrite: bool = False,
    ) -> Significance:
        """Test whether a line or another component is real, by simulating data without it.

        Parameters
        ----------
        component : str
            Its name in the recipe. "iron" and "cyclotron" are the column's own lines.
        trials : int
            How many data sets to simulate. The p-value cannot be below 1 / (trials + 1).
        energies : (float, float), optional
            The range in keV in which a line is searched for. By default the recipe's bounds and
            priors on its energy apply.
        seed : int
            The seed of the simulations.
        out : str or Path, optional
            A folder for the JSON file and the figure. Each finished step is kept there, so the
            same call resumes a check that was interrupted, or adds more trials to one.
        overwrite : bool
            Whether to start again, and replace the check in `out`.

        Returns
        -------
        Significance
        """
        check_trials(trials)
        span = _band(energies, "the energies")
        tested = tested_component(self.objective, component)

        def answer(runner: Runner) -> Significance:
            return significance.significance(
                self.recipe,
                self.objective,
                self.datasets,
                self.values,
                tested,
                span,
                trials,
                runner,
            )

        question = {"component": tested.name, "energies": span}
        return self._check(Significance, question, answer, seed, out, overwrite)

    @checked(trials=WHOLE, **_COMMON)
    def goodness(
        self,
        trials: int = TRIALS,
        *,
        seed: int = 0,
        out: PathLike | None = None,
        overwrite: bool = False,
    ) -> GoodnessOfFit:
        """Test whether the fit is good, by simulating its model and fitting each simulation.

        Parameters
        ----------
        trials, seed, out, overwrite
            As for `significance`.

        Returns
        -------
        GoodnessOfFit
        """
        check_trials(trials)

        def answer(runner: Runner) -> GoodnessOfFit:
            best = self.best.point
            quality = self._quality()
            return goodness.goodness(self.objective, self.datasets, best, quality, trials, runner)

        return self._check(GoodnessOfFit, {}, answer, seed, out, overwrite)

    @checked(
        first=TEXT,
        second=TEXT,
        points=WHOLE,
        ranges=list_of("a list with (low, high) for each name", _PAIR),
        **_COMMON,
    )
    def contour(
        self,
        first: str,
        second: str | None = None,
        *,
        points: int | None = None,
        ranges: Sequence[Sequence[float]] | None = None,
        seed: int = 0,
        out: PathLike | None = None,
        overwrite: bool = False,
    ) -> Contour:
        """Map the cost over two quantities, or over one, with all other parameters fitted again.

        Parameters
        ----------
        first, second : str
            Free or tied parameters, or derived quantities.
        points : int, optional
            The number of values on each axis. By default it is 15, or 21 for one axis.
        ranges : list of (float, float), optional
            The ends of each axis, in its own unit. By default the grid holds the 99% contour.
        seed : int
            It chooses the neighbour from which each point is fitted a second time.
        out, overwrite
            As for `significance`.

        Returns
        -------
        Contour
        """
        words = [first] if second is None else [first, second]
        names = contour.contour_names(self.objective, self.best.point, words)
        count = contour.POINTS[len(names) - 1] if points is None else points
        spans = None if ranges is None else [(float(low), float(high)) for low, high in ranges]
        contour.check_grid(self.objective, names, count, spans)
        answer = partial(contour.contour, self.objective, self._minima(), names, count, spans)
        question = {"names": names, "points": count, "ranges": spans}
        return self._check(Contour, question, answer, seed, out, overwrite)

    @checked(
        exposures=either("a number or a list of numbers", NUMBER, _NUMBERS),
        response=PATH,
        arf=PATH,
        background=PATH,
        band=_PAIR,
        **_COMMON,
    )
    def plan(
        self,
        exposures: float | Sequence[float],
        *,
        response: PathLike | None = None,
        arf: PathLike | None = None,
        background: PathLike | None = None,
        band: Sequence[float] | None = None,
        seed: int = 0,
        out: PathLike | None = None,
        overwrite: bool = False,
    ) -> Plan:
        """Find what observations of other lengths would measure, if the best fit is the truth.

        Parameters
        ----------
        exposures : float or list of float
            In seconds. Each spectrum of the fit gets that exposure.
        response, arf, background : str or Path, optional
            The files of another instrument, which then takes the place of the fit's own.
        band : (float, float), optional
            The energies in keV that are fitted with that instrument, by default its usual band.
        seed : int
            The seed of each fit's search. The data themselves have no noise.
        out, overwrite
            As for `significance`.

        Returns
        -------
        Plan
        """
        seconds = sorted(set(np.ravel(exposures).astype(float).tolist()))
        check_exposures(seconds)
        other = None
        if response is not None:
            other = plan.Instrument(
                response, arf, background, _band(band, "the band")
            ).observation()
        elif arf is not None or background is not None or band is not None:
            raise InputError("an ARF, a background or a band needs another instrument's response")

        def answer(runner: Runner) -> Plan:
            recipe = self.recipe.with_settings(search={"seed": seed})
            own = (self.objective, self.datasets, self.values)
            return plan.plan(recipe, *own, seconds, other, self._refit, runner)

        question = {"instrument": other and _digest(other), "level": self.recipe.level}
        question["recipe"] = self.recipe.content
        return self._check(Plan, question, answer, seed, out, overwrite)

    @checked(exposure=NUMBER, values=VALUES, background=FLAG, noise=FLAG, **_COMMON)
    def simulate(
        self,
        out: PathLike,
        *,
        exposure: float | None = None,
        values: Mapping[str, float] | None = None,
        background: bool = True,
        noise: bool = True,
        seed: int = 0,
        overwrite: bool = False,
    ) -> Path:
        """Write spectra that are simulated from the best fit, through the fit's own responses.

        Parameters
        ----------
        out : str or Path
            The folder for the spectra, their backgrounds, and a recipe that fits them.
        exposure : float, optional
            In seconds. By default each spectrum keeps its own.
        values : dict, optional
            Parameters that differ from the best fit, by name.
        background : bool
            Whether to simulate the fit's backgrounds too.
        noise : bool
            If false, the spectra hold the expected counts.
        seed : int
            The seed of the noise.
        overwrite : bool
            Whether to replace files that exist.

        Returns
        -------
        Path
            The recipe.
        """
        check_seed(seed)
        if exposure is not None:
            check_exposures([exposure])
        truth = simulate.changed(self.objective, self.values, values or {})
        random = np.random.default_rng(seed) if noise else None
        simulated = simulate.observations(
            self.recipe, self.objective, self.datasets, truth, exposure, background, random
        )
        return simulate.write_simulation(self.recipe, truth, simulated, seed, Path(out), overwrite)

    @abstractmethod
    def _refit(self, recipe: Recipe, datasets: list[Dataset]) -> FitResult:
        """Return the result for other data, whose best fit is near this one."""

    def _quality(self) -> Quality:
        point = self.best.point
        free = Curvature(self.exact, point).effective_parameters()
        return assess(self.exact, self.exact.at(point[None]), free, self.recipe.seed)

    def _check(
        self,
        kind: type[Outcome],
        question: dict[str, Any],
        answer: Callable[[Runner], Outcome],
        seed: int,
        out: PathLike | None,
        overwrite: bool,
    ) -> Outcome:
        """Answer a question about the best fit, and write the answer into any folder `out`."""
        digest = fingerprint(self.objective)
        best = [f"{value:.6g}" for value in self.space.free_values(self.best.point)]
        question = question | {"fingerprint": digest, "best": best}
        work = Work(self.jobs, self.executor, self.progress)
        with running(kind.files(), question, work, seed, out, overwrite) as (runner, outputs):
            with one_blas_thread():
                # This also compiles the kernels, so that each worker does not compile them again.
                p_value = self._quality().goodness.p_value
                found = answer(runner)
            notices = list(found.notices)
            if p_value < UNLIKELY and kind is not GoodnessOfFit:
                notices.insert(0, CheckOfPoorFit())
            found = replace(
                found,
                title=self.recipe.title,
                fingerprint=digest,
                seed=seed,
                versions=versions(),
                notices=notices,
            )
            if outputs:
                found.write_into(outputs)
        return found


def _band(ends: Sequence[float] | None, what: str) -> tuple[float, float] | None:
    if ends is None:
        return None
    low, high = map(float, ends)
    if not 0 < low < high < math.inf:
        raise InputError(f"{what} must be 0 < LOW < HIGH in keV, not {low:g} and {high:g}")
    return low, high


def _digest(instrument: Observation) -> str:
    """Return what tells one instrument from another, wherever its files are."""
    response = instrument.response
    arrays = [np.array(instrument.band), response.fold(np.sqrt(response.edges[1:]))]
    if instrument.background:
        arrays.append(instrument.background.counts / instrument.background.exposure)
    return hashlib.sha256(b"".join(map(array_bytes, arrays))).hexdigest()[:16]
