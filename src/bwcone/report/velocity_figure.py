"""The velocity that a fit's column assumes, beside the one that its pressures give."""

import math

from matplotlib.figure import Figure

from bwcone.diagnostics import hydrodynamics
from bwcone.fitting.result import FitResult

_ACROSS = 4


def velocity_figure(result: FitResult) -> Figure:
    """Return a panel for each epoch."""
    epochs = list(result.epochs) or [""]
    across = min(len(epochs), _ACROSS)
    lines = math.ceil(len(epochs) / across)
    figure = Figure(figsize=(min(3.5 + 2 * across, 9), 1.4 + 1.9 * lines), layout="constrained")
    panels = figure.subplots(lines, across, squeeze=False, sharey=True).ravel()
    for axes, epoch in zip(panels, epochs, strict=False):
        shock = result.derived[f"{epoch}.shock".lstrip(".")]
        gas = hydrodynamics(result.column_of(epoch or None), shock=shock)
        axes.plot(gas.y, -gas.velocity, color="#0072b2", label="assumed (eq. 45)")
        axes.plot(
            gas.y,
            -gas.hydrodynamic_velocity,
            "--",
            color="#d55e00",
            label="from the pressures (eq. 197)",
        )
        axes.set_title(f"{epoch}: {gas.departure:.0%} apart".lstrip(": "), fontsize=10)
    for axes in panels[len(epochs) :]:
        axes.remove()
    panels[0].set_ylim(bottom=0)
    figure.legend(handles=panels[0].lines, loc="outside upper center", ncols=2, frameon=False)
    figure.supxlabel("Radius over the star's", fontsize=10)
    figure.supylabel("Inward speed / c", fontsize=10)
    return figure
