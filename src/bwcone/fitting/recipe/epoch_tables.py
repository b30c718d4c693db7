"""Reads a recipe's model for each epoch, and decides which variables the epochs share."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from bwcone.errors import InputError
from bwcone.fitting.model.column import VIEW
from bwcone.fitting.model.component import COLUMN, Component
from bwcone.fitting.model.names import Name
from bwcone.fitting.model.ties import parse_tie
from bwcone.fitting.model.variables import Variable
from bwcone.fitting.recipe import components
from bwcone.fitting.recipe.balance import read_momentum_balance
from bwcone.fitting.recipe.components import Context, chosen, column_table, model_tables
from bwcone.fitting.recipe.epochs import Epoch
from bwcone.fitting.recipe.parameters import read_variable
from bwcone.fitting.recipe.profiles import ProfileRecipe
from bwcone.fitting.recipe.sources import DataSource
from bwcone.fitting.recipe.spectra import DataRecipe
from bwcone.notices.recipe import EpochNamedLikeAnother, EpochWithoutTable
from bwcone.support.recipe import Section, is_slip, spelled


@dataclass
class ModelTables:
    """What the top of a recipe says about the model, or what one epoch's table says."""

    epoch: str
    holder: Section
    #: By local name
    variables: dict[Name, Variable] = field(default_factory=dict)
    components: dict[str, Component] = field(default_factory=dict)
    #: The table in which each written parameter stands, by local name, and each component's
    places: dict[Name, Section] = field(default_factory=dict)
    sections: dict[str, Section] = field(default_factory=dict)

    def read(
        self, table: Section, defaults: Sequence[Variable], component: str, shared: "ModelTables"
    ) -> None:
        """Add the variables of one table. An epoch adds only those that are not the shared ones."""
        for default in defaults:
            local = Name(default.name, component)
            before = shared.variables.get(local)
            if default.name in table:
                self.places[local] = table
            if before is None or default.name in table:
                name = local.in_epoch(self.epoch)
                self.variables[local] = read_variable(table, default, name, before)


class EpochReader:
    """Reads the `epochs` and all `variables`: first those of the model, then those of the data."""

    def __init__(self, top: Section, sources: Sequence[DataSource], context: Context) -> None:
        self._top = top
        self._sources = sources
        self._data = [source for source in sources if isinstance(source, DataRecipe)]
        self._profiles = [source for source in sources if isinstance(source, ProfileRecipe)]
        self._context = context
        self._members = _members(top, sources)
        keys = (*model_tables(), "momentum_balance")
        holders = {name: top.section("epoch").section(name, keys) for name in self._members if name}
        self._column = self._column_defaults([top, *holders.values()])
        self._view = self._view_defaults([top, *holders.values()])
        nothing = ModelTables("", top)
        self.shared = self._read("", top, nothing)
        if "distance" in top:
            self.shared.variables[Name("D")] = components.read_distance(top)
        self.own = [self._read(name, holder, self.shared) for name, holder in holders.items()]
        self.own = self.own or [nothing]
        self._of_data = [variable for source in sources for variable in source.variables]
        #: Every name that a tie outside an epoch may use
        self.known = [*self.shared.variables, *(variable.name for variable in self._of_data)]
        for own in self.own:
            self.known += [n.in_epoch(own.epoch) for n in self.shared.variables | own.variables]
        self.per_epoch = self._per_epoch()
        try:
            for own in self.own:
                self._separate(own)
            epochs = [self._epoch(own) for own in self.own]
            self._check_emitters(epochs)
            for epoch in epochs:
                _check_series(epoch)
            variables = self._with_aliases(epochs)
        except InputError as error:
            raise InputError(f"{top.where}: {error}") from None
        self.epochs = [self._with_balance(*pair) for pair in zip(epochs, self.own, strict=True)]
        self.variables = self._with_phase_zeros(variables)

    def _column_defaults(self, holders: list[Section]) -> Sequence[Variable]:
        defaults = components.column_defaults([column_table(holder) for holder in holders])
        if not self._profiles and not any(COLUMN in holder for holder in holders):
            return ()
        if "distance" in self._top:
            advice = "give it as D in [column]"
            raise self._top.error("distance", f"is for a recipe without a column: {advice}")
        return defaults

    def _view_defaults(self, holders: list[Section]) -> Sequence[Variable]:
        if self._profiles or any(VIEW in holder for holder in holders):
            is_resolved = bool(self._profiles) or any(data.is_resolved for data in self._data)
            return components.view_defaults(is_resolved)
        for data in self._data:
            if data.phase:
                raise InputError(
                    f"{self._top.where}: {data.name} has a phase, but the column does not pulse "
                    "without a [view] table: add one, or leave the phase out"
                )
        return ()

    def _read(self, epoch: str, holder: Section, shared: ModelTables) -> ModelTables:
        tables = ModelTables(epoch, holder)
        tables.read(column_table(holder), self._column, "", shared)
        if self._view:
            tables.read(components.view_table(holder), self._view, VIEW, shared)
        found = components.component_tables(holder, shared.components, self._context)
        for name, component, table in found:
            if name.lower() in map(str.lower, tables.components):
                raise InputError(f"{holder.where}: the name {name!r} is used twice")
            tables.components[name] = component
            tables.sections[name] = table
            tables.read(table, component.type.variables, name, shared)
        return tables

    def _per_epoch(self) -> list[Name]:
        """Return the shared names that `per_epoch` lists, in the user's order."""
        if "per_epoch" not in self._top:
            return []
        shared = list(self.shared.variables)
        chosen(self._top, "per_epoch", shared, "parameter")
        words = components.listed_words(self._top, "per_epoch")
        names = [spelled(word, shared, "parameter") for word in words]
        for name in names:
            if not self.shared.variables[name].moves:
                advice = f"free it, as in {name.parameter} = {{}}"
                raise self._top.error("per_epoch", f"names {name}, which is fixed: {advice}")
        return names

    def _separate(self, own: ModelTables) -> None:
        """Give an epoch its own copy of each variable that cannot be the same for all epochs."""

        def differs(local: Name, variable: Variable) -> bool:
            if local in self.per_epoch:
                return True
            if variable.tie:
                return not parse_tie(variable.tie, self.known).names.isdisjoint(own.variables)
            # An Mdot that the user left out is estimated from each epoch's own flux.
            is_estimated = local == "Mdot" and variable.guessed and not variable.free
            return variable.computed or is_estimated

        while own.epoch:
            copies = {
                local: replace(variable, name=local.in_epoch(own.epoch))
                for local, variable in self.shared.variables.items()
                if local not in own.variables and differs(local, variable)
            }
            if not copies:
                break
            own.variables |= copies

    def _epoch(self, own: ModelTables) -> Epoch:
        """Return an epoch with those components that apply to any of its spectra."""
        members = self._members[own.epoch]
        spectra = [i for i, data in enumerate(self._data) if data.name in members]
        profiles = [i for i, profile in enumerate(self._profiles) if profile.name in members]
        every = self.shared.components | own.components
        present = {}
        for name, component in every.items():
            if not component.spectra or any(component.acts_on(member) for member in members):
                present[name] = component
            elif name in own.components:
                raise InputError(f"{own.epoch}.{name} applies to none of that epoch's spectra")
            if name == COLUMN and any(other.on for other in every.values()):
                raise InputError(f"{name!r} is no name for a component where an absorber has `on`")
            if own.epoch.lower() == name.lower():
                raise InputError(f"the name {own.epoch!r} is used twice")
        absent = every.keys() - present.keys()
        names: dict[str, Name] = {
            local: variable.name
            for local, variable in (self.shared.variables | own.variables).items()
            if local.component not in absent
        }
        return Epoch(own.epoch, names, present, members, tuple(spectra), tuple(profiles), None)

    def _with_balance(self, epoch: Epoch, own: ModelTables) -> Epoch:
        holders = [self._top, own.holder] if own.epoch else [self._top]
        return replace(epoch, momentum=read_momentum_balance(*holders))

    def _check_emitters(self, epochs: list[Epoch]) -> None:
        emitters = [name for e in epochs for name, c in e.components.items() if c.additive]
        if epochs[0].has_column:
            emitters.append(COLUMN)
        for epoch in epochs:
            parts = epoch.components.values()
            for source in epoch.sources:
                if not epoch.has_column and not any(
                    c.additive and c.acts_on(source) for c in parts
                ):
                    raise InputError(
                        f"{source} has no additive component: add one, or add a [column] and give "
                        "the distance as its D"
                    )
            for name, component in epoch.components.items():
                for emitter in component.on:
                    spelled(emitter, emitters, f"emitter in the `on` of {name}:")

    def _with_aliases(self, epochs: list[Epoch]) -> list[Variable]:
        """Say what each tie's names stand for, and drop the shared variables that nothing uses."""
        qualified = {e.own(local): name for e in epochs for local, name in e.names.items()}

        def aliased(variable: Variable, epoch: Epoch | None = None) -> Variable:
            if not variable.tie:
                return variable
            scope = {name.local: name for name in epoch.names.values()} if epoch else {}
            # In `low.Te = 2 * Te` the name cannot mean the variable itself, but the shared one.
            if variable.name.local in self.shared.variables:
                scope.pop(variable.name.local, None)
            meanings = qualified | scope
            used = sorted(parse_tie(variable.tie, [*self.known, *scope]).names)
            return replace(variable, aliases={name: meanings.get(name, name) for name in used})

        variables = [aliased(variable) for variable in self.shared.variables.values()]
        for epoch, own in zip(epochs, self.own, strict=True):
            variables += [aliased(variable, epoch) for variable in own.variables.values()]
        variables += [aliased(variable) for variable in self._of_data]
        wanted = {*qualified.values(), *(variable.name for variable in self._of_data)}
        while True:
            used = {name for v in variables if v.name in wanted for name in v.aliases.values()}
            if used <= wanted:
                return [variable for variable in variables if variable.name in wanted]
            wanted |= used

    def _with_phase_zeros(self, variables: list[Variable]) -> list[Variable]:
        """Fix the shift of each profile whose phases define the zero of a `view.phase0`."""
        if not self._profiles:
            return variables
        zeros = {source: e.names["view.phase0"] for e in self.epochs for source in e.sources}
        taken = {zeros[data.name] for data in self._data if data.is_resolved}
        taken |= {variable.name for variable in variables if variable.tie}
        fixed = set()
        for profile in self._profiles:
            if zeros[profile.name] not in taken and "shift" not in profile.table:
                fixed.add(Name("shift", profile.name))
            taken.add(zeros[profile.name])
        return [replace(v, free=False) if v.name in fixed else v for v in variables]


def _check_series(epoch: Epoch) -> None:
    """Refuse harmonics that have no fundamental, and two fundamentals."""
    if epoch.has_column:
        return
    fundamentals = [name for name, c in epoch.components.items() if c.multiple == 1]
    if len(fundamentals) > 1:
        raise InputError(f"{' and '.join(fundamentals)} cannot each have multiple = 1")
    if epoch.harmonics() and not fundamentals:
        raise InputError(
            f"{next(iter(epoch.harmonics()))} is a harmonic, but the model has no fundamental: "
            "give that line multiple = 1"
        )


def _members(top: Section, sources: Sequence[DataSource]) -> dict[str, tuple[str, ...]]:
    """Return the names of each epoch's data sets. A recipe without epochs has the epoch ""."""
    holder = top.section("epoch")
    spelling = {name.lower(): name for name in holder.content}
    members: dict[str, tuple[str, ...]] = {}
    for source in sources:
        name = spelling.setdefault(source.epoch.lower(), source.epoch)
        members[name] = (*members.get(name, ()), source.name)
    for name in holder.content:
        if name.lower() in model_tables():
            raise InputError(f"{holder.where}: give the epoch a name, as in [epoch.low.{name}]")
        if name not in members:
            named = ", ".join(map(repr, filter(None, members))) or "none"
            raise holder.error(
                repr(name),
                f'has no spectrum: put epoch = "{name}" in its [[data]]. The spectra name {named}',
            )
    if "" in members and len(members) > 1:
        raise InputError(f"{top.where}: {members[''][0]} names no epoch, though other spectra do")
    for name in members:
        if not re.fullmatch(r"[\w-]*", name, re.ASCII) or name.lower() in model_tables():
            raise InputError(
                f"{top.where}: {name!r} is no name for an epoch: use letters and digits, and not "
                "the name of a table"
            )
    return members


def misspelt_epochs(
    top: Section, epochs: Sequence[Epoch]
) -> Iterator[EpochNamedLikeAnother | EpochWithoutTable]:
    """Yield a notice for each epoch without a table whose name may be mistyped."""
    with_table = [name.lower() for name in top.section("epoch").content]
    names = [epoch.name for epoch in epochs]
    for place, name in enumerate(names):
        if not name or name.lower() in with_table:
            continue
        # Epochs are often numbered, so names that differ only in their digits are no mistake.
        letters = re.sub(r"\d", "", name)
        similar = [
            other
            for other in names
            if re.sub(r"\d", "", other) != letters
            and (other.lower() in with_table or other in names[:place])
            and is_slip(name, other)
        ]
        if similar:
            yield EpochNamedLikeAnother(name, similar[0])
        elif 2 * len(with_table) > len(epochs):
            yield EpochWithoutTable(name)
