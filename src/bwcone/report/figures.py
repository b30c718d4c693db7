"""The figures of a fit."""

import logging
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bwcone.arrays import Floats
from bwcone.fitting.chain import Chain
from bwcone.fitting.data.binned import Binned
from bwcone.fitting.likelihood.source import Source
from bwcone.fitting.result import FitResult
from bwcone.fitting.run import Fit
from bwcone.plots.spectrum import E2F_LABEL, draw_components, log_axes
from bwcone.spectrum.flux import component_fluxes
from bwcone.support.optional import require

_COLOURS = ("#555555", "#e69f00", "#56b4e9", "#882255", "#999933")
#: Neighbouring bins are merged for display until they span this much of ln E.
_SHOWN_WIDTH = 0.012


class _Points:
    """One spectrum's data and prediction in the bins that are drawn."""

    def __init__(self, binned: Binned, model: Floats, colour: str) -> None:
        cell = np.floor(np.log(binned.low + binned.high) / _SHOWN_WIDTH)
        self._starts = np.flatnonzero(np.append(True, np.diff(cell) != 0))
        self.low = np.minimum.reduceat(binned.low, self._starts)
        self.high = np.maximum.reduceat(binned.high, self._starts)
        self.middle = (self.low + self.high) / 2
        self.net, self.model = self.merged(binned.net), self.merged(model)
        self.error = np.sqrt(self.merged(binned.error**2))
        self.per_second_kev = 1 / (binned.exposure * self.merged(binned.high - binned.low))
        # The dollar sign would start mathematics in a label.
        self.label, self.colour = " " + binned.name.replace("$", r"\$"), colour

    def merged(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self._starts)

    def draw(self, axes: Any, values: Floats, errors: Any, label: str | None = None) -> None:
        half = (self.high - self.low) / 2
        axes.errorbar(
            self.middle,
            values,
            errors,
            half,
            "none",
            ecolor=self.colour,
            elinewidth=0.9,
            label=label,
        )


def _points(session: Fit) -> list[_Points]:
    counts, _ = session.objective.predict([session.values])
    return [
        _Points(binned, model[0], _COLOURS[i % len(_COLOURS)])
        for i, (binned, model) in enumerate(zip(session.objective.data, counts, strict=True))
    ]


def _span(points: list[_Points]) -> Floats:
    high = max(p.high.max() for p in points)
    return np.array([max(min(p.low.min() for p in points), 1e-4 * high), high])


def folded_figure(session: Fit, result: FitResult) -> Figure:
    """Return the count rates with the model, over the residuals."""
    figure = Figure(figsize=(7.5, 5.2), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    points = _points(session)
    for p in points:
        p.draw(top, p.net * p.per_second_kev, p.error * p.per_second_kev, p.label)
        label = "model" if p is points[-1] else None
        top.plot(p.middle, p.model * p.per_second_kev, color="#0072b2", lw=1.1, label=label)
        p.draw(bottom, (p.net - p.model) / p.error, 1.0)
    rates = np.concatenate([p.model * p.per_second_kev for p in points])
    decades = np.log10(max(rates.max(), 1e-30) / max(rates.min(), 1e-6 * rates.max(), 1e-30))
    log_axes(top, _span(points), rates, decades + 0.5)
    quality = f"{result.statistic_name} {result.statistic:.1f} / {result.dof} dof"
    top.set_title(f"{result.title}   {quality}".strip(), parse_math=False, fontsize=11)
    top.set_ylabel("Counts s⁻¹ keV⁻¹")
    top.legend(frameon=False)
    bottom.axhline(0, color="#0072b2", lw=0.8)
    bottom.set(xlabel="Energy (keV)", ylabel="Residual (σ)")
    return figure


def unfolded_figure(session: Fit, result: FitResult) -> Figure:
    """Return the data unfolded with the best fit, and the six components behind the absorbers."""
    figure = Figure(figsize=(8.6, 5), layout="constrained")
    axes, points, values = figure.subplots(), _points(session), result.parameters
    low, high = _span(points)
    edges = np.geomspace(low, high, 1501)
    energy, recipe = np.sqrt(edges[1:] * edges[:-1]), session.recipe
    source = Source(session.objective.continuum, recipe.components, recipe.abundances, edges)
    to_e2f = energy**2 / np.diff(edges)
    total = source.flux(values) * to_e2f
    for p in points:
        scale = np.interp(p.middle, energy, total) / np.where(p.model > 0, p.model, np.nan)
        p.draw(axes, p.net * scale, p.error * scale, p.label)
    axes.plot(energy, total, "k", lw=1.4, label="total")
    seen = source.transmission(values) * to_e2f
    draw_components(axes, energy, component_fluxes(edges, result.column), seen)
    if "gaussian" in recipe.components.values():
        axes.plot(energy, source.gaussians(values) * seen, ":", color="0.4", label="Gaussians")
    log_axes(axes, edges, total, 4)
    axes.set(xlabel="Energy (keV)", ylabel=E2F_LABEL)
    figure.legend(loc="outside right upper", frameon=False, fontsize=9)
    return figure


def corner_figure(chain: Chain, free: list[str]) -> Figure:
    """Return the posterior of the free parameters and L/L_acc."""
    names = [*free, "luminosity_ratio"]
    flat = chain.settled().reshape(-1, len(chain.names))
    columns = flat[:: len(flat) // 20000 + 1, [chain.names.index(name) for name in names]]
    wide = columns.min(axis=0).clip(0) * 10 < columns.max(axis=0)
    wide &= columns.min(axis=0) > 1e-3 * np.median(columns, axis=0)
    columns[:, wide] = np.log10(columns[:, wide])
    labels = [
        ("log " * int(log) + name.replace("luminosity_ratio", "L/L_acc")).replace("$", r"\$")
        for name, log in zip(names, wide, strict=True)
    ]
    ranges = [(c.min(), c.max()) if np.ptp(c) else (c[0] - 1, c[0] + 1) for c in columns.T]
    size = 1.5 + 1.25 * len(names)
    figure = Figure(figsize=(size, size), dpi=80)
    # corner logs a complaint for every panel of a short chain; the result's warnings cover that.
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        require("corner", "fit").corner(
            columns, range=ranges, labels=labels, fig=figure, plot_datapoints=False, smooth=0.8,
            max_n_ticks=3, labelpad=0.3,
        )  # fmt: skip
    finally:
        logging.disable(before)
    figure.subplots_adjust(left=1.3 / size, bottom=1.3 / size)
    return figure
