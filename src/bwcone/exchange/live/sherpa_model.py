"""Reads the model of a Sherpa session."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from sherpa.models import basic, model, parameter

from bwcone.arrays import Floats
from bwcone.exchange.live.description import (
    HostComponent,
    HostExpression,
    HostParameter,
    NoColumnError,
    NotExpressibleError,
)
from bwcone.exchange.live.host_model import HostModel
from bwcone.fitting.model.column import COLUMN_KEYS
from bwcone.hosts.sherpa.models import ColumnModel
from bwcone.hosts.sherpa.stand_ins import STAND_INS, StandIn

_SUMS_AND_PRODUCTS: dict[Any, str] = {np.add: "+", np.multiply: "*"}
_OPERATIONS = _SUMS_AND_PRODUCTS | {np.subtract: "-", np.divide: "/", np.power: "^"}


def leaves(source: Any) -> list[Any]:
    """Return the components of a model expression."""
    if isinstance(source, model.CompositeModel):
        return [leaf for part in source.parts for leaf in leaves(part)]
    return [source]


def columns_of(sources: Sequence[Any]) -> list[ColumnModel]:
    """Return the columns in the models, each once. Refuse models that have none."""
    parts = [leaf for source in sources for leaf in leaves(source)]
    columns = [p for p in parts if isinstance(p, ColumnModel) and p.definition.is_column]
    if not columns:
        raise NoColumnError("bwlum1d")
    return list(dict.fromkeys(columns))


def free_parameters(sources: Sequence[Any]) -> list[Any]:
    """Return the thawed parameters of the models, and those that their links use."""
    found = [p for source in sources for p in source.get_thawed_pars()]
    return list({id(p): p for p in found}.values())


def set_values(values: Mapping[Any, float]) -> None:
    """Set Sherpa's parameters, each within its limits."""
    for p, value in values.items():
        p.val = min(max(value, p.min), p.max)


class Expressions:
    """Translates models into XSPEC's terms, or raises `NotExpressibleError`."""

    def __init__(self) -> None:
        self._parameters: dict[int, HostParameter] = {}

    def of(self, source: Any) -> HostExpression:
        """Return one data set's model."""
        if isinstance(source, model.BinaryOpModel) and source.op in _SUMS_AND_PRODUCTS:
            sign = _SUMS_AND_PRODUCTS[source.op]
            return ["(", *self.of(source.lhs), sign, *self.of(source.rhs), ")"]
        if isinstance(source, model.ArithmeticConstantModel) and np.ndim(source.val) == 0:
            value = float(source.val)
            return [HostComponent("constant", [HostParameter(None, value, value, value, True)])]
        return [HostComponent(_xspec_name(source), [self.parameter(p) for p in source.pars])]

    def parameter(self, p: Any) -> HostParameter:
        """Return one parameter with its link. Sherpa's own object is its key."""
        if id(p) not in self._parameters:
            numbers = float(p.val), float(p.min), float(p.max)
            self._parameters[id(p)] = HostParameter(p, *numbers, p.frozen, p.fullname)
            if p.link is not None:
                self._parameters[id(p)].link = self._link(p.link)
        return self._parameters[id(p)]

    def _link(self, link: Any) -> list[str | HostParameter]:
        if isinstance(link, parameter.ConstantParameter):
            return [f"({float(link.val):.17e})"]
        if isinstance(link, parameter.BinaryOpParameter) and link.op in _OPERATIONS:
            return ["(", *self._link(link.lhs), _OPERATIONS[link.op], *self._link(link.rhs), ")"]
        if isinstance(link, parameter.CompositeParameter):
            raise NotExpressibleError(f"the link {link.fullname} is no plain arithmetic")
        return [self.parameter(link)]


def _xspec_name(component: Any) -> str:
    """Return the name in XSPEC of a component that means exactly the same there."""
    kind = type(component)
    if kind in ColumnModel.__subclasses__() and component.integrate:
        return component.definition.name
    # Sherpa integrates a constant over each bin, unless it is told not to.
    if kind in (basic.Const1D, basic.Scale1D) and not component.integrate:
        return "constant"
    is_from_xspec = kind.__module__ == "sherpa.astro.xspec"
    bases = {base.__name__ for base in kind.__bases__}
    is_plain = bool(bases & {"XSAdditiveModel", "XSMultiplicativeModel"})
    if (is_from_xspec and is_plain) or kind in STAND_INS.values():
        return kind.__name__.removeprefix("XS")
    raise NotExpressibleError(f"{component.name} is no model of XSPEC's or of bwcone's")


def xspec_settings(sources: Sequence[Any]) -> list[str]:
    """Return the lines that give XSPEC's models the session's abundances and cross sections."""
    parts = [leaf for source in sources for leaf in leaves(source)]
    if any(type(part).__module__ == "sherpa.astro.xspec" for part in parts):
        from sherpa.astro import xspec

        if xspec.get_xsabund() == "file":
            raise NotExpressibleError("the abundances were read from a file")
        strings = xspec.get_xsstate()["modelstrings"]
        lines = [f"xset {key} {value}" for key, value in strings.items()]
        return [f"abund {xspec.get_xsabund()}", f"xsect {xspec.get_xsxsect()}", *lines]
    if any(isinstance(part, StandIn) for part in parts):
        from bwcone.components import tbabs

        return [f"abund {tbabs.provider().get_abundances()}"]
    return []


def host_model(sources: Sequence[Any], grids: Sequence[Floats]) -> HostModel:
    """Return what lets Sherpa itself evaluate each data set's model on its energy grid."""
    column = columns_of(sources)[0]
    thawed = free_parameters(sources)
    expressions = Expressions()
    own = {}
    for info in column.definition.parameters:
        if info.name in COLUMN_KEYS:
            own[info.name] = expressions.parameter(getattr(column, info.name))
            own[info.name].is_at_default = own[info.name].value == info.default
    norm = expressions.parameter(column.norm)
    taken = {id(column.norm), *(id(parameter.key) for parameter in own.values())}

    def evaluate(values: Mapping[Any, float]) -> list[tuple[Floats, Floats]]:
        set_values(values)
        return [(e, source(e[:-1], e[1:])) for source, e in zip(sources, grids, strict=True)]

    return HostModel(
        evaluate=evaluate,
        column=own,
        others={p.fullname: expressions.parameter(p) for p in thawed if id(p) not in taken},
        scales={norm.key: norm.label} if norm.is_free else {},
    )
