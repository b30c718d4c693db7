"""The figures of a posterior."""

import logging
import math

import numpy as np
from matplotlib.figure import Figure

from bwcone.arrays import Floats
from bwcone.fitting.result import FitResult
from bwcone.fitting.sampling.prior_draws import PriorDraws
from bwcone.report.findings import findings_of
from bwcone.support.optional import require

_COLOURS = {"measured": "#0072b2", "prior": "#999999"}
#: A corner plot of more cannot be read.
_MOST_IN_CORNER = 12
#: Few enough quantiles that some hundred draws give a smooth curve
_SHARES = (0.002, 0.04, 0.17, 0.38, 0.62, 0.83, 0.96, 0.998)


def _plain(name: str) -> str:
    # The dollar sign would start mathematics in a label.
    return name.replace("luminosity_ratio", "L/L_acc").replace("$", r"\$")


def _is_wide(values: Floats) -> bool:
    """Return whether `values` are better shown in their logarithm."""
    low, high = np.quantile(values, [0.02, 0.98])
    return bool(values.min() > 0 and high > 5 * low and low > 1e-2 * np.median(values) ** 2 / high)


def marginals_figure(columns: dict[str, Floats], prior: PriorDraws, result: FitResult) -> Figure:
    """Return each quantity's posterior beside its prior. `columns` are the samples by name."""
    rows = findings_of(result).names()
    lines = max(math.ceil(len(rows) / 4), 1)
    figure = Figure(figsize=(9, 1.5 * lines), layout="constrained")
    panels = figure.subplots(lines, 4, squeeze=False).ravel()
    for axes, row in zip(panels, rows, strict=False):
        samples, draws = columns[row], prior.column(row)
        low, high = np.quantile(samples, [0.001, 0.999])
        least, most = prior.quantiles(draws, [0.01, 0.99])
        if log := _is_wide(samples) or (least > 0 and most > 20 * least and _is_wide(samples**4)):
            samples, draws, low, high, least, most = (
                np.log10(np.maximum(x, 1e-300)) for x in (samples, draws, low, high, least, most)
            )
        # Enough of the prior to compare with, but not so much that the posterior is a spike
        reach = 1.5 * (high - low)
        ends = max(min(least, low), low - reach), min(max(most, high), high + reach)
        heights, edges = np.histogram(samples, 36, ends)
        colour = _COLOURS.get(result.findings[row]["verdict"], "#e69f00")
        axes.stairs(heights / heights.max(), 10**edges if log else edges, fill=True, color=colour)
        shown = np.linspace(*ends, 200)
        axes.plot(10**shown if log else shown, _density(shown, draws, prior), "k", lw=1)
        axes.set(xscale="log" if log else "linear", yticks=[], ylim=(0, 1.1))
        axes.set_title(_plain(row), fontsize=9)
        axes.tick_params(labelsize=8)
        axes.xaxis.get_offset_text().set_fontsize(8)
        if log:
            axes.xaxis.set_minor_formatter("")
            axes.set_xticks(_log_ticks(*ends), [f"{x:g}" for x in _log_ticks(*ends)])
        else:
            axes.locator_params(axis="x", nbins=3)
    for axes in panels[len(rows) :]:
        axes.remove()
    return figure


def _log_ticks(low: float, high: float) -> list[float]:
    steps = (1, 2, 5) if high - low < 1.4 else (1, 3) if high - low < 2.2 else (1,)
    ticks = [s * 10.0**d for d in range(math.floor(low), math.ceil(high) + 1) for s in steps]
    ticks = [tick for tick in ticks if low <= math.log10(tick) <= high]
    return ticks[:: len(ticks) // 5 + 1]


def _density(at: Floats, draws: Floats, prior: PriorDraws) -> Floats:
    """Return the prior's density over its peak, from the spacing of its quantiles."""
    quantiles = prior.quantiles(draws, _SHARES)
    density = np.diff(_SHARES) / np.maximum(np.diff(quantiles), 1e-300)
    inside = (at >= draws.min()) & (at <= draws.max())
    return inside * np.interp(at, (quantiles[1:] + quantiles[:-1]) / 2, density / density.max())


def corner_figure(columns: dict[str, Floats], free: list[str]) -> Figure:
    """Return the posterior of the free parameters, the most correlated if there are many."""
    names = [*free, *(name for name in columns if name == "luminosity_ratio")]
    values = np.column_stack([columns[name] for name in names])
    values = values[:: len(values) // 20000 + 1]
    wide = np.array([_is_wide(column) for column in values.T])
    values[:, wide] = np.log10(values[:, wide])
    labels = ["log " * int(log) + _plain(name) for name, log in zip(names, wide, strict=True)]
    if len(names) > _MOST_IN_CORNER:
        links = np.nan_to_num(np.corrcoef(values.T) ** 2).sum(axis=0)
        kept = np.sort(np.argsort(-links)[:_MOST_IN_CORNER])
        values, labels = values[:, kept], [labels[i] for i in kept]
    ranges = [(c.min(), c.max()) if np.ptp(c) else (c[0] - 1, c[0] + 1) for c in values.T]
    size = 1.5 + 1.25 * len(labels)
    figure = Figure(figsize=(size, size), dpi=80)
    # corner logs a complaint for every panel of a short chain; the result's warnings cover that.
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        require("corner", "fit").corner(
            values, range=ranges, labels=labels, fig=figure, plot_datapoints=False, smooth=0.8,
            max_n_ticks=3, labelpad=0.3,
        )  # fmt: skip
    finally:
        logging.disable(before)
    figure.subplots_adjust(left=1.3 / size, bottom=1.3 / size)
    return figure
