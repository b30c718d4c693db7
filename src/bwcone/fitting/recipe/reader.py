"""Fit recipes, format 1. `docs/fitting.md` describes the keys."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bwcone.components.balance import EnergyBalance
from bwcone.components.tbabs import ABUNDANCES
from bwcone.errors import InputError
from bwcone.fitting.recipe.components import TABLES
from bwcone.fitting.recipe.epochs import read_epochs
from bwcone.fitting.recipe.fluxes import read_bands
from bwcone.fitting.recipe.priors import read_priors
from bwcone.fitting.recipe.quantities import (
    Factor,
    derived_quantities,
    flux_quantities,
    place_priors,
)
from bwcone.fitting.recipe.spectra import (
    STATISTICS,
    DataRecipe,
    data_tables,
    data_variables,
    read_data,
)
from bwcone.fitting.recipe.variables import Space, Variable, read_variable
from bwcone.support.files import PathLike
from bwcone.support.recipe import Section
from bwcone.support.text import read_toml

FORMAT = 1
#: Far above what a fit needs, and below what would exhaust a machine
MOST_STARTS, MOST_WALKERS, MOST_STEPS = 10_000, 1000, 10_000_000
LEAST_WALKERS, LEAST_STEPS = 2, 20
_TOP = ("format", "title", "statistic", "abundances", "data", *TABLES, "epoch", "priors")
_TOP += ("flux", "energy_balance", "search", "errors", "posterior")


class Recipe:
    """A checked recipe, from a dict shaped like the TOML file.

    Relative paths are taken from `data_dir`.
    """

    def __init__(
        self, content: Mapping[str, Any], data_dir: PathLike = ".", where: str = "recipe"
    ) -> None:
        top = Section(content, where, _TOP)
        top.check_format(FORMAT)
        self.data_dir = Path(data_dir)
        self.title = top.text("title", "")
        self.statistic = top.choice("statistic", STATISTICS)
        self.abundances = top.choice("abundances", ABUNDANCES)
        self.data: list[DataRecipe] = []
        of_spectra = self._read_data(top)
        self.epochs, self.variables = read_epochs(top, self.data, of_spectra, self.data_dir)
        self.bands = read_bands(top, self.data, self.epochs)
        self.quantities = derived_quantities(self.epochs, self.variables)
        if "flux" in top:
            self.quantities += flux_quantities(self.epochs, self.bands, self.variables)
        self._check_variables(where)
        self._read_priors(top)
        self._read_settings(top)
        #: The recipe as plain data, for the result's record
        self.content: dict[str, Any] = json.loads(json.dumps(content, default=_plain))

    def _read_data(self, top: Section) -> list[Variable]:
        variables = []
        for number, table in enumerate(data_tables(top), 1):
            data = read_data(table, number, self.data_dir, self.statistic)
            self.data.append(data)
            # Each epoch's first spectrum sets its scale, or a constant would take up the change.
            place = sum(other.epoch.lower() == data.epoch.lower() for other in self.data)
            defaults = data_variables(table, place)
            variables += [read_variable(table, default, f"{data.name}.") for default in defaults]
        return variables

    def _check_variables(self, where: str) -> None:
        seen = set()
        names = [v.name for v in self.variables] + [q.name for q in self.quantities]
        for name in map(str.lower, names):
            if name in seen:
                raise InputError(f"{where}: the name {name.rpartition('.')[0]!r} is used twice")
            seen.add(name)
        try:
            Space(self.variables)
        except InputError as error:
            raise InputError(f"{where}: {error}") from None

    def _read_priors(self, top: Section) -> None:
        table = top.section("priors")
        priors = read_priors(table)
        try:
            self.variables, self.factors = place_priors(
                priors, self.variables, self.quantities, self.epochs
            )
        except InputError as error:
            raise InputError(f"{table.where}: {error}") from None
        self.balance = None
        if "energy_balance" in top:
            balance = top.section("energy_balance", ("ratio", "tolerance"))
            self.balance = EnergyBalance(
                balance.number("ratio", 1.0), balance.number("tolerance", 0.1)
            )
            self.factors += [Factor(e.own("luminosity_ratio"), self.balance) for e in self.epochs]

    def _read_settings(self, top: Section) -> None:
        search = top.section("search", ("starts", "seed"))
        self.starts = _count(search, "starts", 18, 1, MOST_STARTS)
        self.seed = _count(search, "seed", 0, 0, 2**53)
        errors = top.section("errors", ("level", "intervals"))
        self.level = errors.number("level", 0.9, 0.5, 0.9999)
        self.intervals = errors.flag("intervals")
        posterior = top.section("posterior", ("steps", "walkers", "evidence"))
        self.posterior = "posterior" in top
        self.evidence = posterior.flag("evidence")
        #: The chains' length, or 0 to run until they have converged, and their number, or 0
        self.steps, self.walkers = 0, _count(posterior, "walkers", 0, 0, MOST_WALKERS)
        if "steps" in posterior:
            self.steps = _count(posterior, "steps", 0, LEAST_STEPS, MOST_STEPS)
        if 0 < self.walkers < LEAST_WALKERS:
            raise posterior.error("walkers", f"must be {LEAST_WALKERS} or more, to be compared")


def _count(table: Section, key: str, default: int, least: int, most: int) -> int:
    table.number(key, default, least, most)
    return table.integer(key, default, least)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    return value.tolist() if hasattr(value, "tolist") else str(value)


def load_recipe(path: PathLike, data_dir: PathLike | None = None) -> Recipe:
    """Read a TOML recipe. Its data are in `data_dir`, or else beside it."""
    file = Path(path)
    return Recipe(read_toml(file), file.parent if data_dir is None else data_dir, str(file))
