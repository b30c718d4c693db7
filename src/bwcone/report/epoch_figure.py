"""What differs between a fit's epochs, against the luminosity."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from bwcone.diagnostics.derived import QUANTITIES
from bwcone.errors import InputError
from bwcone.fitting.result import Finding, FitResult, caveats_of
from bwcone.notices.caveats import LightOutsideBand, NoCutOffSeen
from bwcone.report import canvas
from bwcone.report.canvas import Source, Where
from bwcone.report.figures import colours
from bwcone.report.findings import in_epoch

#: The column's derived quantities that are drawn, if they differ
_DERIVED = ("luminosity_ratio", "r0", "z_th", "T_th", "tau_top", "sigma_par", "sigma_bar")
_MARKERS = {"measured": "o", "upper limit": "v", "lower limit": "^", "prior": "x"}
_ACROSS = 4


def _by_epoch(result: FitResult, local: str) -> dict[str, Finding]:
    names = {epoch: in_epoch(result, epoch, local) for epoch in result.epochs}
    findings = {epoch: result.finding(name) for epoch, name in names.items()}
    return {epoch: finding for epoch, finding in findings.items() if finding}


def _differing(result: FitResult) -> list[str]:
    """Return each quantity that is not the same in all epochs."""
    variables = [local for names in result.epochs.values() for local in names]
    own = [result.local_name(name) for name in result.findings if name not in result.parameters]
    differing = []
    for local in dict.fromkeys([*variables, *_DERIVED, *(n for n in own if n not in QUANTITIES)]):
        values = {finding["value"] for finding in _by_epoch(result, local).values()}
        if len(values) > 1:
            differing.append(local)
    return differing


def is_extrapolated(result: FitResult) -> bool:
    """Return whether an epoch's luminosity rests on the model outside the fitted band."""
    luminosities = _by_epoch(result, "luminosity").values()
    caveats = [caveat for found in luminosities for caveat in caveats_of(found)]
    return any(isinstance(caveat, NoCutOffSeen | LightOutsideBand) for caveat in caveats)


def plot_epochs(
    fit: Source, axes: Where = None, *, names: str | Sequence[str] | None = None
) -> np.ndarray:
    """Draw what differs between the epochs, each against the column's luminosity.

    Circles are constrained from both sides, triangles are limits, crosses are set by the prior,
    and squares are fixed.

    Parameters
    ----------
    fit : Fit, FitResult or path
        A live fit, a result, or the folder that it was written to. The data are not needed.
    axes : Axes, array of Axes or Figure, optional
        One Axes for each name, or an empty Figure. By default pyplot makes one.
    names : str or list of str, optional
        The quantities, without their epochs. By default, all that differ.

    Returns
    -------
    numpy.ndarray of Axes
    """
    result = canvas.result_of(fit)
    if not (result.epochs and result.has_column):
        raise InputError("this figure needs a fit of the column with epochs")
    known = [*dict.fromkeys(map(result.local_name, result.units))]
    known = [local for local in known if _by_epoch(result, local)]
    usual = _differing(result) or ["luminosity"]
    names = usual if names is None else canvas.chosen(names, known, "quantity")
    own = canvas.given(axes, len(names), "one for each of its names")
    panels = own
    if panels is None:
        size = (2.25, 2.0) if len(names) > 2 else (4.0, 3.0)
        if len(names) > 2 and canvas.is_for_journal(axes):
            # Each panel has a label on its left too.
            size = (3.0, 1.9)
        panels = canvas.grid(axes, result, len(names), _ACROSS, size)
    luminosities = _by_epoch(result, "luminosity")
    beyond = is_extrapolated(result)
    colour = dict(zip(result.epochs, colours(len(result.epochs)), strict=True))
    for panel, local in zip(panels, names, strict=True):
        findings = _by_epoch(result, local)
        for epoch, finding in findings.items():
            _draw(panel, luminosities[epoch], finding, colour[epoch])
            _tabulate(panel, local, epoch, luminosities[epoch], finding)
        first = next(iter(findings))
        unit = result.units[in_epoch(result, first, local)]
        for axis, values in (("x", luminosities), ("y", findings)):
            ends = np.array([(f["low"], f["high"]) for f in values.values()])
            if 0 < 10 * ends.min() < ends.max():
                panel.set(**{f"{axis}scale": "log"})
        panel.margins(0.12)
        if canvas.is_for_journal(panel):
            canvas.label_small_axis(panel.xaxis, "luminosity", "erg/s", 30)
            canvas.label_small_axis(panel.yaxis, local, unit, 18)
            continue
        canvas.sparse_ticks(panel.xaxis, 3)
        canvas.sparse_ticks(panel.yaxis)
        panel.set_title(canvas.label(panel, local, unit, 22), fontsize=9)
        panel.set_xlabel(f"{'Extrapolated L' if beyond else 'Luminosity'} (erg s⁻¹)", fontsize=8)
    keys = [Line2D([], [], marker="o", ls="", color=colour[epoch]) for epoch in result.epochs]
    labels = [f" {epoch}" for epoch in result.epochs]
    style = {"frameon": False, "fontsize": "small"}
    if own is None:
        figure = panels[0].figure
        inches = 0.6 + 0.08 * max(map(len, labels))
        if canvas.is_for_journal(figure):
            inches *= 0.75
        across = max(int(figure.get_figwidth() / inches), 1)
        figure.legend(keys, labels, loc="outside lower center", ncols=across, **style)
    else:
        panels[0].legend(keys, labels, **style)
    return panels


def _tabulate(axes: Any, local: str, epoch: str, x: Finding, y: Finding) -> None:
    columns: dict[str, Any] = {"quantity": local, "epoch": epoch}
    luminosity = {
        "luminosity": x["value"],
        "luminosity_low": x["low"],
        "luminosity_high": x["high"],
    }
    columns |= luminosity | {"value": y["value"], "low": y["low"], "high": y["high"]}
    columns |= {"limit": np.nan if y["limit"] is None else y["limit"], "verdict": y["verdict"]}
    canvas.tabulate(axes, "", columns, **dict.fromkeys(luminosity, "erg / s"))


def _draw(axes: Any, x: Finding, y: Finding, colour: Any) -> None:
    height = y["value"] if y["limit"] is None else y["limit"]
    axes.plot([x["low"], x["high"]], [height] * 2, color=colour, lw=1)
    style = "-" if y["verdict"] == "measured" else ":"
    axes.plot([x["value"]] * 2, [y["low"], y["high"]], style, color=colour, lw=1)
    axes.plot(x["value"], height, _MARKERS.get(y["verdict"], "s"), color=colour, ms=4.5)
