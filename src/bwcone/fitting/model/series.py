"""Cyclotron lines as a series: a fundamental that gives `B`, and harmonics near its multiples.

The fundamental is the column's own feature, or without a column the `gabs` whose `multiple` is 1.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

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
#: The energies in keV of the "10 keV feature", and its greatest optical depth
TEN_KEV = (8.0, 14.0)
TEN_KEV_DEPTH = 0.3
_ROOT_TWO_PI = math.sqrt(2 * math.pi)
#: The Schwarzschild radius of the Sun in km
_SUN_KM = 2 * GM_SUN / (1e5 * C * C)


class Line(NamedTuple):
    """An absorption line, by the parameters of a `gabs`. All are in keV."""

    energy: float
    sigma: float
    strength: float

    @property
    def depth(self) -> float:
        """The optical depth at its centre."""
        return self.strength / (_ROOT_TWO_PI * self.sigma)

    @property
    def may_be_ten_kev_feature(self) -> bool:
        """Whether it is like the shallow dip that many pulsars have, whatever their field."""
        return TEN_KEV[0] <= self.energy <= TEN_KEV[1] and self.depth <= 1.01 * TEN_KEV_DEPTH

    def with_depth(self, depth: float) -> "Line":
        """Return the line with another optical depth."""
        return self._replace(strength=_ROOT_TWO_PI * self.sigma * depth)


def multiple_of(energy: float, fundamental: float) -> int:
    """Return the multiple of the `fundamental` that an energy is near, or else 0."""
    multiple = round(energy / fundamental)
    return multiple if abs(energy / fundamental - multiple) <= FREEDOM * multiple else 0


def is_series(energies: Iterable[float]) -> bool:
    """Return whether lines are near 1, 2, 3, ... times the lowest one, with none missing."""
    rising = sorted(energies)
    return all(multiple_of(energy, rising[0]) == n for n, energy in enumerate(rising, 1))


def fundamental_among(lines: Sequence[Line]) -> Line | None:
    """Return the lowest line of the series that the strongest belongs to, if there is one.

    Lines below 8 keV, and any that may be the 10 keV feature, are not taken for cyclotron lines.
    """
    rising = sorted(x for x in lines if x.energy > TEN_KEV[0] and not x.may_be_ten_kev_feature)
    if not rising:
        return None
    below = rising[: rising.index(max(rising, key=lambda line: line.strength)) + 1]
    return next(x for i, x in enumerate(below) if is_series(line.energy for line in below[i:]))


def ratio_priors(multiple: int) -> Priors:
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
