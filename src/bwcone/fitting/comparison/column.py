"""Takes the column out of a recipe, and keeps its lines, its distance and what is tied to it."""

import math
from dataclasses import replace
from typing import NamedTuple

from bwcone.components.shapes import peak_depth
from bwcone.constants import CYCLOTRON_KEV
from bwcone.diagnostics.derived import QUANTITIES
from bwcone.fitting.comparison.variation import Variation
from bwcone.fitting.model.column import (
    COLUMN_KEYS,
    CYCLOTRON_LINE,
    IRON_LINE,
    IRON_WIDTH,
    VIEW_LOCALS,
)
from bwcone.fitting.model.component import COLUMN
from bwcone.fitting.model.entries import Entry
from bwcone.fitting.model.names import Name
from bwcone.fitting.model.own_types import GABS, GAUSSIAN
from bwcone.fitting.model.priors import Range
from bwcone.fitting.model.series import B_CORRECTED, ENERGY_RATIO, LINE_ENERGY, surface_redshift
from bwcone.fitting.model.ties import Tie
from bwcone.fitting.recipe.balance import MISS
from bwcone.fitting.recipe.draft import NotApplicableError
from bwcone.support.numbers import short

#: The widest gabs in keV, and the deepest line of the column that a gabs is matched to
_WIDEST = 20.0
_DEEPEST = 0.95


class Field(NamedTuple):
    """How another model that has a magnetic field should get it: an entry for each epoch."""

    entries: dict[str, Entry]

    @classmethod
    def of_line(cls, line: str) -> "Field":
        """Return the field that is tied to the energy of an absorption line."""
        return cls({"": Entry(tie=Tie(Name("energy", line)) / CYCLOTRON_KEV)})


def redshift(variation: Variation) -> float:
    """Return the factor by which an energy at the star's surface falls on its way to us."""
    return short(float(surface_redshift()(variation.base.epochs[0].local(variation.values))), 3)


def refuse_pulses(variation: Variation) -> None:
    """Refuse a variant without a view, if the data resolve the pulse."""
    if any(data.is_resolved for data in variation.base.data):
        raise NotApplicableError("the data resolve the pulse, but this model does not pulse")


def take_out_column(variation: Variation, emitters: list[str], own_field: Name | None) -> Field:
    """Turn the iron line into a gaussian, and the cyclotron line into a gabs on `emitters`.

    The prior of B goes to the variable `own_field`, unless the gabs takes it.
    """
    refuse_pulses(variation)
    distances = variation.each("D")
    if [variable.name.epoch for variable in distances] != [""]:
        raise NotApplicableError("its epochs have distances of their own")
    distance = {"D": variation.entry_of(distances[0])}
    variation.draft = variation.draft.without_column().with_parameters(distance)
    if variation.has(IRON_LINE.strength):
        _iron_as_gaussian(variation)
    shift = redshift(variation) if variation.base.epochs[0].viewed else 1.0
    fields = variation.each("B")
    absorbs = variation.has("d_c") and variation.has("sigma_c")
    multiples = {component.multiple for component in variation.components.values()} - {0}
    # A gabs may be the fundamental already.
    multiple = int(bool(multiples) and 1 not in multiples)
    if absorbs or multiple or (variation.draft.is_tied_to("B") and any(v.moves for v in fields)):
        return Field.of_line(_cyclotron_as_gabs(variation, emitters, shift, absorbs, multiple))
    if own_field:
        variation.draft = variation.draft.rename("B", own_field, shift)
    return Field({v.name.epoch: variation.entry_of(v, shift) for v in fields})


def forget_column(variation: Variation) -> None:
    """Take what is left of the column out of the ties and the priors."""
    lines = [*CYCLOTRON_LINE.belongings, IRON_WIDTH, LINE_ENERGY, B_CORRECTED]
    lines += [Name(ENERGY_RATIO, n) for n, c in variation.components.items() if c.multiple == 1]
    gone = (*COLUMN_KEYS, *QUANTITIES, *VIEW_LOCALS, *lines, MISS)
    variation.forget([local for local in gone if local != "D"])


def _iron_as_gaussian(variation: Variation) -> None:
    line = variation.draft.unused(IRON_LINE.name)
    draft = variation.draft.add(line, GAUSSIAN, {})
    pairs = zip(IRON_LINE.parameters, GAUSSIAN.variables, strict=True)
    renamed = {old: Name(new.name, line) for old, new in pairs}
    for old, new in renamed.items():
        for variable in variation.each(old):
            own = new.in_epoch(variable.name.epoch)
            draft = draft.with_parameters({own: variation.entry_of(variable)})
            variation.hints[0][own] = variation.values[variable.name]
    renamed[IRON_WIDTH] = Name("equivalent_width", line)
    for old, new in renamed.items():
        draft = draft.rename(old, new)
        variation.aliases[old] = (new, 1.0)
    variation.draft = draft
    # The absorbers in front of the column were in front of its iron line too.
    variation.replace_emitters([COLUMN], [COLUMN, line])


def _cyclotron_as_gabs(
    variation: Variation, emitters: list[str], shift: float, absorbs: bool, multiple: int
) -> str:
    """Add the gabs, and return its name. One that never `absorbs` only carries B, for its ties."""
    line = variation.draft.unused(CYCLOTRON_LINE.name)
    idle = {"sigma": Entry(1.0), "strength": Entry(0.0)}
    draft = variation.draft.add(line, GABS, idle, on=emitters, multiple=multiple)
    energy = Name("energy", line)
    renamed = {"B": (energy, CYCLOTRON_KEV * shift)}
    if absorbs:
        renamed["sigma_c"] = (Name("sigma", line), shift)
        renamed["d_c"] = (Name("strength", line), shift)
    depth = float(peak_depth(variation.best("d_c"), variation.best("sigma_c")))  # type: ignore[arg-type]
    for old, (new, factor) in renamed.items():
        # The column's line subtracts its Gaussian, while a gabs takes it as an optical depth.
        matched = factor * _optical(depth) if old == "d_c" else factor
        most = _WIDEST if old == "sigma_c" else 1e3
        for variable in variation.each(old):
            if old == "B":
                bounds = {"min": variable.minimum, "max": variable.maximum}
                variable = replace(variable, written=bounds)
            own = new.in_epoch(variable.name.epoch)
            entry = variation.entry_of(variable, factor if variable.moves else matched, most)
            draft = draft.with_parameters({own: entry})
            variation.hints[0][own] = matched * variation.values[variable.name]
    for old, (new, factor) in renamed.items():
        draft = draft.rename(old, new, factor)
    draft = draft.rename("cyclotron_energy", energy, shift).rename(LINE_ENERGY, energy)
    variation.aliases[LINE_ENERGY] = (energy, 1.0)
    if absorbs:
        ranges = [p for p in draft.priors.get(Name("cyclotron_depth"), ()) if isinstance(p, Range)]
        deepest = ranges[0].high if ranges and ranges[0].high < math.inf else depth
        draft = draft.rename("cyclotron_depth", Name("depth", line), _optical(deepest))
        draft = draft.rename("cyclotron_width", Name("width", line))
    if shift == 1:
        variation.aliases["B"] = (energy, 1 / CYCLOTRON_KEV)
        variation.aliases["cyclotron_energy"] = (energy, 1.0)
    variation.draft = draft
    return line


def _optical(depth: float) -> float:
    """Return the optical depth that removes the fraction `depth` of the photons, over `depth`."""
    depth = min(max(depth, 1e-6), _DEEPEST)
    return -math.log(1 - depth) / depth
