"""What an observation of another length, or with another instrument, would measure.

Each exposure is one fit of the expected counts, without noise. Its intervals are close to the
median of many fits with noise (the "Asimov" data of Cowan et al. 2011, EPJC 71, 1554).
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bwcone.errors import InputError
from bwcone.fitting.checks.outcomes import Exposure, Plan
from bwcone.fitting.checks.planned import exposure_of, with_fixed_values, with_one_instrument
from bwcone.fitting.checks.runner import Record, Runner
from bwcone.fitting.data.spectra.bands import usual_band
from bwcone.fitting.data.spectra.dataset import Dataset
from bwcone.fitting.data.spectra.observation import Observation
from bwcone.fitting.data.spectra.quick import usual_settings
from bwcone.fitting.findings.verdicts import MOSTLY_PRIOR
from bwcone.fitting.likelihood.load import objective_of
from bwcone.fitting.likelihood.objective import Objective
from bwcone.fitting.likelihood.simulation import Simulation
from bwcone.fitting.model.variables import Values
from bwcone.fitting.recipe.reader import Recipe
from bwcone.fitting.result import FitResult
from bwcone.notices.checks import KeptAsObserved
from bwcone.notices.notice import Notice
from bwcone.ogip.names import Address, is_none
from bwcone.ogip.simulate import blank_spectrum, users_background, users_response
from bwcone.support.files import PathLike
from bwcone.support.workers import progress_bar


class Instrument(NamedTuple):
    """The files of another instrument, and its band in keV if that is not its usual one."""

    response: PathLike
    arf: PathLike | None
    background: PathLike | None
    band: tuple[float, float] | None

    def observation(self) -> Observation:
        """Return an observation that has no source yet."""
        response = users_response(self.response, self.arf)
        spectrum = blank_spectrum(response)
        background = None
        if self.background and not is_none(str(self.background)):
            background = users_background(self.background, response, self.response)
            # The background is taken to be that of the source's own region, and gets its exposure.
            spectrum = replace(spectrum, backscal=background.backscal, exposure=background.exposure)
        band = self.band or usual_band(response.telescope, response.instrument)
        if band is None:
            raise InputError(
                f"{self.response}: bwcone knows no usual band for its instrument. Give the "
                "energies to fit in keV, with --band LOW HIGH"
            )
        files = {"response": self.response, "arf": self.arf, "background": self.background}
        addresses = {
            key: Address(Path(path)) if path and not is_none(str(path)) else None
            for key, path in files.items()
        }
        return Observation(spectrum, background, response, addresses, set(), band, [])


def plan(
    recipe: Recipe,
    objective: Objective,
    datasets: Sequence[Dataset],
    values: Values,
    exposures: Sequence[float],
    other: Observation | None,
    refit: Callable[[Recipe, list[Dataset]], FitResult],
    runner: Runner,
) -> Plan:
    """Return the plan for a fit with the best `values`. `refit` fits other data from there."""
    recipe = with_fixed_values(recipe, values)
    notices: list[Notice] = []
    if other:
        recipe = with_one_instrument(recipe, other.band, values)
        # Any counts will do here. They only let the response be reduced to the band.
        ones = replace(other.spectrum, counts=other.spectrum.counts + 1e6)
        datasets = [Dataset(data, replace(other, spectrum=ones)) for data in recipe.data]
        objective = objective_of(recipe, datasets, objective.continuum)
    elif len(recipe.sources) > len(recipe.data):
        notices.append(KeptAsObserved(tuple(s.name for s in recipe.sources[len(recipe.data) :])))
    truth = objective.table(np.array([[values[name] for name in objective.space.names]]))
    simulation = Simulation(objective, datasets, truth)

    def observe(exposure: float) -> Record:
        seconds = [exposure_of(data, exposure) for data in recipe.data]
        pairs = zip(datasets, simulation.observations(seconds, None), strict=True)
        try:
            if other:
                expected = [usual_settings(new, {"spectrum": "expected"})[1] for _, new in pairs]
            else:
                expected = [Dataset(real.recipe, new) for real, new in pairs]
            return _described(refit(recipe, expected))
        except InputError as error:
            raise InputError(f"with an exposure of {exposure:g} seconds, {error}") from None

    planned = []
    with progress_bar(runner.work.progress, "exposures", len(exposures), unit="fit") as bar:
        for exposure in exposures:
            outcome = runner.once(f"exposure {exposure!r}", partial(observe, exposure))
            findings = outcome["findings"]
            limited = [n for n, own in findings.items() if own["prior_share"] > MOSTLY_PRIOR]
            planned.append(
                Exposure(
                    exposure=exposure,
                    counts=outcome["counts"],
                    findings=findings,
                    detections=outcome["detections"],
                    prior_limited=limited,
                )
            )
            bar.update()
    return Plan(
        exposures=planned,
        data=outcome["data"],
        level=recipe.level,
        free=list(map(str, objective.space.names)),
        units=outcome["units"],
        notices=notices,
    )


def _described(result: FitResult) -> Record:
    keys = ("name", "response", "arf", "background", "band")
    return {
        "counts": sum(data["counts"] for data in result.data),
        "findings": result.findings,
        "detections": result.detections,
        "data": [{key: data[key] for key in keys} for data in result.data],
        "units": result.units,
    }
