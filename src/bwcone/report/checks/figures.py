"""The figure of each check."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bwcone.fitting.checks.outcomes import (
    Check,
    Contour,
    GoodnessOfFit,
    Plan,
    Significance,
    load_check,
)
from bwcone.report import canvas
from bwcone.report.checks.outline import half_width, headline, planned_names
from bwcone.report.checks.surface import smooth_delta
from bwcone.support.files import PathLike

_SIZE = (5.5, 4.0)
_REAL = "#c0300a"
_TRIALS = "#7fa6c9"
_LEVELS = (("#08306b", "-"), ("#2171b5", "--"), ("#4f9ccf", ":"))
_LEGEND: dict[str, Any] = {"fontsize": "small", "frameon": False, "columnspacing": 1}
#: The most quantities that the figure of a plan shows by default
_MOST_PLANNED = 12


def plot_check(
    check: Check | PathLike, axes: canvas.Where = None, *, names: Sequence[str] | None = None
) -> Figure:
    """Draw the outcome of `significance`, `goodness`, `contour` or `plan`.

    Parameters
    ----------
    check : Check, str or Path
        The outcome, its JSON file, or the folder that has that file.
    axes : Axes, list of Axes or Figure, optional
        Where to draw. A plan needs one Axes for each quantity, and the others need one.
    names : list of str, optional
        For a plan: the quantities to draw.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if not isinstance(check, Check):
        check = load_check(check)
    if isinstance(check, Plan):
        return _draw_plan(check, axes, names)
    given = canvas.given(axes, 1, "one panel")
    if given is None:
        panel = canvas.new_figure(axes, headline(check), *_SIZE).subplots()
    else:
        panel = given[0]
    if isinstance(check, Significance):
        what = canvas.plain(check.component.replace("_", " "))
        _draw_trials(panel, "gain", np.array(check.gains), check.gain, f"without {what}")
        panel.set_xlabel(r"Gain in $-2\,\ln\,$(likelihood $\times$ prior)")
    elif isinstance(check, GoodnessOfFit):
        reduced = np.divide(check.statistics, check.dofs)
        _draw_trials(panel, "reduced_statistic", reduced, check.statistic / check.dof, "of the fit")
        panel.set_xlabel("Fit statistic per degree of freedom")
    elif isinstance(check, Contour):
        _draw_contour(panel, check)
    return cast(Figure, panel.figure)


def _draw_trials(panel: Axes, column: str, trials: np.ndarray, real: float, what: str) -> None:
    bins = int(np.clip(np.sqrt(len(trials)), 5, 40))
    label = f"{len(trials)} simulations {what}"
    counts = panel.hist(trials, bins, color=_TRIALS, label=label)[0]
    # A strong line gains hundreds of times more than any trial, which would squeeze the histogram.
    edge = trials.max() + 1.5 * np.ptp(trials)
    if real > edge > trials.max():
        label = f"real data: {real:.4g}, off the scale"
        panel.plot(edge, 0.4 * np.max(counts), ">", ms=9, color=_REAL, label=label)
    else:
        panel.axvline(real, color=_REAL, label="real data")
    panel.set(ylabel="Number of simulations", ylim=(0, 1.3 * np.max(counts)))
    panel.legend(loc="upper right", fontsize="small", framealpha=1, edgecolor="none")
    canvas.tabulate(panel, "", {"data": "real", column: real})
    canvas.tabulate(panel, "", {"data": "simulated", column: trials})


def _draw_contour(panel: Axes, check: Contour) -> None:
    values, delta = smooth_delta(check)
    first = check.axes[0]
    labels = [canvas.label(panel, axis["name"], axis["unit"]) for axis in check.axes]
    panel.set(xscale=first["scale"], xlabel=labels[0])
    on_grid = np.array(check.delta, dtype=float)
    handles = [
        Line2D([], [], color=colour, ls=style, label=f"{confidence:.0%}")
        for confidence, (colour, style) in zip(check.confidences, _LEVELS, strict=True)
    ]
    if len(check.axes) == 1:
        panel.plot(values[0], delta, color="k")
        panel.plot(first["values"], on_grid, "k.", ms=5)
        for level, (colour, style) in zip(check.levels, _LEVELS, strict=True):
            panel.axhline(level, color=colour, ls=style, lw=1)
        height = check.levels[-1] - check.levels[0]
        panel.set_ylim(check.levels[0] - 0.25 * height, check.levels[-1] + 0.6 * height)
        panel.set_ylabel(r"Rise in $-2\,\ln\,$(likelihood $\times$ prior)")
    else:
        second = check.axes[1]
        panel.set(yscale=second["scale"], ylabel=labels[1])
        colours, styles = zip(*_LEVELS, strict=True)
        panel.contour(*values, delta.T, check.levels, colors=colours, linestyles=styles)
        handles += panel.plot(first["best"], second["best"], "k+", ms=9, label="best fit")
        better = check.better_fit["parameters"] if check.better_fit else {}
        if first["name"] in better and second["name"] in better:
            place = better[first["name"]], better[second["name"]]
            handles += panel.plot(*place, "x", color=_REAL, label="better fit")
        if second["scale"] == "log":
            canvas.sparse_ticks(panel.yaxis, 6)
    if first["scale"] == "log":
        canvas.sparse_ticks(panel.xaxis, 6)
    # Contours can fill any corner, so the legend stands above them.
    above: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "borderaxespad": 0}
    panel.legend(handles=handles, ncols=min(len(handles), 4), **_LEGEND, **above)
    nodes = np.meshgrid(*(axis["values"] for axis in check.axes), indexing="ij")
    columns = {axis["name"]: own for axis, own in zip(check.axes, nodes, strict=True)}
    units = {axis["name"]: axis["unit"] for axis in check.axes if axis["unit"]}
    canvas.tabulate(panel, "", columns | {"delta": on_grid}, **units)


def _draw_plan(check: Plan, axes: canvas.Where, names: Sequence[str] | None) -> Figure:
    """Draw each quantity's error against the exposure, beside the law of counting statistics."""
    findings = check.exposures[-1]["findings"]
    if names is None:
        names = _most_telling(check)
    names = canvas.chosen(names, list(findings), "quantity")
    panels = canvas.given(axes, len(names), "one for each quantity")
    if panels is None:
        panels = canvas.grid(axes, headline(check), len(names), 4, (2.3, 1.8))
        panels[0].figure.supxlabel("Exposure (ks)", size="medium")
        panels[0].figure.supylabel(f"Half-width of the {check.level:.0%} interval", size="medium")
    colour = _LEVELS[1][0]
    for panel, name in zip(panels, names, strict=True):
        planned = [own for own in check.exposures if name in own["findings"]]
        seconds = np.array([own["exposure"] for own in planned])
        widths = np.array([half_width(own["findings"][name]) for own in planned])
        is_prior = np.array([name in own["prior_limited"] for own in planned])
        panel.loglog(seconds / 1e3, widths[0] * np.sqrt(seconds[0] / seconds), ":", color="0.5")
        panel.plot(seconds / 1e3, widths, "o-", color=colour)
        panel.plot(seconds[is_prior] / 1e3, widths[is_prior], "o", color=colour, mfc="w")
        panel.margins(0.12)
        panel.set_title(canvas.label(panel, name, check.units[name], 24), size="small")
        canvas.sparse_ticks(panel.xaxis, 3)
        canvas.sparse_ticks(panel.yaxis, 3)
        columns = {"name": name, "unit": check.units[name], "exposure": seconds}
        columns |= {"half_width": widths, "prior_limited": is_prior}
        canvas.tabulate(panel, "", columns, exposure="s")
    handles = [
        Line2D([], [], ls="", marker="o", color=colour, mfc="w", label="mostly prior"),
        Line2D([], [], ls=":", color="0.5", label=r"$1/\sqrt{\mathrm{exposure}}$"),
    ]
    panels[0].legend(handles=handles, loc="lower left", fontsize="x-small", frameon=False)
    return panels[0].figure


def _most_telling(check: Plan) -> list[str]:
    """Return the column's chief quantities, and then those that the data measure best."""
    findings = check.exposures[-1]["findings"]
    names = planned_names(check)

    def rank(name: str) -> float:
        is_chief = name.rpartition(".")[2] in ("Te", "B", "Mdot")
        return -1 if is_chief else findings[name]["prior_share"] or 0

    chosen = sorted(names, key=rank)[:_MOST_PLANNED]
    return [name for name in names if name in chosen]
