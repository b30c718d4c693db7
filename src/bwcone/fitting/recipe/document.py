"""What a recipe's file says, as typed values and without any default filled in."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from bwcone.fitting.model.column import VIEW
from bwcone.fitting.model.component import COLUMN, XSPEC, Component
from bwcone.fitting.model.entries import Entry
from bwcone.fitting.model.names import Name
from bwcone.fitting.model.priors import Priors, written_priors
from bwcone.fitting.model.ties import parse_tie
from bwcone.fitting.model.variables import Variable
from bwcone.fitting.recipe import parameters
from bwcone.fitting.recipe.components import model_tables
from bwcone.fitting.recipe.epoch_tables import EpochReader
from bwcone.fitting.recipe.fluxes import FluxBand
from bwcone.fitting.recipe.sources import DataSource
from bwcone.support.recipe import Section, plain_data

Table = dict[str, Any]
#: The keys that come before the data in a written recipe, and those that come after the model
_FIRST = ("format", "title", "imported", "statistic", "abundances", "xsect", "model_systematic")
_LAST = ("epoch", "energy_balance", "momentum_balance", "flux", "priors")


class Place(NamedTuple):
    """Where a component's table stands: in one epoch, or for "" at the top of the recipe."""

    epoch: str
    name: str


class ComponentTable(NamedTuple):
    """A component's table, without its parameters."""

    component: Component
    #: Its `model`, as the user wrote it, if it has one
    model: str = ""


class SourceTable(NamedTuple):
    """The table of a data set, without its parameters."""

    source: DataSource
    keys: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Document:
    """The written form of a recipe. `Draft` adds the methods that edit it."""

    data_dir: Path
    #: What an error message calls the recipe
    where: str
    #: The keys and tables that name no parameter, such as `title` and `[search]`
    settings: Mapping[str, Any]
    sources: tuple[SourceTable, ...]
    #: The epochs that have a table of their own, even an empty one
    epoch_tables: tuple[str, ...]
    has_column: bool
    has_view: bool
    components: Mapping[Place, ComponentTable]
    entries: Mapping[Name, Entry]
    per_epoch: tuple[Name, ...]
    priors: Mapping[Name, Priors]
    #: The `[momentum_balance]` of each epoch that has one, and for "" that of the whole recipe
    momentum: Mapping[str, Mapping[str, Any]]
    #: None if the recipe has no `[flux]` at all
    bands: tuple[FluxBand, ...] | None

    def to_dict(self) -> Table:
        """Return the tables and keys that a TOML file of this recipe has."""
        top: Table = deepcopy(dict(self.settings))
        top["epoch"] = {name: {} for name in self.epoch_tables}
        if self.has_column:
            top[COLUMN] = {}
        if self.has_view:
            top[VIEW] = {}
        homes: dict[Name, Table] = {}
        for source, keys in self.sources:
            table = deepcopy(dict(keys))
            top.setdefault(source.key, []).append(table)
            homes |= {variable.name: table for variable in source.variables}
        for place in self.components:
            self._component_table(top, place)
        for name, entry in self.entries.items():
            if name == "D" and not self.has_column:
                top["distance"] = entry.written()
            else:
                table = homes[name] if name in homes else self._home(top, name)
                table[name.parameter] = entry.written()
        for epoch, balance in self.momentum.items():
            _holder(top, epoch)["momentum_balance"] = dict(balance)
        if self.bands is not None:
            top["flux"] = {band.name: self._band_table(band) for band in self.bands}
        top["priors"] = {str(name): written_priors(own) for name, own in self.priors.items()}
        top["per_epoch"] = [str(name) for name in self.per_epoch]
        for key in ("epoch", "priors", "per_epoch"):
            if not top[key]:
                del top[key]
        sources = [source.key for source, _ in self.sources]
        order = (*_FIRST, "distance", "per_epoch", *sources, *model_tables(), *_LAST)
        return {key: top[key] for key in order if key in top} | top

    def table_path(self, place: Place) -> tuple[str, ...]:
        """Return the keys that lead to a component's table, as in `("gabs", "line")`."""
        own = self.components.get(place) or self.components[Place("", place.name)]
        kind = own.component.type
        path = (kind.table, place.name) if kind.several else (kind.table,)
        return ("epoch", place.epoch, *path) if place.epoch else path

    def _home(self, top: Table, name: Name) -> Table:
        """Return the table in which a parameter of the model stands."""
        places = (Place(name.epoch, name.component), Place("", name.component))
        if any(place in self.components for place in places):
            return self._component_table(top, places[0])
        return _holder(top, name.epoch).setdefault(name.component or COLUMN, {})

    def _component_table(self, top: Table, place: Place) -> Table:
        table = top
        for key in self.table_path(place):
            table = table.setdefault(key, {})
        if place in self.components:
            component, model = self.components[place]
            if model:
                table["model"] = model
            if component.multiple:
                table["multiple"] = component.multiple
            if component.on:
                table["on"] = list(component.on)
            if component.spectra:
                table["spectra"] = list(component.spectra)
        return table

    def _band_table(self, band: FluxBand) -> Table:
        table: Table = {"band": [band.low, band.high]}
        if band.spectrum is not None:
            table["spectrum"] = self.sources[band.spectrum].source.name
        if band.without is not None:
            table["without"] = list(band.without)
        return table


def _holder(top: Table, epoch: str) -> Table:
    return top["epoch"].setdefault(epoch, {}) if epoch else top


Kind = TypeVar("Kind", bound=Document)


def document_of(
    kind: type[Kind],
    top: Section,
    folder: Path,
    sources: Sequence[DataSource],
    reader: EpochReader,
    priors: Mapping[Name, Priors],
    bands: Sequence[FluxBand],
) -> Kind:
    """Return the document of a recipe whose parts have been read and checked."""
    entries: dict[Name, Entry] = {}
    components: dict[Place, ComponentTable] = {}
    momentum = {}
    if "distance" in top:
        entries[Name("D")] = _entry(
            top, "distance", reader.shared.variables[Name("D")], reader.known
        )
    for tables in [reader.shared, *(own for own in reader.own if own.epoch)]:
        known = [*reader.known, *tables.variables]
        for name, component in tables.components.items():
            section = tables.sections[name]
            if component != reader.shared.components.get(name) or not tables.epoch:
                model = section.text("model", "") if component.type.table == XSPEC else ""
                components[Place(tables.epoch, name)] = ComponentTable(component, model)
        for local, section in tables.places.items():
            variable = tables.variables[local]
            entries[variable.name] = _entry(section, local.parameter, variable, known)
        if "momentum_balance" in tables.holder:
            balance = tables.holder.content["momentum_balance"]
            momentum[tables.epoch] = {key.lower(): value for key, value in balance.items()}
    source_tables = []
    for source in sources:
        keys = dict(source.table.content)
        for variable in source.variables:
            key = variable.name.parameter
            if key in keys:
                entries[variable.name] = _entry(source.table, key, variable, reader.known)
                del keys[key]
        source_tables.append(SourceTable(source, plain_data(keys)))
    typed = {*model_tables(), *(source.key for source in sources), *_LAST, "distance", "per_epoch"}
    typed.remove("energy_balance")
    return kind(
        data_dir=folder,
        where=top.where,
        settings=plain_data({key: value for key, value in top.content.items() if key not in typed}),
        sources=tuple(source_tables),
        epoch_tables=tuple(top.section("epoch").content),
        has_column=reader.epochs[0].has_column,
        has_view=reader.epochs[0].viewed,
        components=components,
        entries=entries,
        per_epoch=tuple(reader.per_epoch),
        priors=dict(priors),
        momentum=momentum,
        bands=tuple(bands) if "flux" in top else None,
    )


def _entry(section: Section, key: str, variable: Variable, known: Sequence[Name]) -> Entry:
    """Return what `section` says under `key`, from which `variable` was read."""
    if not isinstance(section.content[key], Mapping):
        return Entry(variable.value)
    table = section.section(key, parameters.KEYS)
    if "value" in table:
        return Entry(variable.value, bounds=variable.written)
    bounds = {end: variable.written[end] for end in ("min", "max") if end in table}
    if variable.tie:
        return Entry(tie=parse_tie(variable.tie, known), bounds=bounds)
    return Entry(start=variable.value if "start" in table else None, bounds=bounds)
