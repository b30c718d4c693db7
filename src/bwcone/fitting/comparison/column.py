"""Taking the column out of a recipe, and keeping its lines, its distance and what is tied to it."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

from bwcone.components.shapes import peak_depth
from bwcone.constants import CYCLOTRON_KEV, GM_SUN, C
from bwcone.diagnostics.derived import QUANTITIES
from bwcone.fitting.comparison.draft import Draft, NotApplicableError, entry_of, own_name, short
from bwcone.fitting.recipe.balance import MISS
from bwcone.fitting.recipe.quantities import IRON_WIDTH
from bwcone.fitting.recipe.view import VIEW_LOCALS
from bwcone.models import SIGMAS
from bwcone.parameters import NAMES

IRON = {"E_K": "energy", "sigma_K": "sigma", "d_K": "flux"}
FEATURE = ("sigma_c", "d_c", "cyclotron_depth", "cyclotron_width")
#: The widest gabs in keV, and the deepest feature that one is matched to
_WIDEST, _DEEPEST = 20.0, 0.95


class Field(NamedTuple):
    """How a model with a magnetic field of its own should get it."""

    #: A recipe's entry for it, by epoch
    entries: dict[str, Any]
    #: The gabs that stands for the column's feature, if there is one
    line: str | None


def fitted(draft: Draft, local: str) -> float:
    """Return a variable's value at the base's best fit, in the first epoch."""
    return draft.values[draft.base.epochs[0].names[local]]


def redshift(draft: Draft) -> float:
    """Return the factor by which an energy at the star's surface falls on its way to us."""
    radius = 1e5 * fitted(draft, "radius")
    return short(math.sqrt(1 - 2 * GM_SUN * fitted(draft, "mass") / (radius * C**2)), 3)


def refuse_pulses(draft: Draft) -> None:
    """Refuse a variant without a view, if the data resolve the pulse."""
    phases = [data.phase for data in draft.base.data if data.phase]
    if any(high - low < 1 - 1e-9 for low, high in phases):
        raise NotApplicableError("the data resolve the pulse, and this model has none")
    for table in draft.top["data"]:
        table.pop("phase", None)


def take_out_column(draft: Draft, emitters: list[str], own_field: str | None = None) -> Field:
    """Put the iron line into a gaussian, and the feature into a gabs in front of `emitters`.

    B's prior goes to the variable `own_field`, unless the gabs takes it.
    """
    viewed = draft.base.epochs[0].viewed
    refuse_pulses(draft)
    if [epoch for epoch, _ in draft.each("D")] != [""]:
        raise NotApplicableError("its epochs have distances of their own")
    draft.top["distance"] = entry_of(draft.variables["D"])
    for holder in draft.holders():
        for key in ("column", "view", "momentum_balance", "energy_balance"):
            holder.pop(key, None)
    if draft.has("d_K"):
        _iron(draft)
    shift = redshift(draft) if viewed else 1.0
    field = Field({epoch: entry_of(v, shift) for epoch, v in draft.each("B")}, None)
    feature = draft.has("d_c") and draft.has("sigma_c")
    if feature or (draft.is_tied_to("B") and any(v.moves for _, v in draft.each("B"))):
        line = _feature(draft, emitters, shift, feature)
        field = Field({"": {"tie": f"{line}.energy / {CYCLOTRON_KEV}"}}, line)
    else:
        draft.move_priors("B", own_field, shift)
    return field


def forget_column(draft: Draft) -> None:
    """Take what is left of the column out of the ties and the priors."""
    gone = (*NAMES, *SIGMAS, *QUANTITIES, *VIEW_LOCALS, *FEATURE, IRON_WIDTH, MISS)
    draft.forget([local for local in gone if local != "D"])


def _iron(draft: Draft) -> None:
    name = draft.unused("iron")
    for local, key in IRON.items():
        for epoch, v in draft.each(local):
            draft.table(epoch, "gaussian", name)[key] = entry_of(v)
            draft.hints[0][own_name(epoch, f"{name}.{key}")] = draft.values[v.name]
    for local, key in (IRON | {IRON_WIDTH: "equivalent_width"}).items():
        draft.substitute(local, f"{name}.{key}")
        draft.move_priors(local, f"{name}.{key}")
        draft.aliases[local] = (f"{name}.{key}", 1.0)
    # What stood before the column stood before its line.
    draft.replace_emitters(["column"], ["column", name])


def _feature(draft: Draft, emitters: list[str], shift: float, absorbs: bool) -> str:
    """Write the gabs. One that never `absorbs` only carries B, for what is tied to that."""
    name, kev = draft.unused("cyclotron"), CYCLOTRON_KEV * shift
    draft.table("", "gabs", name).update(on=emitters, sigma=1.0, strength=0.0)
    factors = {"B": ("energy", kev)}
    if absorbs:
        factors |= {"sigma_c": ("sigma", shift), "d_c": ("strength", shift)}
    depth = float(peak_depth(*(fitted(draft, key) for key in ("d_c", "sigma_c"))))  # type: ignore[arg-type]
    for local, (key, factor) in factors.items():
        # The feature takes its Gaussian away, and a gabs takes it as an optical depth.
        matched = factor * (_optical(depth) if local == "d_c" else 1)
        for epoch, v in draft.each(local):
            if local == "B":
                v = replace(v, written={"min": v.minimum, "max": v.maximum})
            entry = entry_of(v, factor if v.moves else matched, _WIDEST if key == "sigma" else 1e3)
            draft.table(epoch, "gabs", name)[key] = entry
            draft.hints[0][own_name(epoch, f"{name}.{key}")] = matched * draft.values[v.name]
    for local, (key, factor) in factors.items():
        draft.substitute(local, f"{name}.{key}", 1 / factor)
        draft.move_priors(local, f"{name}.{key}", factor)
    draft.move_priors("cyclotron_energy", f"{name}.energy", shift)
    if absorbs:
        deepest = draft.priors.get("cyclotron_depth", {}).get("max", depth)
        draft.move_priors("cyclotron_depth", f"{name}.depth", _optical(deepest))
        draft.move_priors("cyclotron_width", f"{name}.width")
    if shift == 1:
        draft.aliases |= {"B": (f"{name}.energy", 1 / kev)}
        draft.aliases |= {"cyclotron_energy": (f"{name}.energy", 1.0)}
    return name


def _optical(depth: float) -> float:
    """Return the optical depth that takes the share `depth` of the photons, over that share."""
    depth = min(max(depth, 1e-6), _DEEPEST)
    return -math.log(1 - depth) / depth
