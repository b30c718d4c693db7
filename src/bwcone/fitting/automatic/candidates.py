"""The components that an observer would try beside a continuum.

Each has bounds or priors that keep it the feature that it is named for. At its start and at zero
strength these cost nothing, so the model with it contains the model without it.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from bwcone.fitting.model.component import ComponentType
from bwcone.fitting.model.entries import Entry, free
from bwcone.fitting.model.names import Name
from bwcone.fitting.model.own_types import GABS, GAUSSIAN, PARTIAL_COVERER
from bwcone.fitting.model.priors import LogNormal, Priors, at_most
from bwcone.fitting.model.series import (
    ENERGY_RATIO,
    TEN_KEV,
    TEN_KEV_DEPTH,
    multiple_of,
    ratio_priors,
)
from bwcone.fitting.recipe.draft import Draft
from bwcone.fitting.recipe.epochs import Epoch
from bwcone.fitting.recipe.reader import Recipe
from bwcone.support.numbers import short

#: The `nH` at which a coverer's Thomson depth is about 1
_THICK = 150.0
#: The highest harmonic that is tried
_HIGHEST = 5
#: The priors of a harmonic. It is about as wide as the column's own feature, for its energy.
_OF_A_HARMONIC: dict[str, Priors] = {
    "depth": (at_most(2),),
    "width": (at_most(0.3), LogNormal(0.15, 1.6)),
}
#: The candidate that each of these XSPEC models makes unnecessary
_SAME_AS = {
    "bbody": "soft", "bbodyrad": "soft", "edge": "edge",
    "pcfabs": "partial_coverer", "tbpcf": "partial_coverer", "zpcfabs": "partial_coverer",
}  # fmt: skip


@dataclass(frozen=True)
class Candidate:
    """One component that may be added to a recipe."""

    name: str
    #: One of our own types, or the name of one of XSPEC's models
    model: ComponentType | str
    title: str
    entries: Mapping[str, Entry]
    #: The parameter that makes it vanish at zero
    strength: str
    #: How many values of each other parameter are scanned, between its bounds or its `likely` ends
    scan: Mapping[str, int]
    #: The priors on its derived quantities
    priors: Mapping[str, Priors] = field(default_factory=dict)
    #: Whether it has no agreed cause
    empirical: bool = False
    #: Whether the band shows only its tail, which can be mistaken for other things
    mostly_unseen: bool = False
    #: Whether it changes the shape of the whole continuum, as the column can
    broad: bool = False
    likely: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    #: For a harmonic: its multiple of the fundamental, and without a column that line's name
    multiple: int = 0
    fundamental: str = ""

    def own(self, parameter: str) -> Name:
        """Return the name of one of its parameters."""
        return Name(parameter, self.name)

    def bounds(self, parameter: str) -> tuple[float, float]:
        """Return the bounds of one of its parameters."""
        bounds = self.entries[parameter].bounds
        return bounds.get("min", 0), bounds["max"]

    def is_doubtful(self, values: Mapping[str, float]) -> bool:
        """Return whether another candidate that fits about as well is the likelier cause.

        TBpcf leaves out scattering, so a thick coverer is only a step near 10 keV.
        """
        return self.empirical or self.mostly_unseen or values.get(self.own("nH"), 0) > _THICK

    def added_to(self, draft: Draft, epoch: str = "") -> Draft:
        """Return a recipe that has this component too, in one epoch or in all."""
        if self.fundamental:
            draft = draft.with_multiple(self.fundamental, 1)
        draft = draft.add(self.name, self.model, self.entries, multiple=self.multiple, epoch=epoch)
        return draft.with_priors({self.own(key): own for key, own in self.priors.items()})

    def grid(self) -> list[dict[str, float]]:
        """Return the values of its other parameters that a search begins with."""
        shapes: list[dict[str, float]] = [{}]
        for key, count in self.scan.items():
            low, high = self.likely.get(key) or self.bounds(key)
            spaced = np.geomspace if low else np.linspace
            values = spaced(low, high, 2 * count + 1)[1::2].tolist()
            shapes = [shape | {self.own(key): x} for shape in shapes for x in values]
        return shapes


def candidates(
    recipe: Recipe, low: float, high: float, values: Mapping[str, float] | None = None
) -> list[Candidate]:
    """Return the candidates that a band in keV can show, and that a recipe does not have yet.

    `values` are a fit's. They tell which harmonic of its cyclotron line comes next.
    """
    shared = {p.name: own.component for p, own in recipe.draft.components.items() if not p.epoch}
    present = {name.lower() for name in shared}
    present |= {_SAME_AS.get(c.type.xspec.name.lower(), "") for c in shared.values()}
    # There is only one feature near 10 keV, and the third iron line comes after the second.
    if present & {"dip", "bump"}:
        present |= {"dip", "bump"}
    if "iron2" not in present:
        present.add("iron3")
    every = [*_soft(low), *_iron(low, high), *_ten_kev(low, high)]
    start = {variable.name: variable.value for variable in recipe.variables}
    every += _next_harmonic(recipe.epochs[0], start | dict(values or {}), low, high)
    return [candidate for candidate in every if candidate.name not in present]


def shows_line(energy: float, low: float, high: float) -> bool:
    """Return whether a band in keV can show a cyclotron line of that energy."""
    return max(1.2 * low, 9) < energy < 1.1 * high


def harmonic(multiple: int, fundamental: float, low: float, high: float) -> Candidate:
    """Return a harmonic of a line at `fundamental` keV. Its priors, not its bounds, place it."""
    energy = multiple * fundamental
    entries = {
        "energy": free(short(energy, 4), short(max(low, 1), 3), short(1.4 * high, 3)),
        "sigma": free(short(min(0.15 * energy, 20), 4), 0.3, 20),
        "strength": free(short(0.01 * energy, 2), 0, 100),
    }
    times = "twice" if multiple == 2 else f"{multiple} times"
    return Candidate(
        "harmonic" if multiple == 2 else f"harmonic{multiple}",
        GABS,
        f"a harmonic near {times} the fundamental",
        entries,
        "strength",
        {"energy": 5, "sigma": 3},
        {ENERGY_RATIO: ratio_priors(multiple), **_OF_A_HARMONIC},
        likely={"energy": (0.85 * energy, 1.15 * energy), "sigma": (0.05 * energy, 0.25 * energy)},
        multiple=multiple,
    )


def lower_line(energy: float) -> Candidate:
    """Return a line near half of `energy`. If the data need it, the line above is a harmonic."""
    half = energy / 2
    entries = {
        "energy": _between(0.85 * half, 1.15 * half),
        "sigma": _between(0.04 * half, 0.25 * half),
        "strength": _between(0, half, 0.01 * half),
    }
    title = "a cyclotron line near half the first"
    scan = {"energy": 5, "sigma": 3}
    priors = {"depth": _OF_A_HARMONIC["depth"]}
    return Candidate("fundamental", GABS, title, entries, "strength", scan, priors)


def _between(low: float, high: float, start: float | None = None) -> Entry:
    low = short(low, 3)
    high = short(high, 3)
    start = short(math.sqrt(low * high) if start is None else start, 2)
    return free(min(max(start, low), high), low or None, high)


def _soft(low: float) -> Iterator[Candidate]:
    if low < 8:
        entries = {"nH": _between(1, 500), "fraction": _between(0, 1, 0.1)}
        name = PARTIAL_COVERER.table
        title = PARTIAL_COVERER.title
        yield Candidate(name, PARTIAL_COVERER, title, entries, "fraction", {"nH": 6}, broad=True)
    if low < 5:
        # Its norm is 1e39 erg/s over (10 kpc)², so 1 is a few times the Crab's flux.
        entries = {"kT": _between(max(low / 8, 0.08), 2.5), "norm": _between(0, 1, 1e-4)}
        yield Candidate(
            "soft", "bbody", "a soft blackbody", entries, "norm", {"kT": 6},
            mostly_unseen=low > 2, broad=True,
        )  # fmt: skip


def _iron(low: float, high: float) -> Iterator[Candidate]:
    if not (low < 5.5 and high > 8):
        return
    flux = _between(0, 0.1, 1e-5)
    narrow = {"energy": _between(6.2, 7.2), "sigma": _between(0, 0.3, 0.1), "flux": flux}
    for name, title in (("iron2", "a second iron line"), ("iron3", "a third iron line")):
        yield Candidate(name, GAUSSIAN, title, narrow, "flux", {"energy": 10, "sigma": 1})
    # A Compton shoulder, reflection and errors of calibration all look like this.
    wide = {"energy": _between(5, 7), "sigma": _between(0.3, 1.5), "flux": flux}
    scan = {"energy": 6, "sigma": 2}
    yield Candidate("wing", GAUSSIAN, "a broad wing of iron", wide, "flux", scan, empirical=True)
    edge = {"edgeE": _between(6.9, 9.3), "MaxTau": _between(0, 1, 0.01)}
    yield Candidate("edge", "edge", "an iron edge", edge, "MaxTau", {"edgeE": 14})


def _ten_kev(low: float, high: float) -> Iterator[Candidate]:
    if not (low < 6 and high > 16):
        return
    shape = {"energy": _between(*TEN_KEV), "sigma": _between(1, 4)}
    scan = {"energy": 6, "sigma": 3}
    dip = shape | {"strength": _between(0, 3, 0.05)}
    priors = {"depth": (at_most(TEN_KEV_DEPTH),)}
    yield Candidate("dip", GABS, "a dip near 10 keV", dip, "strength", scan, priors, empirical=True)
    bump = shape | {"flux": _between(0, 1, 1e-4)}
    yield Candidate("bump", GAUSSIAN, "a bump near 10 keV", bump, "flux", scan, empirical=True)


def _next_harmonic(
    epoch: Epoch, values: Mapping[str, float], low: float, high: float
) -> Iterator[Candidate]:
    """Yield the lowest harmonic that the model's series lacks, if the model has a fundamental."""
    name, energy = epoch.lowest_cyclotron_line(values)
    if not energy:
        return
    present = {c.multiple for c in epoch.components.values()}
    present |= {multiple_of(line.energy, energy) for line in epoch.gabs_lines(values).values()}
    multiple = min(set(range(2, _HIGHEST + 1)) - present, default=0)
    if shows_line(multiple * energy, low, high):
        candidate = harmonic(multiple, energy, low, high)
        yield candidate if epoch.has_column else replace(candidate, fundamental=name)
