"""What an observer would try beside a continuum, each with bounds that keep it what it is.

Their priors are flat within those bounds. So at zero strength one costs nothing, and a model with
it contains the model without it.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bwcone.constants import CYCLOTRON_KEV

Content = dict[str, Any]
#: The `nH` at which a coverer's Thomson depth is about 1
_THICK = 150.0
#: What takes the place of the column's feature, and the factor by which that then moves
_EXCHANGES = (("harmonic", 0.5), ("fundamental", 2), ("dip", 2), ("dip", 3), ("dip", 4.5))


@dataclass(frozen=True)
class Candidate:
    """One component. Its `table` is `[kind.name]`, or `[name]` if there is only one of its kind."""

    name: str
    kind: str
    title: str
    table: Content
    #: The parameter that makes it vanish at zero
    strength: str
    #: How many values of each other parameter are scanned between its bounds
    scan: dict[str, int]
    priors: Content = field(default_factory=dict)
    #: Whether it has no agreed cause
    empirical: bool = False
    #: Whether the band shows only its tail, which can pass for other things
    mostly_unseen: bool = False
    #: A second cyclotron line's energy over the first's
    ratio: float = 0

    @property
    def broad(self) -> bool:
        """Whether it changes the continuum's shape, as the column can."""
        return self.name in ("partial_coverer", "soft")

    @property
    def path(self) -> tuple[str, ...]:
        """Where its table stands in a recipe."""
        return (self.name,) if self.kind == self.name else (self.kind, self.name)

    def is_doubtful(self, values: Mapping[str, float]) -> bool:
        """Whether a rival that fits about as well is the likelier cause.

        TBpcf leaves out scattering, so a thick coverer is only a step near 10 keV.
        """
        return self.empirical or self.mostly_unseen or values.get(f"{self.name}.nH", 0) > _THICK

    def is_in_place(self, values: Mapping[str, float]) -> bool:
        """Whether a second line is still one. Its bounds cannot follow the column's own line."""
        if not (self.ratio and values.get("d_c")):
            return True
        wanted = self.ratio * CYCLOTRON_KEV * values["B"]
        return 0.75 < values[f"{self.name}.energy"] / wanted < 1.33

    def added_to(self, content: Mapping[str, Any]) -> Content:
        """Return a recipe with this too."""
        table = self.table
        if self.kind != self.name:
            table = {**content.get(self.kind, {}), self.name: table}
        priors = {**content.get("priors", {}), **self.priors}
        return {**content, self.kind: table, **({"priors": priors} if priors else {})}

    def grid(self) -> list[dict[str, float]]:
        """Return the shapes that a search over its parameters begins with."""
        shapes: list[dict[str, float]] = [{}]
        for key, count in self.scan.items():
            low, high = self.table[key].get("min", 0), self.table[key]["max"]
            values = (np.geomspace if low else np.linspace)(low, high, 2 * count + 1)[1::2]
            shapes = [
                shape | {f"{self.name}.{key}": x} for shape in shapes for x in values.tolist()
            ]
        return shapes


def candidates(
    content: Mapping[str, Any], low: float, high: float, values: Mapping[str, float] | None = None
) -> list[Candidate]:
    """Return those that a band in keV can show, and that a recipe does not have yet.

    `values` are a fit's, by local name. They place a second cyclotron line beside the first.
    """
    present = {str(key).lower() for key in content}
    for kind in ("gabs", "gaussian", "xspec"):
        present |= {str(name).lower() for name in content.get(kind, {})}
    models = {str(table.get("model")).lower() for table in content.get("xspec", {}).values()}
    present |= {"soft"} if models & {"bbody", "bbodyrad"} else set()
    present |= {"partial_coverer"} if models & {"pcfabs", "tbpcf", "zpcfabs"} else set()
    present |= {"edge"} & models
    # Only one feature near 10 keV, and the third iron line only after the second
    present |= {"dip", "bump"} if present & {"dip", "bump"} else set()
    present |= set() if "iron2" in present else {"iron3"}
    every = (*_soft(low), *_iron(low, high), *_ten_kev(low, high))
    every += tuple(_cyclotron(_first_line(content, values or {}), low, high))
    return [candidate for candidate in every if candidate.name not in present]


def exchanges(
    content: Mapping[str, Any], low: float, high: float, values: Mapping[str, float]
) -> Iterator[tuple[Candidate, dict[str, float]]]:
    """Yield each candidate whose dip the column's own feature may have taken, and a start.

    There the candidate has that feature's place, and the feature is looked for elsewhere.
    """
    B, sigma, strength = (values[key] for key in ("B", "sigma_c", "d_c"))
    line = {"energy": (energy := CYCLOTRON_KEV * B), "sigma": sigma, "strength": strength}
    for name, ratio in _EXCHANGES:
        if not _shows_line(ratio * energy, low, high):
            continue
        start = {**values, "B": ratio * B, "sigma_c": ratio * sigma, "d_c": ratio * strength / 4}
        for c in candidates(content, low, high, start):
            if c.name == name and c.table["energy"]["min"] <= energy <= c.table["energy"]["max"]:
                yield c, start | {f"{name}.{key}": x for key, x in line.items()}


def _shows_line(energy: float, low: float, high: float) -> bool:
    return max(1.2 * low, 9) < energy < 1.1 * high


def _between(low: float, high: float, start: float | None = None) -> Content:
    low, high = (float(f"{end:.3g}") for end in (low, high))
    start = float(f"{math.sqrt(low * high) if start is None else start:.2g}")
    return {"start": min(max(start, low), high)} | ({"min": low} if low else {}) | {"max": high}


def _soft(low: float) -> Iterator[Candidate]:
    if low < 8:
        table: Content = {"nH": _between(1, 500), "fraction": _between(0, 1, 0.1)}
        yield Candidate(
            "partial_coverer", "partial_coverer", "a partial coverer", table, "fraction", {"nH": 6}
        )
    if low < 5:
        # Its norm is 1e39 erg/s over (10 kpc)², so 1 is a few times the Crab's flux.
        table = {"kT": _between(max(low / 8, 0.08), 2.5), "norm": _between(0, 1, 1e-4)}
        table = {"model": "bbody"} | table
        yield Candidate(
            "soft", "xspec", "a soft blackbody", table, "norm", {"kT": 6}, mostly_unseen=low > 2
        )


def _iron(low: float, high: float) -> Iterator[Candidate]:
    if low < 5.5 and high > 8:
        line = {"energy": _between(6.2, 7.2), "sigma": _between(0, 0.3, 0.1)}
        line["flux"] = _between(0, 0.1, 1e-5)
        for name, title in (("iron2", "a second iron line"), ("iron3", "a third iron line")):
            yield Candidate(name, "gaussian", title, line, "flux", {"energy": 10, "sigma": 1})
        # A Compton shoulder, reflection and errors of calibration all look like this.
        broad = line | {"energy": _between(5, 7), "sigma": _between(0.3, 1.5)}
        scan = {"energy": 6, "sigma": 2}
        yield Candidate("wing", "gaussian", "a broad wing of iron", broad, "flux", scan, {}, True)
        edge = {"model": "edge", "edgeE": _between(6.9, 9.3), "MaxTau": _between(0, 1, 0.01)}
        yield Candidate("edge", "xspec", "an iron edge", edge, "MaxTau", {"edgeE": 14})


def _ten_kev(low: float, high: float) -> Iterator[Candidate]:
    if low < 6 and high > 16:
        shape, scan = (
            {"energy": _between(8, 14), "sigma": _between(1, 4)},
            {"energy": 6, "sigma": 3},
        )
        dip, bump = (
            shape | {key: _between(0, most, start)}
            for key, most, start in (("strength", 3, 0.05), ("flux", 1, 1e-4))
        )
        shallow = {"dip.depth": {"max": 0.3}}
        yield Candidate("dip", "gabs", "a dip near 10 keV", dip, "strength", scan, shallow, True)
        yield Candidate("bump", "gaussian", "a bump near 10 keV", bump, "flux", scan, {}, True)


def _first_line(content: Mapping[str, Any], values: Mapping[str, float]) -> float | None:
    """Return the energy of the column's own feature, or else of the recipe's only gabs."""

    def number(table: Mapping[str, Any], key: str, name: str) -> float | None:
        entry = values.get(name, table.get(key))
        return entry.get("start") if isinstance(entry, Mapping) else entry

    column = content.get("column", {})
    lines = {name: line for name, line in content.get("gabs", {}).items() if name != "dip"}
    if number(column, "d_c", "d_c"):
        return None if lines else CYCLOTRON_KEV * (number(column, "B", "B") or 0)
    if len(lines) == 1:
        ((name, line),) = lines.items()
        return number(line, "energy", f"{name}.energy")
    return None


def _cyclotron(first: float | None, low: float, high: float) -> Iterator[Candidate]:
    for name, ratio, where in (("harmonic", 2.0, "twice"), ("fundamental", 0.5, "half")):
        if first and _shows_line(energy := ratio * first, low, high):
            table = {"energy": _between(0.85 * energy, 1.15 * energy)}
            table["sigma"] = _between(0.04 * energy, 0.22 * energy)
            table["strength"] = _between(0, energy, 0.01 * energy)
            title, scan = f"a cyclotron line near {where} the first", {"energy": 5, "sigma": 3}
            priors = {f"{name}.depth": {"max": 2}}
            yield Candidate(name, "gabs", title, table, "strength", scan, priors, ratio=ratio)
