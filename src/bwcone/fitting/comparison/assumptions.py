"""Changes to what a recipe assumes, with its continuum kept."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from bwcone.errors import InputError
from bwcone.fitting.automatic.candidates import Candidate
from bwcone.fitting.comparison.column import redshift, refuse_pulses
from bwcone.fitting.comparison.variation import Variation
from bwcone.fitting.model.column import CYCLOTRON_LINE, VIEW, VIEW_LOCALS, OwnLine
from bwcone.fitting.model.entries import Entry, free
from bwcone.fitting.model.names import Name
from bwcone.fitting.model.priors import widened
from bwcone.fitting.model.series import B_CORRECTED, LINE_ENERGY
from bwcone.fitting.recipe.balance import MISS
from bwcone.fitting.recipe.draft import NotApplicableError
from bwcone.fitting.recipe.overlay import overlaid
from bwcone.notices.comparison import AssumedView, StarFitted
from bwcone.support.recipe import shown, spelled

#: In solar masses and km
USUAL_STAR = {"mass": 1.4, "radius": 10.0}
HEAVY_STAR = {"mass": 1.8, "radius": 12.5}
#: Middling angles, and the beaming of a wall that falls with the gas and is thick to scattering
_VIEW = {"incl": 60, "obliq": 30, "beaming": 1, "darkening": 2}


def _need_column(variation: Variation) -> None:
    if not variation.base.has_column:
        raise NotApplicableError("the recipe has no column")


def add(variation: Variation, candidate: Candidate) -> None:
    """Add a component. Each epoch has its own strength."""
    draft = candidate.added_to(variation.draft)
    strength = candidate.own(candidate.strength)
    for epoch in variation.epochs:
        if strength.in_epoch(epoch) not in draft.entries:
            draft = draft.with_parameters({strength: free()}, epoch)
    variation.draft = draft


def drop_own_line(variation: Variation, line: OwnLine) -> None:
    """Switch one of the column's own lines off."""
    variation.forget(line.belongings)
    if line is CYCLOTRON_LINE and not variation.base.epochs[0].absorption_lines():
        variation.forget([LINE_ENERGY, B_CORRECTED])


def widen_priors(variation: Variation) -> None:
    """Double the width of each Gaussian prior. Ranges stay, as they say what is possible."""
    priors = {name: tuple(map(widened, own)) for name, own in variation.draft.priors.items()}
    if priors == variation.draft.priors:
        raise NotApplicableError("the recipe has no normal or lognormal prior")
    variation.draft = variation.draft.with_priors(priors)


def no_energy_balance(variation: Variation) -> None:
    """Let the column radiate more or less than falls in."""
    draft = variation.draft.without_priors(["luminosity_ratio"])
    if "energy_balance" not in draft.settings and draft.priors == variation.draft.priors:
        raise NotApplicableError("the recipe has none")
    variation.draft = draft.with_settings(energy_balance=None)


def no_momentum_balance(variation: Variation) -> None:
    """Let the column break its equation of motion."""
    if not any(epoch.momentum for epoch in variation.base.epochs):
        raise NotApplicableError("the recipe has none")
    variation.draft = variation.draft.without_priors([MISS]).without_momentum_balance()


def is_heavy(variation: Variation) -> bool:
    """Return whether the recipe's star is nearer to the heavy one than to the usual one."""
    return variation.base.has_column and variation.best("mass") > 1.6


def other_star(variation: Variation, star: Mapping[str, float]) -> None:
    """Change the mass and the radius, where they are fixed."""
    _need_column(variation)
    variables = [variable for local in star for variable in variation.each(local)]
    entries = {v.name: Entry(star[v.name.parameter]) for v in variables if not v.moves}
    if not entries:
        raise NotApplicableError("the recipe fits the mass and the radius")
    variation.draft = variation.draft.with_parameters(entries)
    variation.notices += [StarFitted(v.name.parameter) for v in variables if v.moves]


def switch_view(variation: Variation) -> None:
    """Add a view or take it away, and keep the cyclotron line at the energy where it is seen."""
    _need_column(variation)
    if variation.base.epochs[0].viewed:
        refuse_pulses(variation)
        factor = redshift(variation)
        variation.draft = variation.draft.without_view()
        variation.forget(VIEW_LOCALS)
    else:
        factor = 1 / redshift(variation)
        entries = {Name(key, VIEW): Entry(value) for key, value in _VIEW.items()}
        variation.draft = variation.draft.with_view().with_parameters(entries)
        variation.notices.append(AssumedView(_VIEW["incl"], _VIEW["obliq"]))
    energies = ("B", "sigma_c", "d_c") if variation.has("d_c") else ("B",)
    for local in energies:
        variation.scale(Name(local), factor)
    for local in (*energies, "cyclotron_energy"):
        variation.draft = variation.draft.rename(local, local, factor)
    # With a view these are the values at the star, which are not the ones that are seen.
    variation.aliases |= dict.fromkeys(("cyclotron_energy", "sigma_c", "d_c"))
    hotter = {v.name: factor * variation.values[v.name] for v in variation.each("Te")}
    variation.hints = [variation.hints[0] | hotter]


def users_own(variation: Variation, changes: Mapping[str, Any]) -> None:
    """Take out what `drop` lists, and lay the other tables over the recipe's."""
    words: Any = next((value for key, value in changes.items() if key.lower() == "drop"), [])
    for word in words if isinstance(words, list) else [words]:
        if not isinstance(word, str):
            raise InputError(f"drop must be a list of names in quotes, not {shown(word)}")
        drops = _drops(variation)
        drops[spelled(word, drops, "thing to drop:")]()
    tables = {key: value for key, value in changes.items() if key.lower() != "drop"}
    variation.notices += variation.draft.freed
    variation.draft = overlaid(variation.draft, tables).draft


def _drops(variation: Variation) -> dict[str, Callable[[], None]]:
    """Return what each word of `drop` does."""

    def drop_priors(names: list[Name]) -> None:
        priors = {name: own for name, own in variation.draft.priors.items() if name not in names}
        variation.draft = replace(variation.draft, priors=priors)

    priors = list(variation.draft.priors)
    drops: dict[str, Callable[[], None]] = {
        f"priors.{n}": partial(drop_priors, [n]) for n in priors
    }
    drops["energy_balance"] = partial(no_energy_balance, variation)
    drops["momentum_balance"] = partial(no_momentum_balance, variation)
    drops["priors"] = partial(drop_priors, priors)
    drops |= {name: partial(variation.remove, name) for name in variation.components}
    if variation.base.epochs[0].viewed:
        drops[VIEW] = partial(switch_view, variation)
    return drops
