"""The tables of a recipe that describe the source: the column, and what stands beside it."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

from bwcone.arrays import Floats
from bwcone.components import shapes
from bwcone.errors import InputError
from bwcone.fitting.recipe.variables import Variable
from bwcone.models import CROSS_SECTIONS, SIMILARITY
from bwcone.parameters import PARAMETERS, ParameterInfo
from bwcone.support.recipe import Section


@dataclass(frozen=True)
class Component:
    """An absorber or an emitter beside the column."""

    #: The table that it is written in, and its name in XSPEC
    kind: str
    xspec_name: str
    additive: bool
    #: Its parameters' defaults, in XSPEC's order
    variables: tuple[Variable, ...]
    #: From a grid's edges and the abundances, makes the function that evaluates it
    on_grid: Callable[[Floats, str], shapes.Shape]
    #: The names of the spectra that it applies to, if not to all
    spectra: tuple[str, ...] = ()


_NH = Variable("nH", 1.0, 0.0, 1e3, "1e22/cm2")
_COVERER = (
    replace(_NH, value=10.0, typical=10.0),
    Variable("fraction", 0.5, 0.0, 1.0, typical=0.3),
)
_GABS = (
    Variable("energy", 30.0, 0.1, 1e3, "keV"),
    Variable("sigma", 3.0, 0.01, 20.0, "keV"),
    Variable("strength", 1.0, 0.0, 1e3, "keV", typical=3.0),
)
_GAUSSIAN = (
    Variable("energy", 6.4, 0.1, 1e3, "keV"),
    Variable("sigma", 0.1, 0.0, 20.0, "keV", typical=0.2),
    Variable("flux", 1e-4, 0.0, 100.0, "ph/cm2/s", typical=1e-3),
)
KINDS = {
    component.kind: component
    for component in (
        Component("tbabs", "TBabs", False, (_NH,), shapes.Absorber),
        Component("partial_coverer", "TBpcf", False, _COVERER, shapes.PartialCoverer),
        Component("gabs", "gabs", False, _GABS, shapes.AbsorptionLine),
        Component("gaussian", "gaussian", True, _GAUSSIAN, shapes.EmissionLine),
    )
}
#: The kinds of which there may be several, each under a name
LINES = ("gabs", "gaussian")
#: The tables that stand at the top of a recipe, and in an epoch for what differs
TABLES = ("column", *KINDS)


def defaults_of(parameters: Iterable[ParameterInfo]) -> tuple[Variable, ...]:
    """Return the variables for a model's parameters."""
    return tuple(
        Variable(i.name, i.default, i.minimum, i.maximum, i.plain_unit, i.free, i.typical)
        for i in parameters
    )


_COLUMN, _CROSS_SECTIONS = defaults_of(PARAMETERS), defaults_of(CROSS_SECTIONS)


def column_table(holder: Section) -> Section:
    """Return the `[column]` of a recipe or an epoch."""
    return holder.section("column", [v.name for v in (*_COLUMN, *_CROSS_SECTIONS)])


def column_defaults(tables: list[Section]) -> tuple[Variable, ...]:
    """Return the column's variables: with the cross sections, if any of `tables` names one."""
    if not any(v.name in table for table in tables for v in _CROSS_SECTIONS):
        return _COLUMN
    for table in tables:
        if both := [name for name in SIMILARITY if name in table]:
            raise table.error(
                both[0], "follows from the cross sections: give those, or alpha, xi and psi"
            )
    column = (replace(v, free=False, computed=True) if v.name in SIMILARITY else v for v in _COLUMN)
    return (*column, *_CROSS_SECTIONS)


def component_tables(holder: Section) -> Iterator[tuple[str, Component, Section]]:
    """Yield the name, the definition and the table of each component in a recipe or an epoch."""
    for kind, component in KINDS.items():
        if kind not in holder:
            continue
        keys = [variable.name for variable in component.variables]
        if kind not in LINES:
            yield kind, component, holder.section(kind, keys)
            continue
        lines = holder.section(kind)
        for name, content in lines.content.items():
            if not isinstance(content, Mapping):
                raise InputError(f"{lines.where}: give each line a name, as in [{kind}.line1]")
            if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) or name in KINDS:
                raise lines.error(repr(name), "is no name for a line: use letters and digits")
            yield name, component, lines.section(name, keys)
