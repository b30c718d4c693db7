"""The figures of a posterior."""

import logging
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from bwcone.arrays import Floats
from bwcone.fitting.recipe.glossary import COLUMN
from bwcone.fitting.result import FitResult
from bwcone.fitting.run import Fit
from bwcone.report import canvas
from bwcone.report.canvas import Source, Where
from bwcone.report.findings import shown_names, verdict_word
from bwcone.report.journal import JournalFigure
from bwcone.report.prior_curve import PriorCurve, prior_curve
from bwcone.support.optional import require

_COLOURS = {"measured": "#0072b2", "prior": "#999999"}
#: A corner plot of more quantities than this cannot be read.
_MOST_IN_CORNER = 12
#: The inches that a panel of a journal's corner plot needs
_SMALLEST_PAIR = 0.52
#: The margins of a corner plot: for the labels, on the right and on top
_SCREEN_MARGINS = (1.4, 0.2, 1.0)
_JOURNAL_MARGINS = (0.66, 0.03, 0.03)
#: So many rows of posteriors fit on a journal's page.
_JOURNAL_ROWS = 8
#: The bins of a posterior's histogram, and the points of a prior's curve
_BINS = 36
_CURVE_POINTS = 400


class _Drawn(NamedTuple):
    """A quantity in a corner plot."""

    name: str
    unit: str
    is_logarithm: bool


def _is_wide(values: Floats) -> bool:
    """Return whether `values` are better shown in their logarithm."""
    low, high = np.quantile(values, [0.02, 0.98])
    return bool(values.min() > 0 and high > 5 * low and low > 1e-2 * np.median(values) ** 2 / high)


def _chief_names(result: FitResult) -> list[str]:
    """Return the column's parameters and L/L_acc, or the free parameters of another model."""
    names = [
        name
        for name in shown_names(result)
        if result.term(name)["component"] == COLUMN
        or result.local_name(name) in ("B", "luminosity_ratio")
    ]
    return names if len(names) > 1 else result.free


def plot_marginals(
    fit: Source, axes: Where = None, *, names: str | Sequence[str] | None = None
) -> np.ndarray:
    """Draw each quantity's posterior, filled, and the prior that the recipe gives it as a line.

    Parameters
    ----------
    fit : Fit, FitResult or path
        A fit that has been sampled, the folder that it was written to, or a result read from
        there. A stored fit needs its data.
    axes : Axes, array of Axes or Figure, optional
        One Axes for each name, or an empty Figure. By default pyplot makes one.
    names : str or list of str, optional
        The quantities. By default, those of the report's table. A journal's figure has the column's
        parameters and L/L_acc.

    Returns
    -------
    numpy.ndarray of Axes
    """
    session = canvas.session_of(fit)
    columns = session.samples()
    result = session.result()
    usual = shown_names(result) or result.free
    if canvas.is_for_journal(axes):
        usual = _chief_names(result)[: _JOURNAL_ROWS * canvas.panels_across(axes, 6, 2.25)]
    names = usual if names is None else canvas.chosen(names, list(columns), "quantity")
    panels = canvas.given(axes, len(names), "one for each of its names")
    if panels is None:
        across = 6 if canvas.is_for_journal(axes) else 4
        panels = canvas.grid(axes, result, len(names), across, (2.25, 1.55))
    for panel, name in zip(panels, names, strict=True):
        kind = result.findings[name]["verdict"] if name in result.findings else "fixed"
        _marginal(panel, name, columns[name], prior_curve(session.objective, name), kind)
        if canvas.is_for_journal(panel):
            canvas.label_small_axis(panel.xaxis, name, result.units[name], 18)
            continue
        canvas.sparse_ticks(panel.xaxis)
        word = verdict_word(result, result.findings[name]) if name in result.findings else kind
        panel.set_title(canvas.label(panel, f"{name}: {word}", letters=26), fontsize=9)
    return panels


def _marginal(axes: Any, name: str, samples: Floats, prior: PriorCurve | None, kind: str) -> None:
    seen = np.quantile(samples, [0.001, 0.999])
    allowed = prior.bulk() if prior else seen
    log = _is_wide(samples) or (0 < 20 * allowed[0] < allowed[1] and _is_wide(samples**4))
    if log:
        samples = np.log10(samples)
        seen = np.log10(seen)
        allowed = np.log10(np.maximum(allowed, 1e-300))
    # Enough of the prior to compare with, but not so much that the posterior is a spike
    reach = 1.5 * np.ptp(seen)
    low = np.clip(allowed[0], seen[0] - reach, seen[0])
    high = np.clip(allowed[1], seen[1], seen[1] + reach)
    counts, edges = np.histogram(samples, _BINS, (low, high))
    heights = counts / counts.max()
    shown = np.linspace(edges[0], edges[-1], _CURVE_POINTS)
    if log:
        edges = 10**edges
        shown = 10**shown
    axes.stairs(heights, edges, fill=True, color=_COLOURS.get(kind, "#e69f00"))
    histogram = {"quantity": name, "low": edges[:-1], "high": edges[1:], "posterior": heights}
    canvas.tabulate(axes, "", histogram)
    if prior:
        # Rounding must not put an end of the curve outside a bound.
        inner = shown + 1e-9 * (np.median(shown) - shown)
        density = prior.density(inner) * shown if log else prior.density(inner)
        density /= density.max() or 1
        axes.plot(shown, density, "k", lw=1)
        canvas.tabulate(axes, "priors", {"quantity": name, "value": shown, "prior": density})
    axes.set(xscale="log" if log else "linear", yticks=[], ylim=(0, 1.1))


def plot_corner(
    fit: Source, axes: Where = None, *, names: str | Sequence[str] | None = None
) -> np.ndarray:
    """Draw the posterior of each pair of quantities.

    Parameters
    ----------
    fit : Fit, FitResult or path
        A fit that has been sampled, the folder that it was written to, or a result read from
        there. The data are not needed.
    axes : array of Axes or Figure, optional
        n by n Axes for n names, or an empty Figure. By default pyplot makes one.
    names : str or list of str, optional
        The quantities. By default, the free parameters and L/L_acc, or the 12 most correlated. A
        journal's figure has the most correlated of the column's parameters, as many as fit.

    Returns
    -------
    numpy.ndarray of Axes
        n by n. Those above the diagonal are hidden.
    """
    result = canvas.result_of(fit)
    columns = (fit if isinstance(fit, Fit) else result).samples()
    usual = [*result.free, *columns.keys() & {"luminosity_ratio"}]
    if canvas.is_for_journal(axes):
        usual = _chief_names(result)
    shown = usual if names is None else canvas.chosen(names, list(columns), "quantity")
    samples = np.column_stack([columns[name] for name in shown])
    samples = samples[:: len(samples) // 20000 + 1]
    wide = np.array([_is_wide(column) for column in samples.T])
    values = samples.copy()
    values[:, wide] = np.log10(values[:, wide])
    kept = np.arange(len(shown))
    most = _MOST_IN_CORNER
    if isinstance(axes, JournalFigure):
        most = min(int(axes.get_figwidth() / _SMALLEST_PAIR) - 1, most)
    if names is None and len(shown) > most:
        links = np.nan_to_num(np.corrcoef(values.T) ** 2).sum(axis=0)
        kept = np.sort(np.argsort(-links)[:most])
    quantities = [_Drawn(shown[i], result.units[shown[i]], wide[i]) for i in kept]
    count = len(quantities)
    panels = canvas.given(axes, count**2, f"{count} by {count}")
    panels = _corner_panels(axes, result, count) if panels is None else panels
    # corner logs a complaint for every panel of a short chain; the verdict covers that.
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        _pairs(panels.reshape(count, count), values.T[kept], quantities)
    finally:
        logging.disable(before)
    canvas.tabulate(panels.flat[0], "", {shown[i]: samples[:, i] for i in kept})
    return panels.reshape(count, count)


def _corner_panels(where: Where, result: FitResult, count: int) -> np.ndarray:
    # The margins, in inches, are set here, since a layout engine takes seconds for so many panels.
    if isinstance(where, JournalFigure):
        figure: Figure = where
        labels, right, top = _JOURNAL_MARGINS
    else:
        labels, right, top = _SCREEN_MARGINS
        width = max(labels + 1.25 * count, 5) + right
        figure = canvas.new_figure(where, result, width, width + 0.3)
    figure.set_layout_engine("none")
    width, height = figure.get_size_inches()
    edges = {"left": labels / width, "right": 1 - right / width, "bottom": labels / height}
    edges |= {"top": 1 - top / height, "wspace": 0.08, "hspace": 0.08}
    return figure.subplots(count, count, squeeze=False, gridspec_kw=edges)


def _pairs(panels: np.ndarray, columns: Floats, quantities: list[_Drawn]) -> None:
    hist2d = require("corner", "fit").hist2d
    last = len(quantities) - 1
    ranges = [(c.min(), c.max()) if np.ptp(c) else (c[0] - 1, c[0] + 1) for c in columns]
    for (row, column), axes in np.ndenumerate(panels):
        if column > row:
            axes.set_visible(False)
            continue
        if column == row:
            axes.stairs(*np.histogram(columns[row], 20, ranges[row]), color="k")
        else:
            span = [ranges[column], ranges[row]]
            hist2d(
                columns[column], columns[row], range=span, ax=axes, plot_datapoints=False,
                smooth=0.8, new_fig=True, levels=(0.68, 0.9),
            )  # fmt: skip
        axes.set(xlim=ranges[column], xticks=[], yticks=[])
        if row == last:
            _label_pair(axes.xaxis, quantities[column])
        if column == 0 and row > 0:
            _label_pair(axes.yaxis, quantities[row])
    panels[0, 0].figure.align_labels([a for a in panels.flat if a.get_subplotspec()])


def _label_pair(axis: Any, quantity: _Drawn) -> None:
    name, unit, is_logarithm = quantity
    if canvas.is_for_journal(axis.axes):
        canvas.label_small_axis(
            axis, name, unit, 5 if is_logarithm else 9, inset=0.08, upright=True
        )
    else:
        canvas.sparse_ticks(axis, 3, inset=0.08, upright=True)
        axis.set_label_text(canvas.label(axis.axes, name, letters=14), size=10)
    if is_logarithm:
        axis.label.set_text(f"log {axis.get_label_text()}")
