"""Fit recipes, format 1. `docs/reference/recipe.md` describes the keys."""

import math
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import wraps
from pathlib import Path
from typing import Any, Concatenate, ParamSpec

from bwcone.components.abundances import ABUNDANCES, own_table
from bwcone.components.xspec.library import XSECTS
from bwcone.errors import InputError
from bwcone.fitting.model.column import IRON_LINE
from bwcone.fitting.model.names import Name
from bwcone.fitting.model.space import Space
from bwcone.fitting.model.variables import Variable
from bwcone.fitting.recipe.balance import MISS, read_energy_balance
from bwcone.fitting.recipe.components import Context, column_table, model_tables
from bwcone.fitting.recipe.document import document_of
from bwcone.fitting.recipe.draft import Draft
from bwcone.fitting.recipe.epoch_tables import EpochReader, misspelt_epochs
from bwcone.fitting.recipe.epochs import Epoch
from bwcone.fitting.recipe.fit_model import FitModel
from bwcone.fitting.recipe.fluxes import read_bands, unsorted_absorbers
from bwcone.fitting.recipe.prior_table import DerivedPrior, PriorTable
from bwcone.fitting.recipe.profiles import read_profiles
from bwcone.fitting.recipe.quantities import derived_quantities, flux_quantities
from bwcone.fitting.recipe.settings import read_settings
from bwcone.fitting.recipe.sources import OTHER_KINDS, DataSource, read_other_sources
from bwcone.fitting.recipe.spectra import STATISTICS, read_spectra
from bwcone.fitting.recipe.tried import read_tried
from bwcone.fitting.recipe.unbounded import unbounded
from bwcone.notices.notice import Notice
from bwcone.support.files import PathLike
from bwcone.support.recipe import Section, plain_data
from bwcone.support.text import read_toml

FORMAT = 1
_KEYS = (
    "format", "title", "statistic", "abundances", "data", "profile", "epoch", "priors",
    "per_epoch", "distance", "flux", "energy_balance", "momentum_balance", "search", "errors",
    "posterior", "xsect", "model_systematic", "imported", "variant", "tried",
)  # fmt: skip
P = ParamSpec("P")


def _checked(edit: Callable[Concatenate[Draft, P], Draft]) -> Any:
    """Make one of a draft's editing methods into a method of `Recipe`, which checks its result."""

    @wraps(edit)
    def method(recipe: "Recipe", *args: P.args, **kwargs: P.kwargs) -> "Recipe":
        return Recipe.of(edit(recipe.draft, *args, **kwargs))

    return method


class Recipe(FitModel):
    """A checked recipe, made from a dict that has the shape of the TOML file.

    A recipe never changes. Each editing method returns a new recipe.

    Parameters
    ----------
    content : dict
        The tables and keys, which `docs/reference/recipe.md` lists.
    data_dir : str or Path
        The folder from which relative paths start.
    where : str
        What an error message calls this recipe.
    notices : sequence of Notice
        Warnings from the making of the recipe, which its result should show too.
    """

    data_dir: Path
    title: str
    statistic: str
    #: The XSPEC file that it was made from, if any
    imported: str
    #: Likely mistakes, which the result warns of
    notices: tuple[Notice, ...]
    #: The parameters of an imported fit whose only prior would be XSPEC's limits
    needs_priors: tuple[str, ...]
    #: What the first fit that wrote this recipe tried, as a result lists it
    tried: tuple[dict[str, Any], ...]
    starts: int
    seed: int
    level: float
    intervals: bool
    posterior: bool
    evidence: bool
    steps: int
    walkers: int
    #: The same recipe, for several edits in a row. Only `Recipe.of` checks their result.
    draft: Draft
    _content: dict[str, Any]

    def __init__(
        self,
        content: Mapping[str, Any],
        data_dir: PathLike = ".",
        where: str = "recipe",
        notices: Sequence[Notice] = (),
    ) -> None:
        top = Section(content, where, (*_KEYS, *model_tables(), *OTHER_KINDS))
        top.check_format(FORMAT)
        vars(self).update(read_settings(content, where)._asdict())
        vars(self).update(_read(top, Path(data_dir), notices))
        vars(self).update(_content=plain_data(content))

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a recipe cannot be changed: its editing methods return a new one")

    @classmethod
    def of(cls, draft: Draft, notices: Sequence[Notice] = ()) -> "Recipe":
        """Check a draft, and return it as a recipe."""
        return cls(draft.to_dict(), draft.data_dir, draft.where, notices)

    def to_dict(self) -> dict[str, Any]:
        """Return a copy of the recipe's tables and keys, as plain data that JSON can hold."""
        return deepcopy(self._content)

    content = property(to_dict)
    add: Callable[..., "Recipe"] = _checked(Draft.add)
    rename: Callable[..., "Recipe"] = _checked(Draft.rename)
    with_parameters: Callable[..., "Recipe"] = _checked(Draft.with_parameters)
    with_priors: Callable[..., "Recipe"] = _checked(Draft.with_priors)
    with_settings: Callable[..., "Recipe"] = _checked(Draft.with_settings)

    def remove(self, component: str) -> "Recipe":
        """Return the recipe without a component. What was tied to that is freed or fixed."""
        space = Space(self.variables)
        start = space.tied(dict(space.start))
        return Recipe.of(self.draft.remove(component, self.variables_at(start)))

    def with_starts(self, values: Mapping[str, float]) -> "Recipe":
        """Return the recipe with each free parameter in `values` starting there."""
        started = [v for v in self.variables_at(values) if v.free and v.name in values]
        return Recipe.of(self.draft.with_starts(started))

    def variables_at(self, values: Mapping[str, float]) -> list[Variable]:
        """Return the variables, with the `values` of a fit in the place of their starts."""
        return [replace(v, value=values.get(v.name, v.value)) for v in self.variables]

    def check_priors(self) -> None:
        """Refuse the posterior of an imported fit in which XSPEC's limits would be a prior."""
        if self.needs_priors:
            raise InputError(
                f"a posterior needs a prior for {', '.join(self.needs_priors)}, since XSPEC's hard "
                "limits make a poor one. In the recipe that bwcone import writes, give each a min "
                "and a max, or an entry in [priors] such as NAME = { uniform = [low, high] }"
            )


def _read(top: Section, folder: Path, notices: Sequence[Notice]) -> dict[str, Any]:
    """Return the attributes of a recipe, apart from its settings."""
    statistic = top.choice("statistic", STATISTICS)
    xsect = top.choice("xsect", XSECTS)
    model_systematic = top.number("model_systematic", 0, most=1)
    imported = top.text("imported", "")
    sources = _read_sources(top, folder, statistic, model_systematic)
    spectra = [source.name for source in sources if source.key == "data"]
    reader = EpochReader(top, sources, Context(spectra, folder, xsect))
    epochs = reader.epochs
    bands = read_bands(top, spectra, epochs)
    quantities = derived_quantities(epochs, reader.variables)
    if "flux" in top:
        quantities += flux_quantities(epochs, bands, reader.variables)
    _check_names(top, reader.variables, [quantity.name for quantity in quantities])
    priors = PriorTable(top.section("priors"), reader.variables, quantities, epochs)
    balance = read_energy_balance(top)
    derived_priors = list(priors.derived)
    for epoch in epochs:
        if balance:
            derived_priors.append(DerivedPrior(epoch.own("luminosity_ratio"), balance))
        if epoch.momentum:
            derived_priors.append(DerivedPrior(epoch.own(MISS), epoch.momentum))
    variables = {variable.name: variable for variable in priors.variables}
    for epoch in epochs:
        if not epoch.has_column and (epoch.viewed or epoch.momentum or balance):
            raise InputError(f"{top.where}: a view or a balance needs a [column]")
        _check_distance(top, epoch, sources, variables)
        variables |= _started_lines(top, epoch, variables)
    doubts = [*misspelt_epochs(top, epochs), *unsorted_absorbers(bands, epochs), *priors.notices]
    lacking = unbounded(epochs, reader.variables, priors.variables) if imported else ()
    return {
        "sources": tuple(sources),
        "epochs": tuple(epochs),
        "variables": tuple(variables.values()),
        "quantities": tuple(quantities),
        "derived_priors": tuple(derived_priors),
        "bands": tuple(bands),
        "balance": balance,
        "abundances": _abundances(top),
        "xsect": xsect,
        "model_systematic": model_systematic,
        "data_dir": folder,
        "title": top.text("title", ""),
        "statistic": statistic,
        "imported": imported,
        "notices": (*doubts, *notices),
        "needs_priors": tuple(lacking),
        "tried": read_tried(top, epochs),
        "draft": document_of(Draft, top, folder, sources, reader, priors.written, bands),
    }


def _abundances(top: Section) -> str:
    """Return the name of the table of abundances, or the user's own numbers as a text."""
    if isinstance(top.content.get("abundances", ""), str):
        return top.choice("abundances", ABUNDANCES)
    numbers = top.numbers("abundances")
    try:
        return own_table(numbers)
    except InputError as error:
        raise top.error("abundances", f"is wrong: {error}") from None


def _read_sources(
    top: Section, folder: Path, statistic: str, model_systematic: float
) -> list[DataSource]:
    data = read_spectra(top, folder, statistic, model_systematic)
    sources = [*data, *read_profiles(top, data, folder), *read_other_sources(top, folder)]
    if not sources:
        raise top.error("data", "is missing: give each spectrum a [[data]] table")
    if model_systematic and not any(spectrum.model_systematic for spectrum in data):
        raise top.error("model_systematic", 'needs statistic = "chi2"')
    seen = set()
    for source in sources:
        if source.name.lower() in seen:
            raise InputError(f"{source.table.where}: the name {source.name!r} is used twice")
        seen.add(source.name.lower())
    return sources


def _check_names(top: Section, variables: Sequence[Variable], derived: Sequence[Name]) -> None:
    """Refuse two things of one name, and ties that cannot be evaluated."""
    seen = set()
    for name in (*(variable.name for variable in variables), *derived):
        if name.lower() in seen:
            raise InputError(
                f"{top.where}: the name {name.component or name.epoch!r} is used twice"
            )
        seen.add(name.lower())
    try:
        Space(variables)
    except InputError as error:
        raise InputError(f"{top.where}: {error}") from None


def _check_distance(
    top: Section, epoch: Epoch, sources: Sequence[DataSource], variables: Mapping[Name, Variable]
) -> None:
    """Refuse a column without a distance, unless nothing in this epoch depends on the flux."""
    if not epoch.has_column:
        return
    distance = variables[epoch.names["D"]]
    if distance.moves or not distance.guessed:
        return
    problem = "is missing: give the distance in kpc"
    if any(source.has_flux for source in sources if source.name in epoch.sources):
        raise column_table(top).error("D", problem)
    with_flux = [name for name, component in epoch.components.items() if component.additive]
    if not variables[epoch.names[IRON_LINE.strength]].is_zero:
        with_flux.append(IRON_LINE.strength)
    if "flux" in top:
        with_flux.append("[flux]")
    if with_flux:
        advice = f"leave out {with_flux[0]}, since pulse profiles cannot measure a flux"
        raise column_table(top).error("D", f"{problem}, or {advice}")


def _started_lines(
    top: Section, epoch: Epoch, variables: Mapping[Name, Variable]
) -> dict[Name, Variable]:
    """Give a start to each line's energy that has none, since it has no useful default.

    A harmonic starts at its multiple of the fundamental, and another line between its bounds.
    """
    started = {}
    harmonics = epoch.harmonics()
    for name, component in epoch.components.items():
        if not component.type.is_gaussian:
            continue
        energy = variables[epoch.variables_of(name)[0]]
        default = component.type.variables[0]
        if not energy.guessed or energy.tie or name in harmonics:
            continue
        if energy.minimum == default.minimum or energy.maximum == default.maximum:
            raise InputError(f"{top.where}: {energy.name} needs a value, a start or a tie")
        started[energy.name] = replace(energy, value=math.sqrt(energy.minimum * energy.maximum))
    fundamental = epoch.fundamental()
    if harmonics and fundamental:
        space = Space({**variables, **started}.values())
        lowest = float(fundamental(space.tied(dict(space.start))))
        for name, multiple in harmonics.items():
            energy = variables[epoch.variables_of(name)[0]]
            if energy.guessed and not energy.tie:
                started[energy.name] = replace(energy, value=energy.clipped(multiple * lowest))
    return started


def load_recipe(path: PathLike, data_dir: PathLike | None = None) -> Recipe:
    """Read a TOML recipe.

    Parameters
    ----------
    path : str or Path
        The recipe's file.
    data_dir : str or Path, optional
        The folder from which its relative paths start. By default that is the file's own folder.

    Returns
    -------
    Recipe
    """
    file = Path(path)
    return Recipe(read_toml(file), file.parent if data_dir is None else data_dir, str(file))
