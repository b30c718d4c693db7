"""Cyclotron lines as a series: a fundamental that gives `B`, and harmonics near its multiples.

The fundamental is the column's own feature, or without a column the `gabs` whose `multiple` is 1.
"""

from bwcone.constants import CYCLOTRON_KEV, GM_SUN, C
from bwcone.fitting.model.names import Name
from bwcone.fitting.model.priors import LogNormal, Priors, Range
from bwcone.fitting.model.ties import Tie

#: The fundamental's energy as we see it, and the field at the star
LINE_ENERGY = Name("line_energy")
B_CORRECTED = Name("B_corrected")
#: A harmonic's energy over the fundamental's
ENERGY_RATIO = "energy_ratio"
#: The most by which a harmonic may miss its multiple, as a fraction, and its usual miss
FREEDOM = 0.2
_USUAL_MISS = 0.07
HIGHEST_MULTIPLE = 9
#: The Schwarzschild radius of the Sun in km
_SUN_KM = 2 * GM_SUN / (1e5 * C * C)


def ratio_priors(multiple: float) -> Priors:
    """Return the priors that keep a line's `energy_ratio` near `multiple`."""
    low = round(multiple * (1 - FREEDOM), 6)
    high = round(multiple * (1 + FREEDOM), 6)
    return Range(low, high), LogNormal(multiple, 1 + _USUAL_MISS)


def surface_redshift() -> Tie:
    """Return 1/(1 + z), the factor by which a photon's energy falls from the surface to us."""
    compactness = _SUN_KM * Tie(Name("mass")) / Tie(Name("radius"))
    return Tie(("sqrt", ("-", 1.0, compactness.tree)))


def observed_energy(viewed: bool) -> Tie:
    """Return the energy in keV at which the column's feature is seen, by an epoch's local names.

    Only a column with a view is redshifted. Its light is taken to come from the surface.
    """
    energy = CYCLOTRON_KEV * Tie(Name("B"))
    return Tie(("*", energy.tree, surface_redshift().tree)) if viewed else energy


def corrected_field(viewed: bool) -> Tie:
    """Return the field at the star, by an epoch's local names. With a view, that is `B` itself."""
    field = Tie(Name("B"))
    return field if viewed else field / surface_redshift()
