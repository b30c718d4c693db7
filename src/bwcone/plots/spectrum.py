"""The model's spectrum with its components."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bwcone.arrays import Floats
from bwcone.parameters import Parameters
from bwcone.spectrum.flux import COMPONENTS, Components, component_densities

_SEEDS = {
    "ff": ("bremsstrahlung", "#0072b2"),
    "cyc": ("cyclotron", "#d55e00"),
    "bb": ("blackbody", "#009e73"),
}
E2F_LABEL = "$E^2$ d$N$/d$E$ (keV cm$^{-2}$ s$^{-1}$)"


def draw_components(axes: Any, energy: Floats, parts: Components, factor: Any) -> None:
    """Draw the six components and the iron line, each times `factor`."""
    for name in COMPONENTS:
        exit_, seed = name.split("_")
        label, colour = _SEEDS[seed]
        style = "-" if exit_ == "wall" else "--"
        curve = getattr(parts, name) * factor
        axes.plot(energy, curve, style, color=colour, lw=1.1, label=f"{label}, {exit_}")
    if parts.iron.any():
        axes.plot(energy, parts.iron * factor, ":", color="#cc79a7", label="iron line")


def log_axes(axes: Any, energy: Floats, shown: Floats, decades: float = 5) -> None:
    """Make both axes logarithmic, with room for `decades` below the peak of `shown`."""
    peak = float(np.max(shown)) or 1.0
    axes.set_ylim(peak * 10**-decades, peak * 2.5)
    axes.set(xscale="log", yscale="log", xlim=(energy.min(), energy.max()))
    label_energies(axes.xaxis, energy)


def label_energies(axis: Any, energy: Floats) -> None:
    """Label a logarithmic axis with plain numbers."""
    axis.set_major_formatter("{x:g}")
    if energy.max() < 100 * energy.min():
        axis.set_minor_formatter(lambda x, _: f"{x:g}" if f"{x:e}"[0] in "235" else "")


def spectrum_figure(parameters: Parameters, low: float = 0.1, high: float = 200.0) -> Figure:
    """Return a figure of E² dN/dE and its components.

    Parameters
    ----------
    parameters : Parameters
        The column.
    low, high : float
        The range of energy in keV.

    Returns
    -------
    matplotlib.figure.Figure
    """
    energy = np.geomspace(low, high, 1500)
    parts = component_densities(energy, parameters)
    figure = Figure(figsize=(8, 4.6), layout="constrained")
    axes = figure.subplots()
    axes.plot(energy, parts.total * energy**2, "k", lw=2, label="total")
    draw_components(axes, energy, parts, energy**2)
    log_axes(axes, energy, parts.total * energy**2)
    axes.set(xlabel="Energy (keV)", ylabel=E2F_LABEL)
    figure.legend(loc="outside right upper", frameon=False, fontsize=9)
    return figure
