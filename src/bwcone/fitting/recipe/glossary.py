"""Which part of the model each of a fit's names belongs to, and what the name means."""

from typing import TypedDict

from bwcone.diagnostics.derived import QUANTITIES
from bwcone.fitting.model.column import (
    COLUMN_KEYS,
    CYCLOTRON_LINE,
    IRON_LINE,
    VIEW,
    VIEW_VARIABLES,
)
from bwcone.fitting.model.component import ComponentType
from bwcone.fitting.model.names import Name, as_name
from bwcone.fitting.model.series import B_CORRECTED, LINE_ENERGY
from bwcone.fitting.recipe.fit_model import FitModel
from bwcone.fitting.recipe.spectra import BACKGROUND_LEVEL, CONSTANT, GAIN


class Term(TypedDict):
    """The heading that a name stands under, and its meaning."""

    component: str
    meaning: str


COLUMN = "The column"
DERIVED = "Derived from the column"
SPECTRA = "The spectra"
FIELD = "The magnetic field"
_LINE_HEADINGS = {
    **dict.fromkeys((Name("B"), LINE_ENERGY, B_CORRECTED), FIELD),
    **dict.fromkeys(CYCLOTRON_LINE.belongings, "The cyclotron feature"),
    **dict.fromkeys(IRON_LINE.belongings, "The iron line"),
}
_MEANINGS = {
    **{v.name: v.meaning for v in COLUMN_KEYS.values()},
    **{Name(v.name, VIEW): v.meaning for v in VIEW_VARIABLES},
}


def term_of(local: str) -> Term:
    """Return what a name within an epoch tells by itself, for a result that has no glossary."""
    name = as_name(local)
    for variable in (CONSTANT, BACKGROUND_LEVEL, *GAIN):
        if name.parameter == variable.name:
            return Term(component=SPECTRA, meaning=variable.meaning)
    if name.component:
        heading = "The view" if name in _MEANINGS else name.component
        return Term(component=heading, meaning=_MEANINGS.get(name, ""))
    if name in QUANTITIES:
        return Term(component=DERIVED, meaning=QUANTITIES[name][1])
    return Term(component=_LINE_HEADINGS.get(name, COLUMN), meaning=_MEANINGS.get(name, ""))


def _heading(name: str, kind: ComponentType) -> str:
    if kind.title:
        return f"{name}: {kind.title} ({kind.xspec.name})"
    return f"{name}: XSPEC's {kind.xspec.name}"


def glossary(model: FitModel) -> dict[str, Term]:
    """Return the term of each variable and derived quantity."""
    headings = {source.name: f"{source.name}: {source.key}" for source in model.sources}
    headings |= {data.name: SPECTRA for data in model.data}
    headings |= {profile.name: f"{profile.name}: pulse profiles" for profile in model.profiles}
    of_data = {variable.name for source in model.sources for variable in source.variables}
    bands = {b.name: f"{b.name}: the band {b.low:g}-{b.high:g} keV" for b in model.bands}

    def component_heading(name: Name) -> str | None:
        for epoch in model.epochs:
            if name.epoch in ("", epoch.name) and name.component in epoch.components:
                return _heading(name.component, epoch.components[name.component].type)
        return None

    terms: dict[str, Term] = {}
    for variable in model.variables:
        name = variable.name
        if name in of_data:
            terms[name] = Term(component=headings[name.component], meaning=variable.meaning)
        elif not model.has_column and name == "D":
            terms[name] = Term(component="The source", meaning=variable.meaning)
        else:
            heading = component_heading(name)
            own = heading and Term(component=heading, meaning=variable.meaning)
            terms[name] = own or term_of(name.local)
    for quantity in model.quantities:
        name = quantity.name
        if quantity.group == "flux":
            heading = bands[name.component]
        else:
            heading = component_heading(name) or _LINE_HEADINGS.get(name.local, DERIVED)
        terms[name] = Term(component=heading, meaning=quantity.meaning)
    return terms
