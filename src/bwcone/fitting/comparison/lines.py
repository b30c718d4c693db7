"""The variant in which a recipe's cyclotron line is a harmonic, and not the fundamental."""

from dataclasses import replace

from bwcone.constants import CYCLOTRON_KEV
from bwcone.fitting.automatic.candidates import harmonic, shows_line
from bwcone.fitting.automatic.plain import CYCLOTRON_PRIORS, field_range
from bwcone.fitting.comparison.variation import Variation
from bwcone.fitting.model.column import CYCLOTRON_LINE
from bwcone.fitting.model.entries import free
from bwcone.fitting.model.names import Name
from bwcone.fitting.model.series import B_CORRECTED, LINE_ENERGY, Line, multiple_of
from bwcone.support.numbers import short

#: The optical depth at which a new fundamental starts
_SHALLOW = 0.1


def only_line(variation: Variation) -> float:
    """Return the energy of the base's fundamental if it has no harmonic, and else 0."""
    epoch = variation.base.epochs[0]
    _, energy = epoch.lowest_cyclotron_line(variation.values)
    others = [x for e in variation.base.epochs for x in e.gabs_lines(variation.values).values()]
    if not energy or any(multiple_of(line.energy, energy) > 1 for line in others):
        return 0.0
    return energy


def as_harmonic(variation: Variation, band: tuple[float, float]) -> None:
    """Halve `B`, keep the line where it is seen, and let the column absorb at half its energy."""
    epoch = variation.base.epochs[0]
    line, energy = epoch.lowest_cyclotron_line(variation.values)
    lower = [
        name
        for name, other in epoch.gabs_lines(variation.values).items()
        if multiple_of(energy, other.energy) == 2 and not other.may_be_ten_kev_feature
    ]
    for name in lower:
        # The column's own feature takes its place.
        variation.remove(name)
        variation.aliases |= {Name(key, name): None for key in Line._fields}
    variation.scale(Name("B"), 0.5)
    for local in ("B", "cyclotron_energy", LINE_ENERGY, B_CORRECTED):
        variation.draft = variation.draft.rename(local, local, 0.5)
    _keep_off_the_line(variation)
    if not line:
        line = _feature_as_gabs(variation, energy, band)
    elif epoch.components[line].multiple:
        variation.draft = variation.draft.with_multiple(line, 2)
    # What describes the line that is seen can be compared. The new feature is another line.
    variation.aliases |= dict.fromkeys(CYCLOTRON_LINE.belongings)
    variation.aliases[LINE_ENERGY] = (Name("energy", line), 1.0)
    variation.forget(CYCLOTRON_LINE.belongings)
    if shows_line(energy / 2, *band):
        _add_feature(variation)


def _keep_off_the_line(variation: Variation) -> None:
    """Bound a free `B`, which would otherwise go back to the line if that fits better."""
    for variable in variation.each("B"):
        if variable.free:
            half = variation.values[variable.name] / 2
            low, high = field_range(CYCLOTRON_KEV * half)
            entry = free(short(half), max(low, 0.1), high)
            variation.draft = variation.draft.with_parameters({variable.name: entry})


def _feature_as_gabs(variation: Variation, energy: float, band: tuple[float, float]) -> str:
    """Add a harmonic that looks like the column's feature at `energy`, and return its name."""
    shift = energy / (CYCLOTRON_KEV * variation.best("B"))
    candidate = harmonic(2, energy / 2, min(band[0], energy), max(band[1], energy))
    candidate = replace(candidate, name=variation.draft.unused(candidate.name))
    draft = candidate.added_to(variation.draft)
    for old, key in (("sigma_c", "sigma"), ("d_c", "strength")):
        low, high = candidate.bounds(key)
        for variable in variation.each(old):
            start = min(max(short(shift * variation.values[variable.name]), low), high)
            own = candidate.own(key).in_epoch(variable.name.epoch)
            draft = draft.with_parameters({own: free(start, low, high)})
    variation.draft = draft
    return candidate.name


def _add_feature(variation: Variation) -> None:
    """Give the column a free and shallow feature, as the first fit would."""
    energy = CYCLOTRON_KEV * variation.best("B") / 2
    _, sigma, strength = Line(energy, 0.15 * energy, 0).with_depth(_SHALLOW)
    entries = {"sigma_c": free(short(sigma), 0.1, 20), "d_c": free(short(strength))}
    draft = variation.draft.with_parameters(entries).with_priors(CYCLOTRON_PRIORS)
    for epoch in variation.epochs:
        draft = draft.with_parameters({"d_c": free()}, epoch)
    variation.draft = draft
    for local, start in (("sigma_c", sigma), ("d_c", strength)):
        variation.hints[0] |= {Name(local, epoch=e): start for e in ("", *variation.epochs)}
