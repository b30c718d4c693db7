"""The changes that can be made to a recipe. Each keeps the ties and the priors in step."""

import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bwcone.errors import BwconeError
from bwcone.fitting.model.column import VIEW
from bwcone.fitting.model.component import Component, ComponentType
from bwcone.fitting.model.entries import Entry, free, free_around
from bwcone.fitting.model.names import Name, as_name
from bwcone.fitting.model.priors import Priors, scaled
from bwcone.fitting.model.series import ENERGY_RATIO, FREEDOM
from bwcone.fitting.model.ties import Tie
from bwcone.fitting.model.variables import Variable
from bwcone.fitting.model.xspec_types import xspec_type
from bwcone.fitting.recipe.document import ComponentTable, Document, Place, SourceTable
from bwcone.fitting.recipe.fluxes import FluxBand
from bwcone.notices.recipe import TieFreed
from bwcone.support.numbers import short


class NotApplicableError(BwconeError):
    """A change means nothing for this recipe."""


@dataclass(frozen=True, eq=False)
class Draft(Document):
    """A recipe that is being changed. Each method returns a new draft, and checks nothing.

    A name without an epoch stands for the shared parameter. Where a method takes `variables`,
    they are those of the recipe before the changes, at the values that it should keep.
    """

    #: The parameters that the changes have freed, since what they were tied to has gone
    freed: tuple[TieFreed, ...] = ()

    def _name(self, name: str) -> Name:
        if isinstance(name, Name):
            return name
        return Name.parse(name, {source.epoch for source, _ in self.sources})

    def with_settings(self, **settings: Any) -> "Draft":
        """Set keys that name no parameter. A dict updates a table, and None removes a key."""
        changed = dict(self.settings)
        for key, value in settings.items():
            if value is None:
                changed.pop(key, None)
            elif isinstance(value, Mapping):
                before = {name.lower(): x for name, x in changed.get(key, {}).items()}
                changed[key] = before | dict(value)
            else:
                changed[key] = value
        return replace(self, settings=changed)

    def with_parameters(self, entries: Mapping[Any, Entry], epoch: str = "") -> "Draft":
        """Fix, free or tie parameters, by name. With an `epoch`, they become that epoch's own."""
        named = {self._name(name): entry for name, entry in entries.items()}
        if epoch:
            named = {name.in_epoch(epoch): entry for name, entry in named.items()}
        return replace(self, entries={**self.entries, **named})

    def with_starts(self, variables: Iterable[Variable]) -> "Draft":
        """Let each of the free `variables` start at its value, rounded to six digits."""
        entries = {}
        for v in variables:
            entry = replace(self.entries.get(v.name, Entry()), start=v.clipped(short(v.value, 6)))
            # Without bounds of its own, a phase would get another turn with its new start.
            entries[v.name] = entry.within(v.minimum, v.maximum) if v.kind == "phase" else entry
        return self.with_parameters(entries)

    def with_per_epoch(self, names: Iterable[str]) -> "Draft":
        """Give each epoch its own value of these free parameters."""
        return replace(self, per_epoch=tuple(map(as_name, names)))

    def with_priors(self, priors: Mapping[Any, Priors]) -> "Draft":
        """Give quantities these priors, in the place of any that they have."""
        named = {self._name(name): own for name, own in priors.items()}
        return replace(self, priors={**self.priors, **named})

    def without_priors(self, names: Collection[str]) -> "Draft":
        """Remove the priors of these names. A local name removes each epoch's prior too."""
        kept = {n: p for n, p in self.priors.items() if n not in names and n.local not in names}
        return replace(self, priors=kept)

    def with_momentum_balance(self, table: Mapping[str, Any], epoch: str = "") -> "Draft":
        """Hold the column to its equation of motion, in one epoch or in all."""
        return replace(self, momentum={**self.momentum, epoch: table})

    def without_momentum_balance(self) -> "Draft":
        """Let the column of every epoch break its equation of motion."""
        return replace(self, momentum={})

    def with_band(self, band: FluxBand) -> "Draft":
        """Ask for the fluxes in one more band."""
        return replace(self, bands=(*(self.bands or ()), band))

    def with_column(self) -> "Draft":
        """Add the column, with its defaults. The recipe's distance becomes its `D`."""
        return replace(self, has_column=True)

    def without_column(self) -> "Draft":
        """Remove the column, its view and its balances, and keep its distance.

        Call `rename` or `forget` next, for the ties and priors that name its parameters.
        """
        draft = self.without_view().without_momentum_balance().with_settings(energy_balance=None)
        kept = {n: entry for n, entry in draft.entries.items() if n.component or n == "D"}
        return replace(draft, entries=kept, has_column=False)

    def with_view(self) -> "Draft":
        """Add a view, with its defaults."""
        return replace(self, has_view=True)

    def without_view(self) -> "Draft":
        """Remove the view, and the phases of the spectra."""
        entries = {name: entry for name, entry in self.entries.items() if name.component != VIEW}
        sources = [
            SourceTable(source, {key: x for key, x in keys.items() if key != "phase"})
            for source, keys in self.sources
        ]
        return replace(self, entries=entries, sources=tuple(sources), has_view=False)

    def moved_to(self, folder: Path) -> "Draft":
        """Return the recipe as a file in `folder` must write it, with paths that start there."""

        def relative(path: Path) -> str:
            # A link to a data file stays a link, since the files beside it belong to it.
            return os.path.relpath(path.parent.resolve() / path.name, folder.resolve())

        sources = [
            SourceTable(source, {**keys, **source.paths(relative)}) for source, keys in self.sources
        ]
        components = dict(self.components)
        for place, (component, model) in self.components.items():
            table = component.type.table_file
            if model and table:
                model = f"{component.type.xspec.name}{{{relative(table.path)}}}"
                components[place] = ComponentTable(component, model)
        return replace(self, data_dir=folder, sources=tuple(sources), components=components)

    def unused(self, name: str) -> str:
        """Return `name`, changed if the recipe has given that name to something already."""
        taken = [place.name for place in self.components]
        taken += [word for source, _ in self.sources for word in (source.name, source.epoch)]
        taken += [band.name for band in self.bands or ()]
        while name.lower() in map(str.lower, taken):
            name += "_"
        return name

    def add(
        self,
        name: str,
        model: ComponentType | str,
        entries: Mapping[str, Entry],
        *,
        on: Sequence[str] = (),
        multiple: int = 0,
        epoch: str = "",
    ) -> "Draft":
        """Add a component, to one epoch or to all.

        `model` is one of our own types, or the name of one of XSPEC's models. `entries` are by the
        component's own names of its parameters. `on` lists the emitters that it multiplies.
        `multiple` makes an absorption line one of the series of cyclotron lines.
        """
        if isinstance(model, str):
            table = ComponentTable(Component(xspec_type(model, self.data_dir), on=(*on,)), model)
        else:
            table = ComponentTable(Component(model, on=(*on,), multiple=multiple))
        draft = replace(self, components={**self.components, Place(epoch, name): table})
        return draft.with_parameters({Name(key, name): x for key, x in entries.items()}, epoch)

    def remove(self, component: str, variables: Sequence[Variable]) -> "Draft":
        """Remove a component, and any absorber that then has nothing to multiply."""
        removed = [own.component for p, own in self.components.items() if p.name == component]
        kinds = [own.type for own in removed]
        if not kinds:
            raise NotApplicableError(f"the recipe has no component {component!r}")
        gone = [Name(variable.name, component) for kind in kinds for variable in kind.variables]
        gone += [name.local for name in self.priors if name.component == component]
        draft = replace(
            self,
            components={p: own for p, own in self.components.items() if p.name != component},
            entries={n: entry for n, entry in self.entries.items() if n.local not in gone},
            bands=self.bands and tuple(_without_absorber(band, component) for band in self.bands),
        )
        if any(own.multiple == 1 for own in removed) and not self.has_column:
            draft = draft.without_series(variables)
        return draft.replace_emitters([component], [], variables).forget(gone, variables)

    def with_multiple(self, line: str, multiple: int) -> "Draft":
        """Give an absorption line a place in the series of cyclotron lines, or with 0 no place."""
        components = dict(self.components)
        for place, (component, model) in self.components.items():
            if place.name == line:
                components[place] = ComponentTable(replace(component, multiple=multiple), model)
        return replace(self, components=components).without_priors([Name(ENERGY_RATIO, line)])

    def without_series(self, variables: Sequence[Variable]) -> "Draft":
        """Untie the harmonics from the fundamental. Each stays near its energy in `variables`."""
        lines = {place.name for place, own in self.components.items() if own.component.multiple}
        draft = self
        for line in lines:
            draft = draft.with_multiple(line, 0)
        for v in variables:
            if v.free and v.name.parameter == "energy" and v.name.component in lines:
                low, high = (v.clipped(short(v.value * (1 + x), 3)) for x in (-FREEDOM, FREEDOM))
                draft = draft.with_parameters({v.name: free(v.clipped(short(v.value)), low, high)})
        return draft

    def replace_emitters(
        self, old: Collection[str], new: Sequence[str], variables: Sequence[Variable]
    ) -> "Draft":
        """Let the absorbers whose `on` lists any of the emitters `old` multiply `new` instead."""
        gone = {name.lower() for name in old}
        components = dict(self.components)
        idle = []
        for place, (component, model) in self.components.items():
            if not gone.isdisjoint(component.on):
                on = (*(emitter for emitter in component.on if emitter not in gone), *new)
                components[place] = ComponentTable(replace(component, on=on), model)
                if not on:
                    idle.append(place.name)
        draft = replace(self, components=components)
        for name in dict.fromkeys(idle):
            draft = draft.remove(name, variables)
        return draft

    def is_tied_to(self, local: str) -> bool:
        """Return whether any tie uses this name, in any epoch."""
        ties = [entry.tie for entry in self.entries.values() if entry.tie]
        return any(used.local == local for tie in ties for used in tie.names)

    def rename(self, old: str, new: str, factor: float = 1.0) -> "Draft":
        """Make the ties and priors of `old` refer to `new`, which is `factor` times as large."""
        new = as_name(new)
        entries = dict(self.entries)
        for name, entry in self.entries.items():
            if entry.tie:
                replacements = {
                    used: short(1 / factor, 6) * Tie(new.in_epoch(used.epoch))
                    for used in entry.tie.names
                    if used.local == old
                }
                entries[name] = replace(entry, tie=entry.tie.substituted(replacements))
        priors = dict(self.without_priors([old]).priors)
        for name, own in self.priors.items():
            if name.local == old:
                priors.setdefault(new.in_epoch(name.epoch), tuple(scaled(p, factor) for p in own))
        return replace(self, entries=entries, priors=priors)

    def forget(self, gone: Iterable[str], variables: Sequence[Variable]) -> "Draft":
        """Remove every mention of these local names: their entries, priors, and uses in ties.

        A tie to a fixed parameter gets its number. A parameter tied to one that moves is freed.
        """
        gone = list(gone)
        draft = replace(
            self.without_priors(gone),
            entries={n: entry for n, entry in self.entries.items() if n.local not in gone},
            per_epoch=tuple(name for name in self.per_epoch if name not in gone),
        )
        for local in gone:
            draft = draft._untied_from(local, variables)
        return draft

    def _untied_from(self, local: str, variables: Sequence[Variable]) -> "Draft":
        values = {None if v.moves else v.value for v in variables if v.name.local == local}
        number = values.pop() if len(values) == 1 else None
        entries = dict(self.entries)
        freed = list(self.freed)
        for name, entry in self.entries.items():
            used = [n for n in entry.tie.names if n.local == local] if entry.tie else []
            if not (entry.tie and used):
                continue
            if number is not None:
                tie = entry.tie.substituted(dict.fromkeys(used, Tie(float(number))))
                entries[name] = replace(entry, tie=tie)
                continue
            # A shared tie may stand for one variable in each epoch.
            tied = [v for v in variables if name in (v.name, v.name.local)]
            if not tied:
                raise NotApplicableError(f"{name} is tied to {local}, which this model lacks")
            entries[name] = free_around(tied[0])
            freed.append(TieFreed(name, local))
        return replace(self, entries=entries, freed=tuple(freed))


def _without_absorber(band: FluxBand, component: str) -> FluxBand:
    if band.without is None:
        return band
    return replace(band, without=tuple(name for name in band.without if name != component.lower()))
