"""Writes the recipe of a table around a fit's result."""

import math
import os
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit

from bwcone.arrays import Floats
from bwcone.components.shapes import peak_depth
from bwcone.constants import CYCLOTRON_KEV
from bwcone.errors import InputError, ModelNotApplicableError
from bwcone.fitting.model.column import OWN_LINES, PHASE_ENDS, VIEW, VIEW_KEYS
from bwcone.fitting.run import Fit
from bwcone.fitting.search.optimise import derivatives
from bwcone.models import INFO, RATIO, flux_of, ratio_of, theta1_of
from bwcone.notices.notice import Notice
from bwcone.notices.tables import LineLeftOut, RangeNarrowed
from bwcone.parameters import NAMES, PARAMETERS
from bwcone.support.numbers import short
from bwcone.tables.forecast import Plan
from bwcone.tables.grid import Values
from bwcone.tables.recipe import FORMAT, TableRecipe
from bwcone.tables.statistic import FitData, epoch_of

#: The parameters that may become axes, in the order of preference. The norm stands for Mdot and D.
_CANDIDATES = (
    *("Te", "psi", "xi", "alpha", "k0", "kinf", "ytop", "theta1", "B", "theta2"),
    *("w_cyc", "w_bb", "w_top", "w_wall", "w_ff", "mass", "radius", "chi_abs", *VIEW_KEYS),
)
#: XSPEC's manual advises no more.
_MOST_AXES = 4
#: The data constrain a parameter if moving it across half its range raises the statistic by this.
_CONSTRAINED = 1.0
#: An axis is this much wider than the fit's interval, and between these factors on each side.
_WIDER = 1.25
_REACH = (1.1, 4.0)
_STATISTIC_TOLERANCE = 2.0
_MEGABYTES = 95.0
#: The widths in ln E of the energy bins within the fitted band, and outside it
_FINE = 0.006
_COARSE = 0.03
_SHRINK = 0.8
_ROUNDS = 40
_NARROWINGS = 12
_LATTICE = 4
#: Where theta1 must change by more than this factor, it is about to have no solution.
_STEEP = 3.0


@dataclass(frozen=True)
class _Range:
    """An axis, as its reach below and above the best value. On a log scale that is in ln."""

    best: float
    below: float
    above: float
    log: bool

    def at(self, offset: float) -> float:
        return self.best * math.exp(offset) if self.log else self.best + offset

    @property
    def ends(self) -> tuple[float, float]:
        low = min(short(self.at(-self.below)), self.best)
        return low, max(short(self.at(self.above)), self.best)


class FitTable:
    """The table around one epoch of a stored fit.

    Attributes
    ----------
    content : dict
        The recipe, as a file in the fit's own folder would have it.
    plan : Plan
    notices : list of Notice
    """

    def __init__(self, session: Fit, epoch: str | None, max_megabytes: float | None) -> None:
        self._session = session
        self._result = session.result()
        if not self._result.has_column:
            raise InputError("this fit has no column, so there is nothing to put into a table")
        self._epoch = epoch_of(session, epoch)
        self._data = FitData(session, self._epoch)
        self._limit = _MEGABYTES if max_megabytes is None else max_megabytes
        self.notices: list[Notice] = list(_lines_left_out(self._epoch.local(session.values)))
        candidates = {name: self._range(name) for name in self._moving()}
        continuum = self._continuum()
        self._values = self._balanced(continuum)
        ranges = self._chosen(candidates)
        if RATIO.name in self._values and self._unusable(ranges).any():
            # To cover the fit's intervals matters more than to hold the balance exactly.
            self._values = continuum
            ranges = self._chosen(candidates)
        ranges = self._within_domain(ranges)
        for _ in range(_NARROWINGS):
            self.content = self._recipe(ranges)
            self.plan = Plan(TableRecipe(self.content), data=self._data)
            name = self.plan.axis_to_narrow()
            if name is None:
                break
            if len(ranges) == _MOST_AXES:
                # The last axis adds the least, and without it the others keep their whole range.
                fewer = {name: candidates[name] for name in list(ranges)[:-1]}
                ranges = self._within_domain(fewer)
                continue
            own = ranges[name]
            ranges[name] = replace(own, below=_SHRINK * own.below, above=_SHRINK * own.above)
        for axis in self.plan.grid.axes:
            low, high = self._interval(axis.name)
            margin = 0.01 * (high - low)
            if axis.minimum > low + margin or axis.maximum < high - margin:
                self.notices.append(RangeNarrowed(axis.name, axis.minimum, axis.maximum))

    def recipe_text(self, fit: Path, folder: Path) -> str:
        """Return the recipe as a file in `folder`, for the fit that is stored at `fit`."""
        document = tomlkit.document()
        document.add(tomlkit.comment("A table around a fit. Build it again with `bwcone table`."))
        document.update(self.content | {"fit": os.path.relpath(fit.resolve(), folder.resolve())})
        return tomlkit.dumps(document)

    def _variable(self, name: str) -> str | None:
        return self._epoch.names.get(f"{VIEW}.{name}" if name in VIEW_KEYS else name)

    def _continuum(self) -> Values:
        """Return the model's values at the best fit, without its lines."""
        names = {name: self._variable(name) for name in (*NAMES, *VIEW_KEYS)}
        values = {name: self._session.values[own] for name, own in names.items() if own}
        values |= {info.name: info.default for info in PARAMETERS if info.stage == "line"}
        if self._epoch.viewed:
            phases = {term.source.phase or (0.0, 1.0) for term in self._data.terms}
            if len(phases) > 1:
                raise InputError(
                    "the fit's spectra are at different pulse phases, but a table has only one. "
                    "Write a recipe for each, with phase_lo and phase_hi under [fixed]"
                )
            ends = phases.pop()
            values |= zip(PHASE_ENDS, (end - math.floor(ends[0]) for end in ends), strict=True)
        return values

    def _balanced(self, values: Values) -> Values:
        """Return the values with `ratio` in the place of theta1, if the fit holds the balance."""
        held = {prior.name for prior in self._session.objective.derived_priors}
        is_held = RATIO.name in self._epoch.names or self._epoch.own("luminosity_ratio") in held
        if not (is_held and "theta1" in self._moving()):
            return values
        balanced = {name: value for name, value in values.items() if name != "theta1"}
        balanced[RATIO.name] = ratio_of(values)
        try:
            # A wide column that the blackbody dominates is not the one that `ratio` would find.
            is_same = math.isclose(theta1_of(balanced), values["theta1"], rel_tol=1e-3)
        except ModelNotApplicableError:
            return values
        return balanced if is_same else values

    def _moving(self) -> list[str]:
        return [name for name in _CANDIDATES if self._variable(name) in self._result.findings]

    def _interval(self, name: str) -> tuple[float, float]:
        """Return the fit's interval, which is that of the posterior if it has one."""
        finding = self._result.findings[self._variable(name) or ""]
        return finding["low"], finding["high"]

    def _range(self, name: str) -> _Range:
        variable = self._session.space.variables[self._variable(name) or ""]
        best = self._session.values[variable.name]
        info = INFO[name]
        limits = np.array(
            [max(variable.minimum, info.minimum), min(variable.maximum, info.maximum)]
        )
        ends = np.array(self._interval(name))
        log = variable.scale == "log"
        if log:
            reach = np.clip(_WIDER * np.abs(np.log(ends / best)), *np.log(_REACH))
            room = np.abs(np.log(limits / best))
        else:
            reach = np.maximum(_WIDER * np.abs(ends - best), 0.1 * variable.typical)
            room = np.abs(limits - best)
        below, above = np.minimum(reach, room).tolist()
        return _Range(best, below, above, log)

    def _chosen(self, ranges: dict[str, _Range]) -> dict[str, _Range]:
        """Return the ranges of the parameters whose effect those before them cannot mimic."""
        ranges = {name: own for name, own in ranges.items() if name in self._values}
        if not ranges:
            raise InputError("the fit leaves no parameter of the column's shape free for an axis")
        data = self._data
        best = flux_of(self._values, data.edges)
        scaled = data.residuals(1.001 * best, best) - data.best_residuals
        others = np.column_stack((scaled, self._other_slopes()))
        chosen: dict[str, _Range] = {}
        for name, own in ranges.items():
            step = 1e-3 * (own.above if own.above > own.below else -own.below)
            try:
                moved = flux_of(self._values | {name: own.at(step)}, data.edges)
            except ModelNotApplicableError:
                continue
            slope = (data.residuals(moved, best) - data.best_residuals) / abs(step)
            slope *= (own.above + own.below) / 2
            basis = others / np.maximum(np.linalg.norm(others, axis=0), 1e-300)
            left = slope - basis @ np.linalg.lstsq(basis, slope, rcond=1e-6)[0]
            if left @ left > _CONSTRAINED and len(chosen) < _MOST_AXES:
                chosen[name] = own
                others = np.column_stack((others, slope))
        return chosen or dict([next(iter(ranges.items()))])

    def _other_slopes(self) -> Floats:
        """Return the derivatives of the residuals by the free parameters outside the continuum."""
        objective = self._session.objective
        space = objective.space
        point = self._session.best.point
        of_lines = {name for line in OWN_LINES for name in line.belongings}
        is_other = [
            v.name.component not in ("", VIEW) or v.name.local in of_lines for v in space.free
        ]

        def residuals(points: Floats) -> Floats:
            pairs = zip(objective.terms, objective.misfits(objective.at(points)), strict=True)
            return np.hstack([rows for term, rows in pairs if term in self._data.terms])

        low = np.where(is_other, space.low, point)
        high = np.where(is_other, space.high, point)
        return derivatives(residuals, point, low, high)

    def _within_domain(self, ranges: dict[str, _Range]) -> dict[str, _Range]:
        """Move in the side that has the most refused nodes, until none is refused."""
        ranges = dict(ranges)
        names = list(ranges)
        for _ in range(_ROUNDS):
            bad = self._unusable(ranges)
            if not bad.any():
                break
            sides = [
                (bad.take(end, axis).mean(), getattr(ranges[name], side), name, side)
                for axis, name in enumerate(names)
                for end, side in ((0, "below"), (-1, "above"))
            ]
            _, reach, name, side = max(sides)
            ranges[name] = replace(ranges[name], **{side: _SHRINK * reach})
        return ranges

    def _unusable(self, ranges: dict[str, _Range]) -> np.ndarray:
        """Return which nodes of a coarse grid the table could not hold."""
        grid = TableRecipe(self._recipe(ranges, nodes=_LATTICE)).grid
        sets = [grid.values(grid.position(node)) for node in range(grid.size)]
        return np.reshape([self._is_unusable(values) for values in sets], grid.shape)

    def _is_unusable(self, values: Values) -> bool:
        try:
            flux_of(values, [1.0, 2.0])
        except ModelNotApplicableError:
            return True
        return RATIO.name in values and theta1_of(values) > _STEEP * theta1_of(self._values)

    def _recipe(self, ranges: dict[str, _Range], **more: int) -> dict[str, Any]:
        axes = {}
        for name, own in ranges.items():
            low, high = own.ends
            scale = "log" if own.log else "linear"
            axes[name] = {"min": low, "max": high, "start": own.best, "scale": scale, **more}
        fixed = {
            name: value
            for name, value in self._values.items()
            if name not in axes and (value != INFO[name].default or name in (RATIO.name, "incl"))
        }
        bands = np.array([term.band for term in self._data.terms])
        band = [short(bands.min()), short(bands.max())]
        return {
            "format": FORMAT,
            "name": "bwtable",
            "fit": ".",
            **({"epoch": self._epoch.name} if self._epoch.name else {}),
            "statistic_tolerance": _STATISTIC_TOLERANCE,
            "max_megabytes": self._limit,
            "check_band": band,
            "energy": self._energies(band),
            "fixed": fixed,
            "axes": axes,
        }

    def _energies(self, band: list[float]) -> dict[str, Any]:
        """Return bins that cover the responses, and are fine around the fitted band."""
        datasets = [d for d in self._session.datasets if d.name in self._epoch.sources]
        edges = np.concatenate([dataset.observation.response.edges for dataset in datasets])
        lowest = short(0.99 * edges[edges > 0].min())
        highest = short(1.01 * edges.max())
        fine = [max(short(0.85 * band[0]), lowest), min(short(1.15 * band[1]), highest)]
        breaks = sorted({lowest, *fine, highest})
        bins = [
            math.ceil(math.log(high / low) / (_FINE if low == fine[0] else _COARSE))
            for low, high in pairwise(breaks)
        ]
        return {"range": breaks, "bins": bins}


def _lines_left_out(values: Values) -> list[LineLeftOut]:
    """Return the components of XSPEC that stand for the column's own lines, at their best fit."""
    lines = []
    if values["d_K"]:
        numbers = (
            f"LineE = {values['E_K']:.4g}, Sigma = {values['sigma_K']:.3g} and "
            f"norm = {values['d_K']:.3g}"
        )
        lines.append(LineLeftOut("iron", f"a gaussian with about {numbers}"))
    if values["d_c"] and values["sigma_c"]:
        depth = float(peak_depth(values["d_c"], values["sigma_c"]))  # type: ignore[arg-type]
        where = f"{CYCLOTRON_KEV * values['B']:.3g} keV at the star"
        lines.append(LineLeftOut("cyclotron", f"a gabs near {where} that removes {depth:.0%}"))
    return lines
