"""Each quantity's interval in every variant that the data accept."""

import math
import textwrap
from typing import Any

from matplotlib.figure import Figure

from bwcone.fitting.comparison.outcome import Comparison, Variant
from bwcone.report.canvas import plain, sparse_ticks
from bwcone.report.comparison.tables import shown_quantities

_ACROSS = 5
_ROBUST, _FRAGILE = "#0072b2", "#d55e00"
_MARKERS = {"measured": "o", "upper limit": "<", "lower limit": ">"}
#: In inches: a variant's row, a panel's width, what a panel has above and below, and the names
_ROW, _WIDE, _AROUND, _LABELS = 0.16, 1.85, 0.85, 1.5
#: The inches for the verdict
_HEAD = 0.6
#: More panels would make an image too tall to be drawn.
_MOST = 300


def intervals_figure(comparison: Comparison) -> Figure:
    """Return a panel for each quantity, with a row for each variant."""
    quantities = comparison.quantities
    names = [name for name in shown_quantities(comparison) if quantities[name]["variants"]][:_MOST]
    spanned = {variant for name in names for variant in quantities[name]["variants"]}
    variants = [variant for variant in comparison.variants if variant["name"] in spanned]
    across = min(max(len(names), 3), _ACROSS)
    down = max(math.ceil(len(names) / across), 1)
    width, height = _LABELS + across * _WIDE, _AROUND + _ROW * max(len(variants), 2)
    # A layout engine would take longer than some of the fits.
    figure = Figure(figsize=(width, whole := down * height + _HEAD))
    verdict = textwrap.fill(comparison.verdict, int(12 * width))
    figure.suptitle(verdict, y=1 - 0.1 / whole, size=9.5, parse_math=False)
    if not names:
        figure.text(
            0.5, 0.5, "No accepted variant has any of the recipe's quantities.", ha="center"
        )
    for i, name in enumerate(names):
        row, column = divmod(i, across)
        left, bottom = _LABELS + column * _WIDE, (down - row - 1) * height + 0.35
        box = (left / width, bottom / whole, (_WIDE - 0.25) / width)
        axes = figure.add_axes((*box, (height - _AROUND) / whole))
        _draw(axes, comparison, name, variants)
        labels = [plain(variant["name"]) for variant in variants] if column == 0 else []
        axes.set_yticks(range(len(labels)), labels)
    return figure


def _draw(axes: Any, comparison: Comparison, name: str, variants: list[Variant]) -> None:
    q = comparison.quantities[name]
    low, high = q["low"] or 0.0, q["high"] or 0.0
    colour = _ROBUST if q["robust"] else _FRAGILE
    axes.hlines(
        range(len(variants)), 0, 1, "#eeeeee", transform=axes.get_yaxis_transform(), zorder=0
    )
    for row, variant in enumerate(variants):
        if variant["name"] not in q["variants"]:
            continue
        f = variant["findings"][name]
        if variant["name"] == q["reference"]:
            axes.axvspan(f["low"], f["high"], color=colour, alpha=0.13, lw=0)
        ink = colour if variant["name"] == q["moved_by"] else "#333333"
        axes.plot([f["low"], f["high"]], [row, row], color=ink, lw=1.3)
        face = ink if f["verdict"] in _MARKERS else "white"
        axes.plot(f["value"], row, _MARKERS.get(f["verdict"], "o"), color=ink, mfc=face, ms=3.5)
    if 0 < 20 * low < high < 1e8 * low:
        axes.set_xscale("log")
    sparse_ticks(axes.xaxis, 3, 0.04)
    words = filter(None, ("robust" if q["robust"] else "not robust", q["unit"]))
    title = plain(f"{name}\n{', '.join(words)}")
    axes.set_title(title, color=colour, fontsize=8.5, pad=3)
    axes.set_ylim(len(variants) - 0.4, -0.6)
    axes.tick_params(labelsize=8)
    axes.tick_params(axis="y", length=0)
