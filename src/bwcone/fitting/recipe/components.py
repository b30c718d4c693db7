"""Reads the tables of a recipe that describe the source: the column, its view and the rest."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from bwcone.errors import InputError
from bwcone.fitting.model.column import (
    BWLUM_VARIABLES,
    COLUMN_KEYS,
    COLUMN_VARIABLES,
    CROSS_SECTION_VARIABLES,
    PHASE_ENDS,
    VIEW,
    VIEW_KEYS,
    VIEW_VARIABLES,
)
from bwcone.fitting.model.component import COLUMN, XSPEC, Component, ComponentType
from bwcone.fitting.model.names import Name
from bwcone.fitting.model.own_types import OWN_TYPES
from bwcone.fitting.model.series import HIGHEST_MULTIPLE
from bwcone.fitting.model.variables import Variable
from bwcone.fitting.model.xspec_types import xspec_type
from bwcone.fitting.recipe.parameters import read_variable
from bwcone.models import RATIO, SIGMAS, SIMILARITY
from bwcone.support.recipe import Section, shown, spelled

#: No component may have these names. Later tables are not listed, since a released recipe may
#: have given a component such a name already.
_RESERVED = ("tbabs", "partial_coverer", "gabs", "gaussian")


class Context(NamedTuple):
    """What is needed from the rest of a recipe to read its components."""

    spectra: Sequence[str]
    folder: Path
    xsect: str


def model_tables() -> tuple[str, ...]:
    """Return the tables of the model. They stand at the top of a recipe, or in an epoch."""
    return (COLUMN, *OWN_TYPES, XSPEC, VIEW)


def holds_named_tables(key: str) -> bool:
    """Return whether a table of the model holds one table for each component, as `[gabs]` does."""
    return key == XSPEC or (key in OWN_TYPES and OWN_TYPES[key].several)


def column_table(holder: Section) -> Section:
    """Return the `[column]` of a recipe or an epoch."""
    return holder.section(COLUMN, list(COLUMN_KEYS))


def column_defaults(tables: list[Section]) -> tuple[Variable, ...]:
    """Return the column's variables. They include the ratio or the cross sections, if named."""
    if any(RATIO.name in table for table in tables):
        return _with_solved_theta1(tables)
    if not any(v.name in table for table in tables for v in CROSS_SECTION_VARIABLES):
        return COLUMN_VARIABLES
    for table in tables:
        for name in SIMILARITY:
            if name in table:
                advice = "give either the cross sections, or alpha, xi and psi"
                raise table.error(name, f"follows from the cross sections: {advice}")
    column = [
        replace(v, free=False, computed=True) if v.name in SIMILARITY else v
        for v in COLUMN_VARIABLES
    ]
    return (*column, *CROSS_SECTION_VARIABLES)


def _with_solved_theta1(tables: list[Section]) -> tuple[Variable, ...]:
    for table in tables:
        if "theta1" in table:
            raise table.error("theta1", "follows from the ratio: give either ratio or theta1")
        for name in SIGMAS:
            if name in table:
                advice = "give alpha, xi and psi, or give theta1 instead of ratio"
                raise table.error(name, f"cannot be combined with ratio: {advice}")
    theta1 = replace(COLUMN_KEYS[Name("theta1")], free=False, computed=True)
    return (*BWLUM_VARIABLES, theta1)


def read_distance(top: Section) -> Variable:
    """Return the `D` of a recipe that has no column, from its `distance`."""
    default = next(v for v in COLUMN_VARIABLES if v.name == "D")
    return read_variable(top, replace(default, name=Name("distance")), default.name)


def view_table(holder: Section) -> Section:
    """Return the `[view]` of a recipe or an epoch."""
    for key in holder.section(VIEW).content:
        if key.lower() in (*PHASE_ENDS, "phase"):
            raise holder.section(VIEW).error(key, "belongs in [[data]], as phase = [low, high]")
    return holder.section(VIEW, VIEW_KEYS)


def view_defaults(is_resolved: bool) -> list[Variable]:
    """Return the view's variables. `phase0` is free if any data resolve the pulse."""
    variables = []
    for v in VIEW_VARIABLES:
        if v.name == "phase0":
            phase = replace(v, kind="phase", limits=(v.minimum, v.maximum), free=is_resolved)
            v = phase.one_turn(v.value - 0.25)
        variables.append(v)
    return variables


def table_names(holder: Section, key: str, what: str) -> list[str]:
    """Return the NAME of each `[key.NAME]`, which describes a `what`."""
    tables = holder.section(key)
    for name, content in tables.content.items():
        if not isinstance(content, Mapping):
            raise InputError(f"{tables.where}: give each {what} a name, as in [{key}.{what}1]")
        if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
            raise tables.error(repr(name), f"is no name for a {what}: use letters and digits")
        if name in _RESERVED or (name.lower() == VIEW and key not in _RESERVED):
            raise tables.error(repr(name), f"is no name for a {what}, since a table has that name")
    return list(tables.content)


def listed_words(table: Section, key: str) -> Sequence[str]:
    """Return the names that `key` lists. One name is a list of one."""
    given = table.content[key]
    words = given if isinstance(given, list | tuple) else [given]
    if not all(isinstance(word, str) for word in words):
        raise table.error(key, f"must be a list of names in quotes, not {shown(given)}")
    return words


def chosen(table: Section, key: str, known: Sequence[str], what: str) -> tuple[str, ...]:
    """Return those of the names `known` that `key` lists."""
    words = listed_words(table, key)
    if words and not known:
        raise table.error(key, f"names an {what}, but the recipe has none")
    try:
        return tuple(sorted({spelled(word, known, what) for word in words}))
    except InputError as error:
        raise InputError(f"{table.where}: {error}") from None


def component_tables(
    holder: Section, shared: Mapping[str, Component], context: Context
) -> Iterator[tuple[str, Component, Section]]:
    """Yield the name, the definition and the table of each component in a recipe or an epoch.

    If an epoch's table has the name of a `shared` component, it changes that component.
    """
    spelling = {name.lower(): name for name in shared}
    for key in (*OWN_TYPES, XSPEC):
        if key not in holder:
            continue
        above = holder
        given_names = [key]
        if holds_named_tables(key):
            above = holder.section(key)
            given_names = table_names(holder, key, "line" if key in _RESERVED else "component")
        for given in given_names:
            name = spelling.get(given.lower(), given)
            before = shared.get(name)
            if before and before.type.table != key:
                raise InputError(f"{holder.where}: the name {name!r} is used twice")
            kind = OWN_TYPES.get(key) or _named_model(above.section(given), before, context)
            table = above.section(given, _keys_of(kind))
            yield name, _with_choices(before or Component(kind), table, context), table


def _keys_of(kind: ComponentType) -> list[str]:
    keys = [*(variable.name for variable in kind.variables), "spectra"]
    if not kind.additive:
        keys.append("on")
    if kind.is_absorption_line:
        keys.append("multiple")
    if kind.table == XSPEC:
        keys.append("model")
    return keys


def _named_model(table: Section, shared: Component | None, context: Context) -> ComponentType:
    named = {key: value for key, value in table.content.items() if key.lower() == "model"}
    if shared and not named:
        return shared.type
    text = Section(named, table.where, ["model"]).text("model").strip()
    try:
        kind = xspec_type(text, context.folder, context.xsect)
    except InputError as error:
        raise InputError(f"{table.where}: {error}") from None
    if shared and (shared.type.function, shared.type.mdefine) != (kind.function, kind.mdefine):
        advice = "give this component another name"
        raise table.error("model", f"differs from that of the shared component: {advice}")
    return kind


def _with_choices(component: Component, table: Section, context: Context) -> Component:
    """Return the component with the `on`, the `spectra` and the `multiple` of its table."""
    if "on" in table:
        emitters = {word.strip().lower() for word in listed_words(table, "on")}
        if not emitters:
            raise table.error("on", "is empty: leave it out for all emitters")
        component = replace(component, on=tuple(sorted(emitters)))
    if "spectra" in table:
        spectra = chosen(table, "spectra", context.spectra, "spectrum")
        if not spectra:
            raise table.error("spectra", "is empty: leave it out for all spectra")
        component = replace(component, spectra=spectra)
    if "multiple" in table:
        component = replace(component, multiple=table.integer("multiple", 0, 1, HIGHEST_MULTIPLE))
    return component
