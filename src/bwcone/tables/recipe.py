"""Table recipes, format 2. `docs/reference/recipe.md` describes the keys."""

import re
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from bwcone.arrays import Floats
from bwcone.errors import InputError
from bwcone.models import BWCONE, BWLUM, BWPULSE, BWSIGMA, INFO, RATIO, SIGMAS, SIMILARITY
from bwcone.parameters import PRESETS
from bwcone.pulse.view import VIEW_NAMES
from bwcone.support.files import PathLike
from bwcone.support.recipe import Section
from bwcone.support.text import read_toml
from bwcone.tables.accuracy import Relative
from bwcone.tables.axis import ESCALE, Axis, Escale
from bwcone.tables.companions import CHI_C, GRIDS
from bwcone.tables.fitsfile import stored_recipe
from bwcone.tables.grid import SEED_WEIGHTS, Grid, Values, usual_values

FORMAT = 2
_TOP = (
    "format",
    "name",
    "model",
    "preset",
    "emission",
    "seed_weights",
    "redshift",
    "tolerance",
    "check_band",
    "invalid",
    "max_megabytes",
    "norm",
    "escale_as",
    "companion",
    "centre_errors",
    "check_above",
    "fit",
    "epoch",
    "statistic_tolerance",
    "energy",
    "fixed",
    "axes",
)
_NORMS = ("flux", "luminosity")
#: The hosts' own limits
_MOST_ESCALE = 100
_MOST_REDSHIFT = 10
#: Limits far above any use
_MOST_BINS = 10**6
_MOST_AXES = 12
_MOST_CHI_C = 200
_MOST_NODES_ON_AN_AXIS = 10**6
_MOST_NODES = 10**9


class TableRecipe:
    """A checked table recipe.

    Parameters
    ----------
    content : dict
        The keys and tables of the TOML file.
    where : str
        The recipe's name in error messages.
    folder : path
        The folder from which the path of the recipe's `fit` starts.
    """

    def __init__(
        self, content: Mapping[str, Any], where: str = "recipe", folder: PathLike = "."
    ) -> None:
        if ESCALE.lower() in map(str.lower, Section(content, where).content):
            raise InputError(
                f"{where}: Escale belongs under [axes] in the place of Te, as in "
                "Escale = { min = 2, max = 10 }"
            )
        top = Section(content, where, _TOP)
        top.check_format(FORMAT)
        self.name = top.text("name", "bwcone")
        if not re.fullmatch(r"[A-Za-z][\w-]{0,11}", self.name, re.ASCII):
            raise top.error("name", "must be a letter and up to 11 more letters, digits, _ or -")
        self.redshift = top.flag("redshift")
        self.tolerance = top.number("tolerance", None, 1e-4, 1) if "tolerance" in top else None
        #: The fit on whose data the error is measured too, and which of its epochs
        self.fit = Path(folder, top.text("fit")) if "fit" in top else None
        self.epoch = top.text("epoch") if "epoch" in top else None
        self.statistic_tolerance = None
        if "statistic_tolerance" in top:
            self.statistic_tolerance = top.number("statistic_tolerance", None, 1e-3)
        for key in ("epoch", "statistic_tolerance"):
            if key in top and not self.fit:
                raise top.error(key, 'needs data: add fit = "FOLDER"')
        self.zero_invalid = top.choice("invalid", ("refuse", "zero")) == "zero"
        self.max_megabytes = top.number("max_megabytes", 500.0, 0.03)
        self._preset = top.choice("preset", list(PRESETS))
        self._companion = top.choice("companion", list(GRIDS))
        axes = top.section("axes", (*INFO, ESCALE, CHI_C))
        escale = _escale(top, axes)
        energy = top.section("energy", ("range", "bins", "scale"))
        self._energy, edges = _energy_grid(energy, escale)
        low, high = self._energy["range"][:: len(self._energy["bins"])]
        self.check_band = top.band("check_band", (low, high))
        if not (self.check_band[0] < high and low < self.check_band[1]):
            raise top.error("check_band", "lies outside the energy range")
        #: The measure of the error that the `tolerance` applies to
        self.relative = Relative(self.check_band, top.number("check_above", 0.0, 0, 0.9))

        names = [name for name in axes.content if name != ESCALE]
        if not names:
            raise top.error("axes", "is missing: give at least one beside Escale, as in [axes.xi]")
        if len(names) > _MOST_AXES:
            raise top.error("axes", f"may be {_MOST_AXES} at most, not {len(names)}")
        emission = top.choice("emission", ("total", "wall", "top"))
        fixed = self._fixed(top, axes)
        if emission != "total" and fixed.get("d_K", 1):
            raise top.error(
                "d_K", 'needs emission = "total": the iron line is in neither the wall nor the top'
            )
        self.grid = GRIDS[self._companion](
            tuple(self._axis(axes, name) for name in names),
            fixed,
            edges,
            emission,
            top.flag("seed_weights"),
            escale,
            self._is_by_luminosity(top, escale),
            top.flag("centre_errors"),
        )
        self._check_combination(top, axes)
        if self.grid.size > _MOST_NODES:
            raise top.error(
                "axes",
                f"would have {self.grid.size:.3g} nodes ({self.grid.megabytes:.3g} MB), over the "
                f"limit of {_MOST_NODES:.0e}: use fewer nodes",
            )
        #: The axes that a tolerance may refine: those whose nodes were not given
        self.refinable = [name for name in names if not _has_nodes(_axis_section(axes, name))]

    def _fixed(self, top: Section, axes: Section) -> Values:
        given = top.section("fixed", INFO)
        for name in axes.content:
            if name in given or (top.flag("seed_weights") and name in SEED_WEIGHTS):
                raise axes.error(name, "cannot be an axis too: it is fixed, or a seed weight")
        named = {*axes.content, *given.content} - {ESCALE, CHI_C}
        varied = set(axes.content)
        for name, replaced in ((ESCALE, "Te"), (CHI_C, "B")):
            if name in axes:
                if replaced in named:
                    raise top.error(replaced, f"follows from {name}, so it cannot be given too")
                varied.add(replaced)
        # The lines are off unless asked for, and the iron line is part of the total only.
        usual = usual_values(PRESETS[self._preset]) | {"d_c": 0.0, "d_K": 0.0}
        names = [name for name in _parameter_names(top, named) if name not in varied]
        return {name: given.number(name, usual[name], _least(name)) for name in names}

    def _is_by_luminosity(self, top: Section, escale: Escale | None) -> bool:
        if not (escale or self._companion != "none"):
            return top.choice("norm", _NORMS) == "luminosity"
        if top.choice("norm", _NORMS[::-1]) != "luminosity":
            raise top.error("norm", 'must be "luminosity" with Escale, and in a companion')
        return True

    def _check_combination(self, top: Section, axes: Section) -> None:
        """Refuse keys that are each valid, but mean nothing together."""
        grid = self.grid
        if grid.by_luminosity and "D" in axes:
            raise axes.error("D", "changes nothing where the norm measures the luminosity")
        if grid.by_luminosity and grid.fixed.get("d_K", 1):
            raise top.error(
                "d_K",
                "must be 0 where the norm measures the luminosity. Add a gaussian in your fit",
            )
        if grid.escale and grid.fixed.get("d_c", 1):
            raise top.error("d_c", "must be 0, as Escale would move the line. Add gabs in your fit")
        if grid.escale and "alpha" not in (*grid.fixed, *axes.content):
            raise axes.error(ESCALE, "needs alpha, xi and psi, and not the cross sections")
        if grid.escale and grid.escale.as_redshift and self.redshift:
            raise top.error("redshift", "must be false, because the redshift stands for Escale")
        is_cyclotron = self._companion == "cyclotron"
        if is_cyclotron != (CHI_C in axes) or (is_cyclotron and not grid.escale):
            raise top.error("companion", '= "cyclotron" and the axes chi_c and Escale go together')
        if self._companion == "blackbody" and grid.escale:
            raise axes.error(ESCALE, "cannot stretch a blackbody companion: use an axis Te")
        if self._companion != "none" and (grid.seed_weights or grid.emission != "total"):
            raise top.error("companion", "cannot have seed_weights, or only part of the emission")

    def _axis(self, axes: Section, name: str) -> Axis:
        section = _axis_section(axes, name)
        log = section.choice("scale", ("linear", "log", "logarithmic")) != "linear"
        least = _least(name)
        most = _MOST_CHI_C if name == CHI_C else 1e30
        listed = section.numbers("values", (), least)
        if "values" in section:
            if any(key in section for key in ("min", "max", "nodes")):
                raise section.error("values", "replaces min, max and nodes: give one or the other")
            is_in_range = len(listed) > 1 and max(listed) <= most
            if not (is_in_range and (np.diff(np.array(listed, np.float32)) > 0).all()):
                raise section.error("values", f"must be two or more rising numbers up to {most:g}")
            low = listed[0]
            high = listed[-1]
        else:
            low = section.number("min", None, least, most)
            high = section.number("max", None, least, most)
        if low >= high:
            raise section.error("min", "must be below max")
        if (log or name == CHI_C) and low < 1e-30:
            raise section.error("min", "must be above zero on a log scale, and for chi_c")
        if not (_has_nodes(section) or self.tolerance or self.statistic_tolerance):
            raise section.error("nodes", "is missing: give it, or a tolerance for the whole table")
        nodes = len(listed) or section.integer("nodes", 2, least=2, most=_MOST_NODES_ON_AN_AXIS)
        if high - low < max(1e-6 * max(high, -low), 1e-36) * nodes:
            raise section.error("nodes", "would lie too close for the table's float32 numbers")
        start = section.number("start", None, low, high) if "start" in section else None
        return Axis(name, low, high, nodes, log, start, tuple(listed))

    def resolved(self, grid: Grid) -> dict[str, Any]:
        """Return the recipe that makes `grid` again, with nothing left to a default."""
        axes = {axis.name: _axis_keys(axis) for axis in grid.axes}
        # Each of these is left out where it is not used, so that older releases read the recipe.
        newer: dict[str, Any] = {}
        if grid.escale:
            axes[ESCALE] = {"min": grid.escale.minimum, "max": grid.escale.maximum}
            newer["escale_as"] = "redshift" if grid.escale.as_redshift else ESCALE
        if grid.by_luminosity:
            newer["norm"] = "luminosity"
        if self._companion != "none":
            newer["companion"] = self._companion
        if grid.centred:
            newer["centre_errors"] = True
        if self.relative.above:
            newer["check_above"] = self.relative.above
        has_newer_axes = any(axis.listed or axis.start is not None for axis in grid.axes)
        is_newer = newer or has_newer_axes or RATIO.name in (*axes, *grid.fixed)
        return {
            "format": FORMAT if is_newer else 1,
            "name": self.name,
            "preset": self._preset,
            "emission": grid.emission,
            "seed_weights": grid.seed_weights,
            "redshift": self.redshift,
            **newer,
            **({} if self.tolerance is None else {"tolerance": self.tolerance}),
            "check_band": list(self.check_band),
            "invalid": "zero" if self.zero_invalid else "refuse",
            "max_megabytes": max(self.max_megabytes, grid.megabytes),
            "energy": self._energy,
            "fixed": grid.fixed,
            "axes": axes,
        }


def _axis_keys(axis: Axis) -> dict[str, Any]:
    keys: dict[str, Any] = {"min": axis.minimum, "max": axis.maximum, "nodes": axis.nodes}
    if axis.listed:
        keys = {"values": list(axis.listed)}
    keys["scale"] = "log" if axis.log else "linear"
    if axis.start is not None:
        keys["start"] = axis.start
    return keys


def _escale(top: Section, axes: Section) -> Escale | None:
    if ESCALE not in axes:
        if "escale_as" in top:
            raise top.error("escale_as", "needs an axis such as Escale = { min = 2, max = 10 }")
        return None
    section = axes.section(ESCALE, ("min", "max", "scale", "nodes"))
    if "nodes" in section:
        raise section.error("nodes", "must be left out: the program stretches the table by itself")
    low = section.number("min", None, INFO["Te"].minimum, _MOST_ESCALE)
    high = section.number("max", None, INFO["Te"].minimum, _MOST_ESCALE)
    if low >= high:
        raise section.error("min", "must be below max")
    as_redshift = top.choice("escale_as", (ESCALE, "redshift")) == "redshift"
    if as_redshift and high > (1 + _MOST_REDSHIFT) * low:
        raise section.error(
            "max", f"may be {1 + _MOST_REDSHIFT} times min at most, as z ends at {_MOST_REDSHIFT}"
        )
    return Escale(low, high, as_redshift)


def _least(name: str) -> float:
    return -1e30 if name in INFO and INFO[name].minimum < 0 else 0


def _parameter_names(top: Section, named: set[str]) -> tuple[str, ...]:
    """Return the table's parameters: those of `model`, or of the models that `named` belong to."""
    model = top.choice("model", [m.name for m in (BWCONE, BWSIGMA, BWPULSE, BWLUM)])
    foreign = named - set(BWCONE.names)
    if "model" in top and model == BWCONE.name and foreign:
        raise top.error(min(foreign), f'is not a parameter of model = "{model}"')
    names = BWCONE.names
    if model == BWSIGMA.name or named & set(SIGMAS):
        both = named & set(SIMILARITY)
        if both:
            raise top.error(min(both), "follows from the cross sections, so it cannot be given too")
        names = BWSIGMA.names
    if model == BWLUM.name or RATIO.name in named:
        if names == BWSIGMA.names:
            raise top.error(RATIO.name, "needs alpha, xi and psi, and not the cross sections")
        if "theta1" in named:
            raise top.error("theta1", "follows from the ratio, so it cannot be given too")
        names = BWLUM.names
    return names + VIEW_NAMES if model == BWPULSE.name or named & set(VIEW_NAMES) else names


def _axis_section(axes: Section, name: str) -> Section:
    return axes.section(name, ("min", "max", "nodes", "scale", "start", "values"))


def _has_nodes(axis: Section) -> bool:
    return "nodes" in axis or "values" in axis


def _energy_grid(section: Section, escale: Escale | None) -> tuple[dict[str, Any], Floats]:
    """Return the section as it was understood, and edges that cover its range at every Escale."""
    breaks = section.numbers("range", (0.1, 200.0))
    bins = section.numbers("bins", (1000,))
    log = section.choice("scale", ("log", "logarithmic", "linear")) != "linear"
    if (
        len(breaks) < 2
        or (np.diff(breaks) <= 0).any()
        or (log and breaks[0] == 0)
        or breaks[-1] > 1e30
    ):
        raise section.error("range", "must be rising energies in keV, above zero on a log scale")
    if (
        len(bins) != len(breaks) - 1
        or any(n < 1 or n != int(n) for n in bins)
        or sum(bins) > _MOST_BINS
    ):
        raise section.error(
            "bins",
            f"must be a whole number for each part of the range, at most {_MOST_BINS} in all",
        )
    space = np.geomspace if log else np.linspace
    stored = breaks
    if escale:
        inner = [energy / escale.middle for energy in breaks[1:-1]]
        stored = [breaks[0] / escale.maximum, *inner, breaks[-1] / escale.minimum]
    pieces = [space(*ends, int(n) + 1)[1:] for ends, n in zip(pairwise(stored), bins, strict=True)]
    edges = np.concatenate([stored[:1], *pieces]).astype(np.float32).astype(float)
    if (np.diff(edges) <= 0).any():
        raise section.error("bins", "would be too narrow for the table's float32 numbers")
    return {
        "range": breaks,
        "bins": [int(n) for n in bins],
        "scale": "log" if log else "linear",
    }, edges


def load_table_recipe(path: PathLike) -> TableRecipe:
    """Read a table recipe.

    Parameters
    ----------
    path : path
        A TOML file, or a table that bwcone made, whose header holds its recipe.

    Returns
    -------
    TableRecipe
    """
    file = Path(path)
    content = stored_recipe(file) if is_table(file) else read_toml(file)
    return TableRecipe(content, str(file), file.parent)


def is_table(file: Path) -> bool:
    """Return whether a file is a finished table, and not a recipe in TOML."""
    try:
        with file.open("rb") as stream:
            return stream.read(6) == b"SIMPLE"
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}") from None
