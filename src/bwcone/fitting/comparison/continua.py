"""Puts another continuum in the place of a recipe's own."""

import math
from collections.abc import Mapping, Sequence

from bwcone.column.flow import flow_of
from bwcone.constants import KEV, KPC
from bwcone.fitting.automatic.plain import FIELDS, is_faint, with_physical_column
from bwcone.fitting.comparison.column import Field, forget_column, take_out_column
from bwcone.fitting.comparison.empirical import Empirical, Part
from bwcone.fitting.comparison.variation import Variation
from bwcone.fitting.data.guess import bolometric_flux
from bwcone.fitting.data.spectra.binned import Binned
from bwcone.fitting.model.column import COLUMN_PRIORS
from bwcone.fitting.model.component import COLUMN, Role
from bwcone.fitting.model.entries import Entry, free
from bwcone.fitting.model.names import Name
from bwcone.fitting.model.own_types import PARTIAL_COVERER, TBABS
from bwcone.fitting.model.priors import Flat, LogNormal, Priors, Range
from bwcone.fitting.model.ties import Tie
from bwcone.fitting.model.variables import Values
from bwcone.fitting.recipe.balance import balance_table
from bwcone.fitting.recipe.draft import NotApplicableError
from bwcone.fitting.recipe.reader import Recipe
from bwcone.notices.comparison import FieldTiedToLine, UnbalancedCylinder
from bwcone.parameters import Parameters
from bwcone.support.numbers import short

#: The photons/cm²/s/keV at 1 keV of exp(−E/15 keV)/E, for each erg/cm²/s
_PER_FLUX = 1 / (15 * KEV)
#: bwcycl's name for each of the column's quantities that it shares
_CYLINDER = {"xi": "csi", "psi": "delta", "Te": "Te", "r0": "r0", "Mdot": "Mdot"}
#: The prior of r0 is the usual prior of theta1, on a star of 10 km.
_CYLINDER_PRIORS: dict[str, Priors] = COLUMN_PRIORS | {
    "r0": (LogNormal(230, 4),),
    "Mdot": (Range(1e-5, 1000), Flat("log")),
}


def usual_norms(recipe: Recipe, data: Sequence[Binned]) -> dict[str, float]:
    """Return each epoch's photons/cm²/s/keV at 1 keV, if its spectrum were a usual pulsar's."""
    return {
        epoch.name: _PER_FLUX * max([1e-16, *(bolometric_flux(data[i]) for i in epoch.spectra)])
        for epoch in recipe.epochs
    }


def own_continuum(variation: Variation) -> list[str]:
    """Return the components that make the continuum of a recipe without a column."""
    if variation.base.has_column:
        return []
    types = {name: component.type for name, component in variation.components.items()}
    continuum = [name for name, kind in types.items() if kind.role is Role.CONTINUUM]
    emitters = [name for name in continuum if types[name].additive]
    broad = [name for name, kind in types.items() if kind.has_norm]
    if not emitters and len(broad) == 1:
        emitters = broad
    return emitters and emitters + [name for name in continuum if not types[name].additive]


def _clear(
    variation: Variation, models: list[str], emitters: list[str], own_field: Name | None = None
) -> Field:
    """Take out the recipe's continuum, to make room for `models` and their `emitters`."""
    if variation.base.has_column:
        field = take_out_column(variation, emitters, own_field)
        variation.replace_emitters([COLUMN], emitters)
        return field
    old = own_continuum(variation)
    if not old:
        raise NotApplicableError("it is not clear which components are the recipe's continuum")
    if sorted(variation.components[name].type.xspec.name for name in old) == sorted(models):
        raise NotApplicableError("it is the recipe's own continuum")
    variation.replace_emitters(old, emitters)
    for name in old:
        variation.remove(name)
    line, energy = variation.base.epochs[0].lowest_cyclotron_line(variation.values)
    if not energy:
        return Field({"": free(None, *FIELDS)})
    variation.notices.append(FieldTiedToLine(line))
    return Field.of_line(line)


def other_absorbers(variation: Variation) -> list[Values]:
    """Return starts for the two roles of a partial coverer, since no descent leads between them.

    Either it hides nearly all of the source, or TBabs does and it adds a small, thick patch.
    """
    thin = dict(variation.hints[0])
    thick = dict(variation.hints[0])
    for epoch in variation.base.epochs:
        if not {TBABS.table, PARTIAL_COVERER.table} <= epoch.components.keys():
            return []
        names = (*epoch.variables_of(TBABS.table), *epoch.variables_of(PARTIAL_COVERER.table))
        total, patch, fraction = (variation.values[name] for name in names)
        if fraction > 0.5:
            total += patch * fraction
        thin.update(zip(names, (0.1 * total, total, 0.9), strict=True))
        thick.update(zip(names, (total, 400.0, 0.1), strict=True))
    return [thin, thick]


def empirical(variation: Variation, continuum: Empirical, norms: Mapping[str, float]) -> None:
    """Put an empirical continuum in. Each epoch has its own."""
    parts = {
        variation.draft.unused(part.name) if isinstance(part.model, str) else part.name: part
        for part in continuum.parts
    }
    emitters = [name for name, part in parts.items() if part.decades]
    _clear(variation, [part.xspec_name for part in parts.values()], emitters)
    for name, part in parts.items():
        if any(place.name == name for place in variation.draft.components):
            raise NotApplicableError(f"the recipe has a component {name} already")
        entries = dict(part.entries)
        entries |= {key: Entry(tie=Tie(Name(key, emitters[0]))) for key in part.shared}
        entries |= _norm(part, norms, "")
        draft = variation.draft.add(name, part.model, entries, on=[] if part.decades else emitters)
        for epoch in variation.epochs:
            own = {key: free() for key, entry in part.entries.items() if entry.value is None}
            own |= _norm(part, norms, epoch)
            draft = draft.with_parameters({Name(key, name): x for key, x in own.items()}, epoch)
        variation.draft = draft
    if variation.base.has_column:
        forget_column(variation)


def _norm(part: Part, norms: Mapping[str, float], epoch: str) -> dict[str, Entry]:
    """Return the entry of an emitter's norm, with bounds around the one that the flux suggests."""
    if part.decades is None:
        return {}
    decade = round(math.log10(norms.get(epoch) or max(norms.values())))
    low, high = (float(f"1e{decade + end}") for end in part.decades)
    return {part.norm: free(low=low, high=high)}


def _rates(variation: Variation, norms: Mapping[str, float]) -> dict[str, float]:
    """Return each epoch's Mdot, if it radiates all that falls in."""
    if not variation.each("D"):
        raise NotApplicableError("it needs a distance: give one, as in distance = 2")
    sphere = 4 * math.pi * (variation.best("D") * KPC) ** 2
    unit = flow_of(Parameters(Mdot=1.0)).accretion_luminosity
    rates = {epoch: short(sphere * norm / _PER_FLUX / unit, 2) for epoch, norm in norms.items()}
    return {epoch: min(max(rate, 1e-5), 1000) for epoch, rate in rates.items()}


def cylinder(variation: Variation, norms: Mapping[str, float]) -> None:
    """Put bwcycl in, with the usual priors of the parameters that it shares with the column."""
    name = variation.draft.unused("cylinder")
    rates = _rates(variation, norms)
    had_column = variation.base.has_column
    field = _clear(variation, ["bwcycl"], [name], Name("B", name))
    distance = variation.each("D")[0]
    held = Entry(tie=Tie(Name("D"))) if distance.moves else Entry(distance.value)
    entries = {"norm": Entry(1), "D": held.within(0.01, 1e4)}
    if had_column:
        entries["Mass"] = Entry(short(variation.best("mass")))
        entries["Radius"] = Entry(short(variation.best("radius")))
    draft = variation.draft.add(name, "bwcycl", entries)
    for epoch, entry in field.entries.items():
        is_free = entry.value is None and entry.tie is None
        entry = entry.within(0.1, 50) if is_free else entry
        draft = draft.with_parameters({Name("B", name): entry}, epoch)
    for local, key in _CYLINDER.items():
        own = Name(key, name)
        draft = draft.with_priors({own: _CYLINDER_PRIORS[local]})
        variation.aliases[local] = (own, 1.0)
        starts = rates | {"": max(rates.values())} if local == "Mdot" else {}
        epochs = variation.epochs
        if had_column:
            epochs = [v.name.epoch for v in variation.each("theta1" if local == "r0" else local)]
        for epoch in ["", *epochs]:
            draft = draft.with_parameters({own: free(starts.get(epoch))}, epoch)
        for variable in variation.each(local):
            variation.hints[0][own.in_epoch(variable.name.epoch)] = variation.values[variable.name]
    variation.draft = draft
    if had_column:
        variation.notices.append(UnbalancedCylinder())
        if not variation.base.epochs[0].viewed:
            variation.aliases["B"] = (Name("B", name), 1.0)
        forget_column(variation)


def column(variation: Variation, norms: Mapping[str, float]) -> None:
    """Put the column into a recipe that has none, as the first fit would."""
    rates = _rates(variation, norms)
    field = _clear(variation, [], [COLUMN])
    draft = with_physical_column(variation.draft, is_faint(max(rates.values())))
    draft = draft.with_parameters({"B": field.entries[""]})
    for epoch in variation.epochs:
        own = {key: free() for key in ("Mdot", "xi", "psi", "theta1", "ytop", "Te")}
        draft = draft.with_parameters(own, epoch)
        draft = draft.with_momentum_balance(balance_table(is_faint(rates[epoch])), epoch)
    variation.draft = draft
