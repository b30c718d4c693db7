"""The velocity that a fit's column assumes, beside the one that its pressures give."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bwcone.diagnostics import hydrodynamics
from bwcone.errors import InputError
from bwcone.report import canvas
from bwcone.report.canvas import Source, Where
from bwcone.report.findings import in_epoch

_ACROSS = 4


def plot_velocity(
    fit: Source, axes: Where = None, *, epochs: str | Sequence[str] | None = None
) -> np.ndarray:
    """Draw the column's assumed velocity, and the one that its own pressures give.

    Parameters
    ----------
    fit : Fit, FitResult or path
        A live fit, a result, or the folder that it was written to. The data are not needed.
    axes : Axes, array of Axes or Figure, optional
        One Axes for each epoch, or an empty Figure. By default pyplot makes one.
    epochs : str or list of str, optional
        The epochs to draw. By default, all.

    Returns
    -------
    numpy.ndarray of Axes
    """
    result = canvas.result_of(fit)
    if not result.has_column:
        raise InputError("this fit has no column, so it has no velocity to draw")
    names = canvas.chosen(epochs, list(result.epochs) or [""], "epoch")
    own = canvas.given(axes, len(names), "one for each epoch")
    panels = own
    if panels is None:
        size = (2.25, 1.9)
        if len(names) == 1:
            size = (5.5, 2.8)
        elif len(names) < _ACROSS:
            size = (3.2, 2.2)
        panels = canvas.grid(axes, result, len(names), _ACROSS, size, sharey=True)
    label_size = "small" if len(names) > 1 else "medium"
    for panel, epoch in zip(panels, names, strict=True):
        shock = result.derived[in_epoch(result, epoch, "shock")]
        gas = hydrodynamics(result.column_of(epoch or None), shock=shock)
        panel.plot(gas.y, -gas.velocity, color="#0072b2", label="assumed (eq. 45)")
        speed = -gas.hydrodynamic_velocity
        panel.plot(gas.y, speed, "--", color="#d55e00", label="from the pressures (eq. 197)")
        columns: dict[str, Any] = {"epoch": epoch} if epoch else {}
        columns |= {"y": gas.y, "assumed": -gas.velocity, "from_pressures": speed}
        canvas.tabulate(panel, "", columns)
        words = [epoch] if epoch else []
        if not canvas.is_for_journal(panel):
            words.append(f"{gas.departure:.0%} apart")
        panel.set_title(canvas.folded(": ".join(words), 24), size="medium")
        panel.set_xlabel("Radius / stellar radius", size=label_size)
        canvas.sparse_ticks(panel.xaxis)
    fastest = max(np.nanmax(line.get_ydata()) for panel in panels for line in panel.lines)
    for panel in panels:
        panel.set_ylim(0, 1.1 * fastest)
        if own is not None or panel.get_subplotspec().is_first_col():
            panel.set_ylabel("Inward speed / c", size=label_size)
    if own is None:
        place = {"loc": "outside lower center", "ncols": 2}
        panels[0].figure.legend(handles=panels[0].lines, frameon=False, fontsize="small", **place)
    else:
        panels[0].legend(frameon=False, fontsize="small")
    return panels
