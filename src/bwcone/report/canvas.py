"""Helpers that all figures use: opening the fit, making the axes, and labelling them."""

import math
import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bwcone.errors import InputError
from bwcone.fitting.result import FitResult, load_result
from bwcone.fitting.run import Fit
from bwcone.report.document.parts import Symbol, pieces
from bwcone.report.journal import JournalFigure
from bwcone.report.symbols import split_symbol, unit_text
from bwcone.support.files import PathLike
from bwcone.support.recipe import spelled

#: A live fit, a result, or the folder that a fit was written to
Source = Fit | FitResult | PathLike
#: One Axes or an array of them, an empty Figure to fill, or None for a new one of pyplot's
Where = Axes | Sequence[Axes] | np.ndarray | Figure | None
#: The inches that the verdict takes at the top of a figure
_HEAD = 0.5
#: The least and the most that a panel keeps of its height on a screen, in a journal
_HEIGHT_SCALES = (0.6, 0.85)
#: The least that it keeps of its width
_NARROWEST = 0.48
#: Numbers of a size in this range are printed without a power of ten.
_PLAIN = (1e-2, 1e5)


def result_of(source: Source) -> FitResult:
    """Return the result alone, which needs no data."""
    if isinstance(source, Fit):
        return source.result()
    return source if isinstance(source, FitResult) else load_result(source)


def session_of(source: Source) -> Fit:
    """Return the fit with its data."""
    return source if isinstance(source, Fit) else Fit.load(source, jobs=1)


def chosen(names: str | Sequence[str] | None, known: Sequence[str], what: str) -> list[str]:
    """Return the `names` in their `known` spelling. None means all known names."""
    if names is None:
        return list(known)
    listed = [names] if isinstance(names, str) else list(names)
    if not listed:
        raise InputError(f"there is nothing to draw: name at least one {what}")
    return [name if name in known else spelled(name, known, what) for name in listed]


def given(where: Where, count: int, what: str) -> np.ndarray | None:
    """Return the first `count` of the user's own axes, if there are any."""
    if where is None or isinstance(where, Figure):
        return None
    axes = np.ravel(np.array(where, dtype=object))
    if not all(isinstance(one, Axes) for one in axes):
        raise InputError(f"axes must be Matplotlib's Axes or a Figure, not {where!r}")
    if len(axes) < count:
        raise InputError(f"this figure needs {count} axes ({what}), but got {len(axes)}")
    return axes[:count]


def is_for_journal(where: Any) -> bool:
    """Return whether a figure, or the figure of some axes, is drawn for a journal."""
    return isinstance(_whole_figure(where), JournalFigure)


def _whole_figure(where: Any) -> Any:
    # The `figure` of some axes may be a subfigure, whose own `figure` is the whole one.
    return where.figure.figure if isinstance(where, Axes) else where


def tabulate(axes: Any, table: str, columns: Mapping[str, Any], /, **units: str) -> None:
    """Give the numbers that are drawn on `axes`. A journal's figure is saved with them.

    Each call adds rows to the `table`. The table "" has the name of the figure itself.
    """
    if is_for_journal(axes):
        _whole_figure(axes).add_rows(table, columns, units)


def new_figure(where: Where, heading: FitResult | str, width: float, height: float) -> Figure:
    """Return an empty figure of that many inches, under a fit's verdict or another `heading`.

    A journal's figure has no heading. It keeps its own width, and gets only the shape.
    """
    if isinstance(where, Figure):
        figure = where
    else:
        from matplotlib import pyplot

        figure = pyplot.figure()
    figure.set_layout_engine("constrained")
    if is_for_journal(figure):
        figure.set_figheight(height * np.clip(figure.get_figwidth() / width, *_HEIGHT_SCALES))
    else:
        figure.set_size_inches(width, height + _HEAD)
        _entitle(figure, heading)
    return figure


def _entitle(figure: Figure, heading: FitResult | str) -> None:
    letters = int(11.5 * figure.get_figwidth())
    text = heading if isinstance(heading, str) else heading.verdict["text"]
    # No-break spaces keep "p = 0.5" on one line.
    lines = textwrap.wrap(re.sub(r" ([=<]) ", "\xa0\\1\xa0", text), letters)
    colour = "k"
    if isinstance(heading, FitResult):
        lines += textwrap.wrap(heading.title, letters, max_lines=1)
        if not heading.verdict["accepted"]:
            colour = "#c0300a"
    figure.suptitle("\n".join(lines), size=9.5, color=colour, parse_math=False)


def panels_across(where: Where, most: int, width: float) -> int:
    """Return how many panels stand in a row, if each is `width` inches wide on a screen."""
    if not isinstance(where, JournalFigure):
        return most
    return max(min(int(where.get_figwidth() / (_NARROWEST * width)), most), 1)


def grid(
    where: Where,
    heading: FitResult | str,
    count: int,
    across: int,
    size: tuple[float, float],
    **keys: Any,
) -> np.ndarray:
    """Return `count` panels of a new figure, each of `size` inches, at most `across` in a row."""
    across = panels_across(where, min(across, count), size[0])
    lines = math.ceil(count / across)
    figure = new_figure(where, heading, max(size[0] * across, 5), size[1] * lines + 0.5)
    panels = figure.subplots(lines, across, squeeze=False, **keys).ravel()
    for axes in panels[count:]:
        axes.remove()
    return panels[:count]


def label(axes: Any, name: str, unit: str = "", letters: int = 60, power: int = 0) -> str:
    """Return the label of a quantity: its name in a recipe, or in a journal its symbol.

    The label has its `unit` times ten to the `power`, and about that many `letters` on a line.
    """
    if not is_for_journal(axes):
        name = name.replace("luminosity_ratio", "L/L_acc")
        return folded(f"{name} ({unit})" if unit else name, letters)
    owner, symbol = split_symbol(name)
    words = folded(owner, letters).split("\n")
    words.append(symbol)
    if unit or power:
        parts = pieces(unit_text(unit, power))
        spelled_unit = "".join(p.latex if isinstance(p, Symbol) else plain(str(p)) for p in parts)
        words.append(f"({spelled_unit})")
    lines = [""]
    for word in filter(None, words):
        if lines[-1] and _printed_length(f"{lines[-1]} {word}") > letters:
            lines.append("")
        lines[-1] = f"{lines[-1]} {word}".strip()
    return "\n".join(lines)


def _printed_length(text: str) -> int:
    return len(re.sub(r"\\[a-zA-Z]+", "x", re.sub(r"\\mathrm|[$^_{}]", "", text)))


def plain(text: str) -> str:
    """Return `text` as a label. Matplotlib would read a bare dollar sign as mathematics."""
    return text.replace("$", r"\$")


def folded(name: str, letters: int) -> str:
    """Return a label for a long name, broken after its dots and spaces."""
    words = name.replace(".", ".\0").replace(" ", " \0").replace("_", "_\0").split("\0")
    lines = [""]
    for word in words:
        if lines[-1] and len(lines[-1] + word.rstrip()) > letters:
            lines.append("")
        lines[-1] += word
    return plain("\n".join(part for line in lines for part in textwrap.wrap(line, letters)))


def label_small_axis(axis: Any, name: str, unit: str, letters: int, **ticks: Any) -> None:
    """Give an axis of a journal's small panel its ticks, and a label with their power of ten."""
    size = np.abs(axis.get_view_interval()).max()
    power = 0
    if axis.get_scale() == "linear" and not _PLAIN[0] <= size < _PLAIN[1]:
        power = math.floor(math.log10(size))
    sparse_ticks(axis, 3, power=power, **ticks)
    axis.set_label_text(label(axis.axes, name, unit, letters, power), size="small")


def sparse_ticks(
    axis: Any, most: int = 4, inset: float = 0, upright: bool = False, power: int = 0
) -> None:
    """Give a small panel's axis a few short labels, once its limits are set.

    The fraction `inset` at each end of the axis has no label. `upright` turns those of an x axis.
    The labels are in units of ten to the `power`.
    """
    low, high = sorted(axis.get_view_interval())
    margin = inset * (high - low)
    low += margin
    high -= margin
    if axis.get_scale() == "log":
        decades = math.log10(high / low)
        steps = [1]
        if decades < 1.4:
            steps = [1, 2, 5]
        elif decades < 2.2:
            steps = [1, 3]
        powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        candidates = [step * 10.0**power for power in powers for step in steps]
        ticks = [tick for tick in candidates if low <= tick <= high]
        ticks = ticks[:: math.ceil(len(ticks) / most) or 1]
        axis.set_minor_formatter("")
    if axis.get_scale() != "log" or len(ticks) < 2:
        found = MaxNLocator(most, min_n_ticks=2).tick_values(low, high)
        ticks = [tick for tick in found if low <= tick <= high]
    unit = 10.0**power
    labels = [_short(tick / unit, max(abs(low), abs(high)) / unit) for tick in ticks]
    is_horizontal = axis.axis_name == "x"
    room = (4 if is_for_journal(axis.axes) else 5) * most
    if is_horizontal and not upright and sum(map(len, labels)) > room:
        first_and_last = slice(None, None, len(ticks) - 1 or 1)
        ticks = ticks[first_and_last]
        labels = labels[first_and_last]
    if is_for_journal(axis.axes):
        labels = list(map(_typeset, labels))
    axis.set_ticks(ticks, labels, size="small", rotation=90 if is_horizontal and upright else 0)


def _short(value: float, size: float) -> str:
    if not value or _PLAIN[0] <= size < _PLAIN[1]:
        return f"{value:.8g}"
    digits, _, power = f"{value:.7e}".partition("e")
    return f"{float(digits):.8g}e{int(power)}"


def _typeset(number: str) -> str:
    digits, _, power = number.partition("e")
    if not power:
        return number.replace("-", "\N{MINUS SIGN}")
    factor = "" if digits == "1" else digits + r"{\times}"
    return f"${factor}10^{{{int(power)}}}$"
