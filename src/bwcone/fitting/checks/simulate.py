"""Writes a fit's spectra again as OGIP files, simulated from its model."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from bwcone.errors import InputError
from bwcone.fitting.checks.planned import exposure_of, with_fixed_values, with_spectra
from bwcone.fitting.data.spectra.dataset import Dataset
from bwcone.fitting.data.spectra.observation import Observation
from bwcone.fitting.likelihood.load import objective_of
from bwcone.fitting.likelihood.objective import Objective
from bwcone.fitting.likelihood.simulation import Simulation
from bwcone.fitting.model.space import Space
from bwcone.fitting.model.variables import Values
from bwcone.fitting.recipe.reader import Recipe
from bwcone.fitting.recipe.writer import recipe_text
from bwcone.ogip.fitsio import header_json
from bwcone.ogip.names import Address
from bwcone.ogip.write import NO_FILES, write_spectrum
from bwcone.support.files import write_text
from bwcone.support.outputs import claimed
from bwcone.support.recipe import spelled

RECIPE = "recipe.toml"
_HEAD = "Simulated data. Each free parameter starts at its true value."


def changed(objective: Objective, values: Values, changes: Mapping[str, float]) -> Values:
    """Return a fit's `values` with the user's `changes`."""
    values = dict(values)
    for word, value in changes.items():
        variable = objective.space.variables[spelled(word, objective.space.variables, "parameter")]
        if variable.moves and not variable.free:
            raise InputError(f"{variable.name} follows from other parameters: change those")
        if variable.free and not variable.minimum <= value <= variable.maximum:
            raise InputError(
                f"{variable.name} must lie within its bounds in the fit, {variable.minimum:g} to "
                f"{variable.maximum:g}, and not at {value:g}"
            )
        values[variable.name] = float(value)
    return values


def observations(
    recipe: Recipe,
    fit: Objective,
    datasets: Sequence[Dataset],
    values: Values,
    exposure: float | None,
    has_background: bool,
    random: np.random.Generator | None,
) -> list[Observation]:
    """Return the spectra for the true `values`, in all their channels."""
    recipe = with_fixed_values(recipe, values)
    whole = []
    for dataset in datasets:
        # One bin over all channels needs the model at all the energies of the response.
        data = replace(dataset.recipe, group_counts=10**18, group_channels=0, optimal=False)
        data = replace(data, ignore=(), like_xspec=False, statistic="chi2")
        observation = replace(dataset.observation, band=(0, math.inf), notices=[])
        if not has_background:
            observation = replace(observation, background=None)
        whole.append(Dataset(data, observation))
    objective = objective_of(recipe, whole, fit.continuum)
    objective.check(objective.space.coordinates(values))
    truth = objective.table(np.array([[values[name] for name in objective.space.names]]))
    seconds = [
        exposure_of(data, exposure) if exposure else dataset.binned.exposure
        for data, dataset in zip(recipe.data, datasets, strict=True)
    ]
    return Simulation(objective, whole, truth).observations(seconds, random)


def write_simulation(
    recipe: Recipe,
    values: Values,
    simulated: Sequence[Observation],
    seed: int,
    folder: Path,
    overwrite: bool,
) -> Path:
    """Write the `simulated` spectra and the recipe that fits them, and return its path."""

    def relative(address: Address | None) -> str:
        if address is None:
            return "none"
        path = address.path.parent.resolve() / address.path.name
        return str(replace(address, path=Path(os.path.relpath(path, folder.resolve()))))

    space = Space(recipe.variables)
    tied = space.tied(dict(values))
    known = {name: x for name, x in tied.items() if not space.variables[name].computed}
    truth = header_json({"parameters": known, "seed": seed})
    spectra = {}
    tables = []
    for number, observation in enumerate(simulated, 1):
        stem = "simulated" if number == 1 else f"simulated{number}"
        keys = {key: relative(observation.addresses[key]) for key in ("response", "arf")}
        keys |= {"spectrum": f"{stem}.pha", "background": "none"}
        header = NO_FILES | {"RESPFILE": keys["response"], "ANCRFILE": keys["arf"]}
        header["OBJECT"] = "Simulated by bwcone"
        if observation.background:
            keys["background"] = f"{stem}_bkg.pha"
            own = observation.background.keywords | header | {"HDUCLAS2": "BKG"}
            spectra[keys["background"]] = replace(observation.background, keywords=own)
        header |= {"BACKFILE": keys["background"], "SIMTRUTH": truth}
        own = observation.spectrum.keywords | header
        spectra[keys["spectrum"]] = replace(observation.spectrum, keywords=own)
        tables.append(keys)

    started = with_fixed_values(recipe, values).with_starts(values)
    moved = Recipe.of(started.draft.moved_to(folder.resolve()))
    draft = with_spectra(moved, tables, values)
    draft = draft.with_settings(title=f"Simulated: {recipe.title}" if recipe.title else "Simulated")
    with claimed(folder, "simulated.pha", overwrite=overwrite, record="simulated") as outputs:
        outputs.protect(path for own in simulated for path in own.files.values() if path)
        # An earlier simulation may have had more spectra.
        surplus = sorted(outputs.earlier())
        outputs.check([*spectra, RECIPE, *surplus])
        with outputs.replacing(remove=surplus) as scratch:
            for name, spectrum in spectra.items():
                write_spectrum(scratch / name, spectrum)
            write_text(scratch / RECIPE, recipe_text(draft.to_dict(), {(): _HEAD}))
    return folder / RECIPE
