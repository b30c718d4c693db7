"""A session as a recipe, with the way back from the recipe's variables to the host's parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bwcone.exchange.live.description import (
    SCRIPT,
    HostExpression,
    HostSpectrum,
    NoColumnError,
    NotExpressibleError,
    write_script,
)
from bwcone.exchange.xcm.imported import SavedFit
from bwcone.fitting.likelihood.continuum import Continuum
from bwcone.fitting.recipe.reader import Recipe


@dataclass(frozen=True)
class Conversion:
    """A recipe that describes a session exactly, and starts at the session's values."""

    recipe: Recipe
    #: The recipe's variable for each of the host's free parameters, by the host's key
    variables: Mapping[Any, str]
    #: The variables that the user has left at the host's defaults
    at_default: frozenset[str]
    #: The label of each free factor of the whole column, by its key. The recipe holds it at 1.
    scales: Mapping[Any, str]
    #: What evaluates the model, if the recipe alone cannot
    continuum: Continuum | None = None


def from_script(script: Path, data_dir: Path) -> Conversion:
    """Convert a saved XSPEC session. The keys are each parameter's `Place`."""
    saved = SavedFit(script, data_dir, fix_scale=True)
    imported = saved.imported()
    if not imported.recipe.has_column:
        raise NoColumnError
    for parameter in imported.free:
        if parameter.variable is None:
            raise NotExpressibleError(
                f"the global fit cannot set {parameter.label}. Remove its component, and put that "
                "back after the global fit"
            )
    # A parameter whose limits are equal is fixed in the recipe.
    free = {variable.name for variable in imported.recipe.variables if variable.free}
    moving = [parameter for parameter in imported.free if parameter.variable in free]
    return Conversion(
        recipe=imported.recipe,
        variables={parameter.place: str(parameter.variable) for parameter in moving},
        at_default=frozenset(str(p.variable) for p in moving if p.is_at_default),
        scales=saved.scales,
    )


def from_description(
    folder: Path,
    spectra: Sequence[HostSpectrum],
    expressions: Sequence[HostExpression],
    settings: Sequence[str] = (),
) -> Conversion:
    """Convert a session whose data `write_data` has written. The keys are the parameters' own."""
    parameters = write_script(folder, spectra, expressions, settings)
    found = from_script(folder / SCRIPT, folder)
    return replace(
        found,
        variables={parameters[place].key: name for place, name in found.variables.items()},
        scales={parameters[place].key: parameters[place].label for place in found.scales},
    )
