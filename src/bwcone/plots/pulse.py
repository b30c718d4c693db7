"""The pulse: the star as it is seen, profiles, the phase-energy map and the pulsed fraction."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.colors import TwoSlopeNorm
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from bwcone import pulse
from bwcone.arrays import Floats
from bwcone.parameters import Parameters
from bwcone.plots.spectrum import label_energies
from bwcone.pulse import View
from bwcone.pulse.image import direction, images
from bwcone.pulse.profiles import Kind
from bwcone.pulse.refusals import compactness

Band = Sequence[float]
_COLUMNS = (("first column", "#d55e00"), ("second column", "#0072b2"))
_FRACTIONS: dict[Kind, tuple[str, str]] = {
    "peak": ("(max − min)/(max + min)", "-"),
    "rms": ("rms", "--"),
}
_SKETCHES = 6
_AROUND = np.linspace(0, 2 * math.pi, 181)


def even_bands(low: float, high: float) -> list[Band]:
    """Return four bands of even width in ln E, with round edges where there is room."""
    edges = np.geomspace(low, high, 5).tolist()
    if high > 4 * low:
        edges[1:-1] = [float(f"{edge:.2g}") for edge in edges[1:-1]]
    return list(pairwise(edges))


def draw_star(axes: Any, p: Parameters, view: View, phases: Floats) -> None:
    """Draw the star and its columns at each of `phases`, side by side, with the light bent."""
    u = compactness(p)
    incl = math.radians(view.incl)
    disc = 1 / math.sqrt(1 - u)
    reach = p.ytop / math.sqrt(1 - u / p.ytop)
    centres = np.array([2.1 * reach * np.arange(len(phases)), np.zeros(len(phases))])

    def draw(circles: list[tuple[float, Floats]], **style: Any) -> None:
        """Draw circles, each with its radius y and its vectors by component, phase and point."""
        by_order: dict[int, list[Floats]] = defaultdict(list)
        for y, vectors in circles:
            for order, image in enumerate(images(u, y, vectors)):
                by_order[order].extend(np.moveaxis(image + centres[..., None], 0, -1))
        for order, curves in by_order.items():
            axes.add_collection(LineCollection(curves, zorder=9 - order, **style))

    for centre, phase in zip(centres.T, phases, strict=True):
        axes.add_patch(Circle(centre, disc, facecolor="0.9", edgecolor="0.4", lw=0.8, zorder=0))
        label = f"phase {phase:.2f}"
        axes.text(centre[0], -1.04 * reach, label, ha="center", va="top", size="small")
    turn = 2 * math.pi * (phases[:, None] - view.phase0)
    grid = []
    for angle in np.radians([30, 60, 90, 120, 150]):
        grid.append((1.0, direction(incl, angle, _AROUND + 0 * turn)))
    for angle in np.radians(np.arange(0, 180, 45)):
        grid.append((1.0, direction(incl, _AROUND, angle + turn)))
    draw(grid, colors="0.7", linewidths=0.4)

    shown = 2 if view.w_second else 1
    for (colatitude, nearest), (label, colour) in zip(view.columns[:shown], _COLUMNS, strict=False):
        tilt = math.radians(colatitude)
        longitude = 2 * math.pi * (phases[:, None] - nearest)
        axis = direction(incl, tilt, longitude)
        south = direction(incl, tilt + math.pi / 2, longitude)
        outwards = south * np.cos(_AROUND) + np.cross(axis, south, axis=0) * np.sin(_AROUND)
        wall = [(y, p.theta1) for y in np.linspace(1, p.ytop, 60)]
        top = [(p.ytop, theta) for theta in np.linspace(p.theta2, p.theta1, 30)]
        rings = []
        for y, theta in wall + top:
            ring = math.cos(math.radians(theta)) * axis + math.sin(math.radians(theta)) * outwards
            rings.append((y, ring))
        draw(rings, colors=colour, linewidths=1.8, capstyle="round")
        axes.plot([], [], color=colour, lw=2, label=label)
    axes.set(
        xlim=(-1.05 * reach, centres[0, -1] + 1.05 * reach), ylim=(-1.25 * reach, 1.05 * reach)
    )
    axes.set_aspect("equal")
    axes.set_axis_off()


def draw_profiles(axes: Any, phase_edges: Floats, profiles: Floats, bands: Sequence[Band]) -> None:
    """Draw each band's flux over its mean. `profiles` is by phase and band."""
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(bands)))
    for profile, (low, high), colour in zip(_over_mean(profiles).T, bands, colours, strict=True):
        label = f"{low:.3g}–{high:.3g} keV"
        axes.stairs(profile, phase_edges, baseline=None, color=colour, lw=1.4, label=label)
    axes.set(xlabel="Phase", ylabel="Flux / mean", xlim=phase_edges[[0, -1]])
    axes.margins(y=0.04)
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + (high - low) * 0.08 * math.ceil(len(bands) / 2))
    axes.legend(frameon=False, fontsize=8, ncols=2, loc="upper center", columnspacing=1)


def pulse_figure(
    parameters: Parameters, view: View, edges: Floats, phase_bins: int, bands: Sequence[Band]
) -> Figure:
    """Return a figure of the star, its pulse profiles, phase-energy map and pulsed fraction.

    Parameters
    ----------
    parameters : Parameters
        The column.
    view : View
        The geometry. Its interval of phase is not used.
    edges : numpy.ndarray
        The edges of the energy bins of the map and the pulsed fraction, in keV.
    phase_bins : int
        The number of phase bins in one turn. Two turns are drawn.
    bands : sequence of (low, high)
        The energy bands of the profiles, in keV.

    Returns
    -------
    matplotlib.figure.Figure
    """
    phases = pulse.even_phases(phase_bins)
    phase_edges = np.linspace(0, 2, 2 * phase_bins + 1)
    figure = Figure(figsize=(11, 5.8), layout="constrained")
    rows = figure.add_gridspec(2, height_ratios=(1, 1.55))
    above = figure.add_subfigure(rows[0])
    below = figure.add_subfigure(rows[1])
    sketch = above.subplots()
    draw_star(sketch, parameters, view, np.arange(_SKETCHES) / _SKETCHES)
    angles = f"inclination {view.incl:.4g}°, obliquity {view.obliq:.4g}°"
    above.suptitle(f"As the observer sees it: {angles}", x=0.01, ha="left", size=10)
    above.legend(frameon=False, fontsize=9, ncols=2, loc="upper right")

    left, middle, right = below.subplots(1, 3, width_ratios=(1.1, 1.15, 0.9))
    low, high = np.transpose(bands)
    profiles = pulse.phase_fluxes(low, parameters, view, phases, upper=high)
    draw_profiles(left, phase_edges, np.tile(profiles, (2, 1)), bands)

    ratio = np.tile(_over_mean(pulse.phase_fluxes(edges, parameters, view, phases)), (2, 1))
    shown = np.nan_to_num(ratio, nan=1)
    norm = TwoSlopeNorm(1, min(shown.min(), 0.99), max(shown.max(), 1.01))
    mesh = middle.pcolormesh(phase_edges, edges, ratio.T, cmap="RdBu_r", norm=norm)
    bar = below.colorbar(mesh, ax=middle, label="Flux / mean at that energy", pad=0.02)
    bar.ax.set_yscale("linear")
    middle.set(xlabel="Phase", ylabel="Energy (keV)", yscale="log")

    for kind, (label, style) in _FRACTIONS.items():
        fraction = pulse.pulsed_fraction(edges, parameters, view, kind=kind, phase_bins=phase_bins)
        right.stairs(fraction, edges, baseline=None, color="k", ls=style, label=label)
    right.set(xlabel="Energy (keV)", ylabel="Pulsed fraction", xscale="log", xlim=edges[[0, -1]])
    right.set_ylim(0, max(1.2 * right.get_ylim()[1], 0.01))
    right.legend(frameon=False, fontsize=8, loc="upper left")
    for axis in (middle.yaxis, right.xaxis):
        label_energies(axis, edges)
    return figure


def _over_mean(profiles: Floats) -> Floats:
    mean = profiles.mean(axis=0)
    return profiles / np.where(mean > 0, mean, np.nan)
