"""The variants of a recipe: ours, and then the user's own."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from bwcone.errors import InputError
from bwcone.fitting.automatic.candidates import Candidate, candidates, lower_line, shows_line
from bwcone.fitting.comparison import assumptions, continua, lines
from bwcone.fitting.comparison.empirical import empirical_continua
from bwcone.fitting.comparison.outcome import BASE, Kind
from bwcone.fitting.comparison.variation import Variation
from bwcone.fitting.data.spectra.dataset import Dataset
from bwcone.fitting.model.column import CYCLOTRON_LINE, IRON_LINE, OWN_LINES
from bwcone.fitting.model.names import Name
from bwcone.fitting.model.own_types import GAUSSIAN
from bwcone.fitting.model.series import LINE_ENERGY
from bwcone.fitting.model.variables import Values
from bwcone.fitting.recipe.fluxes import FluxBand
from bwcone.fitting.recipe.reader import Recipe
from bwcone.support.numbers import short
from bwcone.support.recipe import Section, spelled

#: The most starts for a variant that begins from the base's best fit, and for the slow bwcycl
_STARTS = 3
_CYLINDER_STARTS = 6


@dataclass(frozen=True)
class Change:
    """How a variant comes from the base."""

    name: str
    title: str
    kind: Kind
    apply: Callable[[Variation], None]
    #: The component that it adds
    candidate: Candidate | None = None
    #: The local names of the quantities of a component that it drops
    drops: Sequence[str] = ()
    #: The local names of the emission lines' quantities that a line which it adds may blend with
    blends: Sequence[str] = ()
    starts: int = _STARTS


def fitted_band(datasets: Sequence[Dataset]) -> tuple[float, float]:
    """Return the energies that the data span."""
    bands = [d.recipe.band or (d.binned.low.min(), d.binned.high.max()) for d in datasets]
    low = short(min(band[0] for band in bands), 3)
    high = short(max(band[1] for band in bands), 3)
    return max(low, 1e-3), min(high, 9e3)


def base_of(recipe: Recipe, datasets: Sequence[Dataset]) -> Recipe:
    """Return the recipe without its variants, and with a flux to compare if it asks for none."""
    draft = recipe.draft.with_settings(variant=None)
    if not recipe.bands:
        draft = draft.with_band(FluxBand(draft.unused("fitted"), *fitted_band(datasets)))
    return Recipe.of(draft)


def own_tables(recipe: Recipe) -> dict[str, Mapping[str, Any]]:
    """Return the `[variant.NAME]` tables."""
    holder = Section(recipe.draft.settings.get("variant", {}), "the recipe's [variant]")
    for name, table in holder.content.items():
        if not isinstance(table, Mapping):
            raise InputError(f"{holder.where}: give each variant a name, as in [variant.heavy]")
        if not re.fullmatch(r"[A-Za-z0-9][\w-]{0,60}", name, re.ASCII) or name.lower() == BASE:
            raise holder.error(repr(name), "is no name for a variant: use letters, digits and -")
    return holder.content


def changes(
    base: Recipe, values: Values, datasets: Sequence[Dataset], own: Mapping[str, Mapping[str, Any]]
) -> list[Change]:
    """Return all variants of `base`, whose best fit is `values`.

    A variant of the user's replaces one of ours that has the same name.
    """
    start = Variation(base, values)
    ours = [*_continua(start, datasets), *_components(start, datasets), *_assumptions(start)]
    by_name = {change.name.lower(): change for change in ours}
    users = {name.lower(): _users(name, table, by_name) for name, table in own.items()}
    return list((by_name | users).values())


def drafted(change: Change, base: Recipe, values: Values) -> tuple[Variation, Recipe]:
    """Return how a variant relates to the base, and its recipe."""
    variation = Variation(base, values)
    title = f"{base.title}: {change.title}" if base.title else change.title
    variation.draft = replace(variation.draft.with_settings(title=title), where="its recipe")
    _apply(change, variation)
    variation.notices += variation.draft.freed
    if change.kind == "continuum":
        variation.hints += continua.other_absorbers(variation)
    return variation, Recipe.of(variation.draft)


def _apply(change: Change, variation: Variation) -> None:
    starts = min(variation.base.starts, change.starts)
    variation.draft = variation.draft.with_settings(search={"starts": starts})
    change.apply(variation)


def _continua(start: Variation, datasets: Sequence[Dataset]) -> Iterator[Change]:
    norms = continua.usual_norms(start.base, [dataset.binned for dataset in datasets])
    other = partial(Change, kind="continuum", starts=start.base.starts)
    if not start.base.has_column:
        yield other("column", "the column", apply=partial(continua.column, norms=norms))
    for name, continuum in empirical_continua().items():
        apply = partial(continua.empirical, continuum=continuum, norms=norms)
        yield other(name, continuum.title, apply=apply)
    cylinder = partial(continua.cylinder, norms=norms)
    yield other("bwcycl", "bwcycl", apply=cylinder, starts=_CYLINDER_STARTS)


def _components(start: Variation, datasets: Sequence[Dataset]) -> Iterator[Change]:
    base = start.base
    continuum = continua.own_continuum(start)
    for name in start.components:
        if name not in continuum:
            remove = partial(Variation.remove, component=name)
            drops = _quantities_of(base, name)
            yield Change(f"no-{name}", f"without {name}", "companion", remove, drops=drops)
    for line in OWN_LINES:
        if start.has(line.strength):
            drops = list(line.belongings)
            if line is CYCLOTRON_LINE:
                drops += [Name("cyclotron_energy"), LINE_ENERGY]
            title = f"without the column's {line.name} line"
            drop = partial(assumptions.drop_own_line, line=line)
            yield Change(f"no-{line.name}-line", title, "companion", drop, drops=drops)
    seen = base.epochs[0].local(start.values)
    band = fitted_band(datasets)
    offered = candidates(base, *band, start.values)
    only_line = lines.only_line(start)
    if only_line and base.has_column:
        title = "with the line as a harmonic, and B halved"
        reassign = partial(lines.as_harmonic, band=band)
        yield Change("with-fundamental", title, "assumption", reassign, starts=base.starts)
    elif only_line and shows_line(only_line / 2, *band) and "fundamental" not in start.components:
        offered.append(lower_line(only_line))
    for candidate in offered:
        add = partial(assumptions.add, candidate=candidate)
        title = f"with {candidate.title}"
        if candidate.empirical:
            title += " (empirical)"
        blends = _blended(start, candidate, seen)
        yield Change(f"with-{candidate.name}", title, "companion", add, candidate, blends=blends)


def _quantities_of(base: Recipe, component: str) -> list[Name]:
    names = [quantity.name for quantity in base.quantities]
    names += [name for epoch in base.epochs for name in epoch.names.values()]
    return [name.local for name in names if name.component == component]


def _blended(start: Variation, candidate: Candidate, seen: Values) -> list[Name]:
    """Return the quantities of the emission lines that lie within a new line's energy bounds."""
    if candidate.model is not GAUSSIAN:
        return []
    emission = {
        Name("energy", name): _quantities_of(start.base, name)
        for name, component in start.components.items()
        if component.type.table == GAUSSIAN.table
    }
    emission[IRON_LINE.parameters[0]] = list(IRON_LINE.belongings)
    low, high = candidate.bounds("energy")
    inside = [own for energy, own in emission.items() if low <= seen.get(energy, 0) <= high]
    return [name for own in inside for name in own]


def _assumptions(start: Variation) -> Iterator[Change]:
    assumption = partial(Change, kind="assumption")
    yield assumption("wide-priors", "priors twice as wide", apply=assumptions.widen_priors)
    yield assumption("no-energy-balance", "no energy balance", apply=assumptions.no_energy_balance)
    yield assumption(
        "no-momentum-balance", "no momentum balance", apply=assumptions.no_momentum_balance
    )
    is_heavy = assumptions.is_heavy(start)
    star = assumptions.USUAL_STAR if is_heavy else assumptions.HEAVY_STAR
    yield assumption(
        "light-star" if is_heavy else "heavy-star",
        f"a star of {star['mass']:g} Msun and {star['radius']:g} km",
        apply=partial(assumptions.other_star, star=star),
    )
    if start.base.epochs[0].viewed:
        yield assumption("no-view", "no relativity", apply=assumptions.switch_view)
    else:
        yield assumption("view", "relativity", apply=assumptions.switch_view)


def _users(name: str, table: Mapping[str, Any], ours: Mapping[str, Change]) -> Change:
    about = {key: value for key, value in table.items() if key.lower() in ("title", "from")}
    head = Section(about, f"[variant.{name}]", ("title", "from"))
    rest = {key: value for key, value in table.items() if key not in about}

    def apply(variation: Variation) -> None:
        if "from" in head:
            _apply(ours[spelled(head.text("from"), ours, "variant")], variation)
        assumptions.users_own(variation, rest)

    return Change(name, head.text("title", name), "own", apply)
