"""What differs between a fit's epochs, against the luminosity."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bwcone.diagnostics.derived import QUANTITIES
from bwcone.fitting.result import Finding, FitResult
from bwcone.report.figures import colours

#: The column's derived quantities that are drawn, if they differ
_DERIVED = ("luminosity_ratio", "r0", "z_th", "T_th", "tau_top", "sigma_par", "sigma_bar")
_MARKERS = {"measured": "o", "upper limit": "v", "lower limit": "^", "prior": "x"}
_ACROSS = 4


def _finding(result: FitResult, epoch: str, local: str) -> Finding | None:
    name = result.epochs[epoch].get(local, f"{epoch}.{local}")
    value = result.parameters.get(name, result.derived.get(name))
    if value is None:
        return None
    return result.findings.get(name) or Finding(
        value=value, low=value, high=value, verdict="fixed", caveats=[]
    )


def _differing(result: FitResult) -> dict[str, dict[str, Finding]]:
    """Return the findings by quantity and epoch, of each quantity that is not the same in all."""
    variables = [local for names in result.epochs.values() for local in names]
    own = [name.partition(".") for name in result.findings if name not in result.parameters]
    others = [local for _, _, local in own if local not in QUANTITIES]
    found = {}
    for local in dict.fromkeys((*variables, *_DERIVED, *others)):
        findings = {e: f for e in result.epochs if (f := _finding(result, e, local))}
        if len({finding["value"] for finding in findings.values()}) > 1:
            found[local] = findings
    return found


def epoch_figure(result: FitResult) -> Figure:
    """Return a panel for each quantity that differs."""
    shown = _differing(result)
    luminosities = {e: f for e in result.epochs if (f := _finding(result, e, "luminosity"))}
    shown = shown or {"luminosity": luminosities}
    lines = math.ceil(len(shown) / _ACROSS)
    figure = Figure(figsize=(9, 0.9 + 1.8 * lines), layout="constrained")
    panels = figure.subplots(lines, _ACROSS, squeeze=False).ravel()
    colour = dict(zip(result.epochs, colours(len(result.epochs)), strict=True))
    for axes, (local, findings) in zip(panels, shown.items(), strict=False):
        for epoch, finding in findings.items():
            _draw(axes, luminosities[epoch], finding, colour[epoch])
        first = next(iter(findings))
        unit = result.units[result.epochs[first].get(local, f"{first}.{local}")]
        axes.set_title(f"{local} ({unit})" if unit else local, fontsize=9, parse_math=False)
        for axis, values in (("x", luminosities), ("y", findings)):
            ends = np.array([(f["low"], f["high"]) for f in values.values()])
            if 0 < 10 * ends.min() < ends.max():
                axes.set(**{f"{axis}scale": "log"})
        axes.margins(0.12)
        axes.tick_params(labelsize=8, which="both")
        for axis in (axes.xaxis, axes.yaxis):
            axis.get_offset_text().set_fontsize(8)
    for axes in panels[len(shown) :]:
        axes.remove()
    keys = [panels[0].plot([], [], "o", color=colour[epoch])[0] for epoch in result.epochs]
    names = [f" {epoch}" for epoch in result.epochs]
    figure.legend(keys, names, loc="outside upper center", ncols=6, frameon=False, fontsize=9)
    figure.supxlabel("The column's luminosity (erg s⁻¹)", fontsize=10)
    return figure


def _draw(axes: Any, x: Finding, y: Finding, colour: Any) -> None:
    height = {"upper limit": y["high"], "lower limit": y["low"]}.get(y["verdict"], y["value"])
    axes.plot([x["low"], x["high"]], [height] * 2, color=colour, lw=1)
    style = "-" if y["verdict"] == "measured" else ":"
    axes.plot([x["value"]] * 2, [y["low"], y["high"]], style, color=colour, lw=1)
    axes.plot(x["value"], height, _MARKERS.get(y["verdict"], "s"), color=colour, ms=4.5)
