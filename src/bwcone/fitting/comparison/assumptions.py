"""Changes to what a recipe assumes, with its continuum kept."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from requests.structures import CaseInsensitiveDict

from bwcone.errors import InputError
from bwcone.fitting.comparison.column import FEATURE, IRON, fitted, redshift, refuse_pulses
from bwcone.fitting.comparison.draft import (
    NAMED,
    Draft,
    NotApplicableError,
    Table,
    entry_of,
    short,
    tables,
)
from bwcone.fitting.recipe.balance import MISS
from bwcone.fitting.recipe.candidates import Candidate
from bwcone.fitting.recipe.components import TABLES
from bwcone.fitting.recipe.quantities import IRON_WIDTH
from bwcone.fitting.recipe.view import VIEW_LOCALS
from bwcone.support.recipe import shown, spelled

#: In solar masses and km
USUAL_STAR, HEAVY_STAR = {"mass": 1.4, "radius": 10.0}, {"mass": 1.8, "radius": 12.5}
#: Middling angles, and the beaming of a wall that falls with the gas and is thick to scattering
VIEW = {"incl": 60, "obliq": 30, "beaming": 1, "darkening": 2}
#: The column's own lines: the strength that switches each off, and all that belongs to it
OWN_LINES = {
    "iron": ("d_K", (*IRON, IRON_WIDTH)),
    "cyclotron": ("d_c", FEATURE),
}


def _need_column(draft: Draft) -> None:
    if not draft.base.epochs[0].has_column:
        raise NotApplicableError("the recipe has no column")


def add(draft: Draft, candidate: Candidate) -> None:
    """Add a companion. Each epoch has its own strength."""
    draft.table("", *candidate.path).update(candidate.table)
    draft.priors.update(candidate.priors)
    for epoch in draft.epochs if len(draft.epochs) > 1 else ():
        draft.table(epoch, *candidate.path).setdefault(candidate.strength, {})


def drop_own_line(draft: Draft, line: str) -> None:
    """Switch one of `OWN_LINES` off."""
    gone = OWN_LINES[line][1]
    for holder in draft.holders():
        for local in gone:
            holder.get("column", {}).pop(local, None)
    draft.forget(gone)


def widen_priors(draft: Draft) -> None:
    """Double the width of each Gaussian prior. Ranges stay, as they say what is possible."""
    priors = [prior for prior in draft.priors.values() if isinstance(prior, Mapping)]
    if not any("normal" in prior or "lognormal" in prior for prior in priors):
        raise NotApplicableError("the recipe has no normal or lognormal prior")
    for prior in priors:
        if "normal" in prior:
            prior["normal"][1] *= 2
        if "lognormal" in prior:
            prior["lognormal"][1] = min(short(prior["lognormal"][1] ** 2, 12), 1e5)


def no_energy_balance(draft: Draft) -> None:
    """Let the column radiate more or less than falls in."""
    had_prior = draft.move_priors("luminosity_ratio", None)
    if draft.top.pop("energy_balance", None) is None and not had_prior:
        raise NotApplicableError("the recipe has none")


def no_momentum_balance(draft: Draft) -> None:
    """Let the column break its equation of motion."""
    if not any(epoch.momentum for epoch in draft.base.epochs):
        raise NotApplicableError("the recipe has none")
    draft.move_priors(MISS, None)
    for holder in draft.holders():
        holder.pop("momentum_balance", None)


def is_heavy(draft: Draft) -> bool:
    """Return whether the recipe's star is nearer to the heavy one than to the usual."""
    return draft.base.epochs[0].has_column and fitted(draft, "mass") > 1.6


def other_star(draft: Draft, star: Mapping[str, float]) -> None:
    """Change the mass and the radius, where they are fixed."""
    _need_column(draft)
    fixed = [v for local in star for _, v in draft.each(local) if not v.moves]
    if not fixed:
        raise NotApplicableError("the recipe fits the mass and the radius")
    for v in fixed:
        table, key = draft.place(v.name)
        table[key] = star[key]
    draft.notes += [
        f"Its {key} is fitted." for key in star if any(v.moves for _, v in draft.each(key))
    ]


def switch_view(draft: Draft) -> None:
    """Add a view or take it away, with the line left at the energy at which it is seen."""
    _need_column(draft)
    viewed = draft.base.epochs[0].viewed
    factor = redshift(draft) if viewed else 1 / redshift(draft)
    if viewed:
        refuse_pulses(draft)
        for holder in draft.holders():
            holder.pop("view", None)
        draft.forget(VIEW_LOCALS)
    else:
        draft.table("", "view").update(VIEW)
        draft.notes.append(
            "It is seen {incl}° from the spin axis, with columns {obliq}° from that.".format(**VIEW)
        )
    energies = ("B", "sigma_c", "d_c") if draft.has("d_c") else ("B",)
    for local in energies:
        for epoch, v in draft.each(local):
            least, most = {"B": (0.1, 50), "sigma_c": (0.01, 100), "d_c": (0, 200)}[local]
            written = {end: max(x, least / factor) for end, x in v.written.items()}
            v = replace(v, value=max(v.value, least / factor), written=written)
            draft.table(epoch, "column")[local] = entry_of(v, factor, most)
            draft.hints[0][v.name] = factor * draft.values[v.name]
    for local in (*energies, "cyclotron_energy"):
        draft.substitute(local, local, 1 / factor)
        draft.move_priors(local, local, factor)
    # In a view these are the star's, and not what is seen.
    draft.aliases |= dict.fromkeys(("cyclotron_energy", "sigma_c", "d_c"))
    hotter = {v.name: factor * draft.values[v.name] for _, v in draft.each("Te")}
    draft.hints = [draft.hints[0] | hotter]


def users_own(draft: Draft, changes: Mapping[str, Any]) -> None:
    """Take out what `drop` lists, and lay the other tables over the recipe's."""
    given = tables(changes)
    words = given.pop("drop", [])
    for word in words if isinstance(words, list) else [words]:
        if not isinstance(word, str):
            raise InputError(f"drop must be a list of names in quotes, not {shown(word)}")
        _drop(draft, word)
    _change_data(draft, given.pop("data", {}))
    _overlay(draft, draft.top, given, ())


def _drop(draft: Draft, word: str) -> None:
    drops: dict[str, Any] = {f"priors.{key}": None for key in draft.priors}
    drops |= {"energy_balance": no_energy_balance, "momentum_balance": no_momentum_balance}
    drops |= dict.fromkeys(("priors", *draft.components))
    drops |= {"view": switch_view} if draft.base.epochs[0].viewed else {}
    name = spelled(word, drops, "thing to drop:")
    if drops[name]:
        drops[name](draft)
    elif name in draft.components:
        draft.remove(name)
    elif name == "priors":
        draft.priors.clear()
    else:
        del draft.priors[name.removeprefix("priors.")]


def _change_data(draft: Draft, changes: Any) -> None:
    """Set keys in every `[[data]]`, and those of a table in the spectrum that it names."""
    if not isinstance(changes, Mapping):
        raise InputError("write [variant.NAME.data] for all spectra, or add .SPECTRUM for one")
    spectra = {d.name: table for d, table in zip(draft.base.data, draft.top["data"], strict=True)}
    for key, value in changes.items():
        if isinstance(value, Mapping) and key.lower() not in ("constant", "background_level"):
            spectra[spelled(key, spectra, "spectrum")].update(value)
        else:
            for table in spectra.values():
                table[key] = value


def _overlay(draft: Draft, table: Table, changes: Table, path: tuple[str, ...]) -> None:
    epoch, within = (path[1:2], path[2:]) if path[:1] == ("epoch",) else ((), path)
    kind = within[0] if within else ""
    holds_parameters = kind in TABLES and len(within) == 1 + (kind in NAMED)
    for key, value in changes.items():
        is_table = isinstance(value, Mapping) and key != "distance" and kind != "priors"
        if is_table and not holds_parameters and isinstance(table.get(key, {}), Mapping):
            inner: Any = table.setdefault(key, CaseInsensitiveDict())
            _overlay(draft, inner, value, (*path, key.lower()))
            continue
        table[key] = value
        # A parameter that is now fixed can have no prior, and no value for each epoch.
        if not isinstance(value, Mapping) or "value" in value:
            stem = () if kind == "column" else within[-1:]
            name = ".".join((*epoch, *stem, "D" if key == "distance" else key))
            draft.priors.pop(name, None)
            draft.share(name)
