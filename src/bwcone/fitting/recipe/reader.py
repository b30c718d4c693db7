"""Fit recipes, format 1. `docs/fitting.md` describes the keys."""

import json
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from bwcone.components.balance import EnergyBalance
from bwcone.components.tbabs import ABUNDANCES
from bwcone.errors import InputError
from bwcone.fitting.recipe.spectra import (
    STATISTICS,
    DataRecipe,
    data_tables,
    data_variables,
    read_data,
)
from bwcone.fitting.recipe.variables import Space, Variable
from bwcone.parameters import NAMES, PARAMETERS
from bwcone.support.files import PathLike
from bwcone.support.recipe import Section
from bwcone.support.text import read_toml

FORMAT = 1
_NH = Variable("nH", 1.0, 0.0, 1e3, "1e22/cm2")
#: The parameters of each kind of component, in XSPEC's order
KINDS = {
    "tbabs": (_NH,),
    "partial_coverer": (
        replace(_NH, value=10.0, typical=10.0),
        Variable("fraction", 0.5, 0.0, 1.0, typical=0.3),
    ),
    "gabs": (
        Variable("energy", 30.0, 0.1, 1e3, "keV"),
        Variable("sigma", 3.0, 0.01, 20.0, "keV"),
        Variable("strength", 1.0, 0.0, 1e3, "keV", typical=3.0),
    ),
    "gaussian": (
        Variable("energy", 6.4, 0.1, 1e3, "keV"),
        Variable("sigma", 0.1, 0.0, 20.0, "keV", typical=0.2),
        Variable("flux", 1e-4, 0.0, 100.0, "ph/cm2/s", typical=1e-3),
    ),
}
_TOP = ("format", "title", "statistic", "abundances", "data", "column", *KINDS)
_TOP += ("energy_balance", "search", "errors", "posterior")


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
        #: Each extra component's kind, by its name
        self.components: dict[str, str] = {}
        self.data: list[DataRecipe] = []
        self.variables = self._column(top) + self._components(top) + self._data(top)
        names = [variable.name.lower() for variable in self.variables]
        if twice := {name.rpartition(".")[0] for name in names if names.count(name) > 1}:
            raise InputError(f"{where}: the name {twice.pop()!r} is used twice")
        try:
            Space(self.variables)
        except InputError as error:
            raise InputError(f"{where}: {error}") from None

        self.balance = None
        if "energy_balance" in top:
            balance = top.section("energy_balance", ("ratio", "tolerance"))
            self.balance = EnergyBalance(
                balance.number("ratio", 1.0), balance.number("tolerance", 0.1)
            )
        search = top.section("search", ("starts", "seed"))
        self.starts, self.seed = search.integer("starts", 12), search.integer("seed", 0, least=0)
        errors = top.section("errors", ("level", "intervals"))
        self.level = errors.number("level", 0.9, 0.5, 0.9999)
        self.intervals = errors.flag("intervals")
        posterior = top.section("posterior", ("steps", "walkers"))
        self.posterior = "posterior" in top
        self.steps, self.walkers = (
            posterior.integer("steps", 10000, 20),
            posterior.integer("walkers", 0, 0),
        )
        #: The recipe as plain data, for the result's record
        self.content: dict[str, Any] = json.loads(json.dumps(content, default=_plain))

    def _column(self, top: Section) -> list[Variable]:
        column = top.section("column", NAMES)
        if "D" not in column:
            raise column.error("D", "is missing: give the distance in kpc")
        defaults = (
            Variable(i.name, i.default, i.minimum, i.maximum, i.plain_unit, i.free, i.typical)
            for i in PARAMETERS
        )
        return [_variable(column, default) for default in defaults]

    def _components(self, top: Section) -> list[Variable]:
        variables = []
        for kind, defaults in KINDS.items():
            if kind not in top:
                continue
            is_line = kind in ("gabs", "gaussian")
            holder = top.section(kind) if is_line else top
            for name in holder.content if is_line else [kind]:
                if not isinstance(holder.content[name], Mapping) and is_line:
                    raise InputError(f"{holder.where}: give each line a name, as in [{kind}.line1]")
                if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) or (is_line and name in KINDS):
                    raise holder.error(repr(name), "is no name for a line: use letters and digits")
                section = holder.section(name, [default.name for default in defaults])
                self.components[name] = kind
                variables += [_variable(section, default, f"{name}.") for default in defaults]
                if is_line and variables[-3].guessed and not variables[-3].tie:
                    raise section.error("energy", "needs a value, a start or a tie")
        return variables

    def _data(self, top: Section) -> list[Variable]:
        variables = []
        for number, table in enumerate(data_tables(top), 1):
            data = read_data(table, number, self.data_dir, self.statistic)
            self.data.append(data)
            defaults = data_variables(table, number)
            variables += [_variable(table, default, f"{data.name}.") for default in defaults]
        return variables


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _variable(section: Section, default: Variable, prefix: str = "") -> Variable:
    """Read a number, which fixes the variable, or a table, which frees or ties it."""
    key, limits = default.name, (default.minimum, default.maximum)
    variable = replace(default, name=prefix + key)
    if key not in section:
        return variable
    if not isinstance(section.content[key], Mapping):
        return replace(
            variable, value=section.number(key, None, *limits), free=False, guessed=False
        )
    table = section.section(key, ("start", "min", "max", "tie"))
    low, high = table.number("min", limits[0], *limits), table.number("max", limits[1], *limits)
    if low >= high:
        raise table.error("min", "must be below max")
    variable = replace(variable, minimum=low, maximum=high)
    if "tie" in table:
        if "start" in table or not table.text("tie").strip():
            raise table.error("tie", "needs an expression, and no start")
        return replace(variable, free=False, tie=table.text("tie"))
    start = table.number("start", min(max(default.value, low), high), low, high)
    return replace(variable, value=start, free=True, guessed="start" not in table)


def load_recipe(path: PathLike, data_dir: PathLike | None = None) -> Recipe:
    """Read a TOML recipe. Its data are in `data_dir`, or else beside it."""
    file = Path(path)
    return Recipe(read_toml(file), file.parent if data_dir is None else data_dir, str(file))
