"""Each quantity's interval in every variant that the data accept."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bwcone.errors import InputError
from bwcone.fitting.comparison.outcome import Comparison, Variant, load_comparison
from bwcone.report import canvas
from bwcone.report.canvas import Where, chosen, given, plain, sparse_ticks
from bwcone.report.comparison.tables import LIKE_B, shown_quantities
from bwcone.report.journal import JournalFigure
from bwcone.support.files import PathLike

_ACROSS = 5
_ROBUST = "#0072b2"
_FRAGILE = "#d55e00"
_MARKERS = {"measured": "o", "upper limit": "<", "lower limit": ">"}
#: In inches: a variant's row, a panel's width, a panel's margins, the names and the verdict
_ROW = 0.16
_WIDE = 1.85
_AROUND = 0.85
_LABELS = 1.5
_HEAD = 0.6
#: The same in a journal's figure, and the width of a letter in a variant's name
_JOURNAL_ROW = 0.115
_JOURNAL_WIDE = 0.9
_JOURNAL_LETTER = 0.055
_JOURNAL_AROUND = 0.45
#: The inches of a journal's page that the default figure may fill
_JOURNAL_PAGE = 7
#: More panels would make an image too tall to be drawn.
_MOST = 300


def plot_comparison(
    comparison: Comparison | PathLike,
    axes: Where = None,
    *,
    names: str | Sequence[str] | None = None,
) -> np.ndarray:
    """Draw each quantity's interval in every accepted variant of a comparison.

    The band is the recipe's own interval. The coloured row is the variant that moves it most.
    Filled circles are measured, triangles are limits, and open circles are set by the prior.

    Parameters
    ----------
    comparison : Comparison or path
        What `compare` returned, or the folder that it was written to. The data are not needed.
    axes : Axes, array of Axes or Figure, optional
        One Axes for each name, or an empty Figure. By default pyplot makes one.
    names : str or list of str, optional
        The quantities. By default, those of the page's table that an accepted variant has. A
        journal's figure has only those that a variant measures, and no more than fit on a page.

    Returns
    -------
    numpy.ndarray of Axes
    """
    if not isinstance(comparison, Comparison):
        comparison = load_comparison(comparison)
    quantities = comparison.quantities
    is_default = names is None
    if names is None:
        names = [n for n in shown_quantities(comparison) if quantities[n]["variants"]][:_MOST]
        if canvas.is_for_journal(axes):
            names = _worth_printing(comparison, names)
    else:
        names = chosen(names, list(quantities), "quantity")
    spanned = {variant for name in names for variant in quantities[name]["variants"]}
    variants = [variant for variant in comparison.variants if variant["name"] in spanned]
    own = given(axes, len(names), "one for each quantity")
    panels = own
    across = min(max(len(names), 3), _ACROSS)
    if isinstance(axes, JournalFigure):
        room = axes.get_figwidth() - _JOURNAL_LETTER * max(map(len, spanned), default=0)
        across = max(min(int(room / _JOURNAL_WIDE), len(names)), 1)
        if is_default:
            names = names[: across * max(int(_JOURNAL_PAGE / _journal_height(len(variants))), 1)]
        panels = _journal_panels(axes, len(names), across, len(variants))
    elif panels is None:
        panels = _panels(axes, comparison.verdict, len(names), across, len(variants))
    labels = [plain(variant["name"]) for variant in variants]
    for i, (panel, name) in enumerate(zip(panels, names, strict=True)):
        _draw(panel, comparison, name, variants)
        panel.set_yticks(range(len(labels)), labels)
        if own is None and i % across:
            panel.set_yticks([])
    return panels


def _worth_printing(comparison: Comparison, names: list[str]) -> list[str]:
    """Return those of `names` that an accepted variant measures, or all if there are none."""
    measured = [
        name
        for name in names
        if comparison.local_name(name) not in LIKE_B
        and any(
            comparison.variant(variant)["findings"][name]["verdict"] == "measured"
            for variant in comparison.quantities[name]["variants"]
        )
    ]
    return measured or names


def _journal_height(rows: int) -> float:
    return _JOURNAL_AROUND + _JOURNAL_ROW * max(rows, 2)


def _journal_panels(figure: Figure, count: int, across: int, rows: int) -> np.ndarray:
    if not count:
        raise InputError("no accepted variant has any of the recipe's quantities")
    figure.set_figheight(_journal_height(rows) * math.ceil(count / across))
    figure.set_layout_engine("constrained")
    cells = figure.add_gridspec(math.ceil(count / across), across)
    return np.array([figure.add_subplot(cells[i]) for i in range(count)])


def _panels(figure: Where, verdict: str, count: int, across: int, rows: int) -> np.ndarray:
    """Return `count` panels under the verdict, each high enough for `rows` variants."""
    if not isinstance(figure, Figure):
        from matplotlib import pyplot

        figure = pyplot.figure()
    down = max(math.ceil(count / across), 1)
    width = _LABELS + across * _WIDE
    height = _AROUND + _ROW * max(rows, 2)
    whole = down * height + _HEAD
    figure.set_size_inches(width, whole)
    # A layout engine would take longer than some of the fits.
    figure.set_layout_engine("none")
    verdict = textwrap.fill(verdict, int(12 * width))
    figure.suptitle(verdict, y=1 - 0.1 / whole, size=9.5, parse_math=False)
    if not count:
        figure.text(
            0.5, 0.5, "No accepted variant has any of the recipe's quantities.", ha="center"
        )
    panels = np.empty(count, dtype=object)
    for i in range(count):
        row, column = divmod(i, across)
        left = _LABELS + column * _WIDE
        bottom = (down - row - 1) * height + 0.35
        box = (left / width, bottom / whole, (_WIDE - 0.25) / width)
        panels[i] = figure.add_axes((*box, (height - _AROUND) / whole))
    return panels


def _draw(axes: Any, comparison: Comparison, name: str, variants: list[Variant]) -> None:
    quantity = comparison.quantities[name]
    low = quantity["low"] or 0.0
    high = quantity["high"] or 0.0
    colour = _ROBUST if quantity["robust"] else _FRAGILE
    axes.hlines(
        range(len(variants)), 0, 1, "#eeeeee", transform=axes.get_yaxis_transform(), zorder=0
    )
    for row, variant in enumerate(variants):
        if variant["name"] not in quantity["variants"]:
            continue
        found = variant["findings"][name]
        if variant["name"] == quantity["reference"]:
            axes.axvspan(found["low"], found["high"], color=colour, alpha=0.13, lw=0)
        columns: dict[str, Any] = {"quantity": name, "variant": variant["name"]}
        columns |= {"value": found["value"], "low": found["low"], "high": found["high"]}
        canvas.tabulate(axes, "", columns | {"unit": quantity["unit"], "verdict": found["verdict"]})
        ink = colour if variant["name"] == quantity["moved_by"] else "#333333"
        axes.plot([found["low"], found["high"]], [row, row], color=ink, lw=1.3)
        face = ink if found["verdict"] in _MARKERS else "white"
        axes.plot(
            found["value"], row, _MARKERS.get(found["verdict"], "o"), color=ink, mfc=face, ms=3.5
        )
    if 0 < 20 * low < high < 1e8 * low:
        axes.set_xscale("log")
    if canvas.is_for_journal(axes):
        canvas.label_small_axis(axes.xaxis, name, quantity["unit"], 15, inset=0.04)
    else:
        sparse_ticks(axes.xaxis, 3, 0.04)
        words = filter(None, ("robust" if quantity["robust"] else "not robust", quantity["unit"]))
        title = plain(f"{name}\n{', '.join(words)}")
        axes.set_title(title, color=colour, fontsize=8.5, pad=3)
    axes.set_ylim(max(len(variants), 1) - 0.4, -0.6)
    axes.tick_params(labelsize="small")
    axes.tick_params(axis="y", length=0)
