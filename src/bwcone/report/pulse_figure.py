"""The pulse of a fit with a view: the star, the profiles, and the residuals by phase and energy."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps

from bwcone.arrays import Floats
from bwcone.errors import InputError
from bwcone.fitting.likelihood.continuum import column_parameters
from bwcone.fitting.likelihood.model import window_of
from bwcone.fitting.likelihood.pulsed import view_of
from bwcone.fitting.likelihood.sky import Sky
from bwcone.fitting.recipe.epochs import Epoch
from bwcone.fitting.run import Fit
from bwcone.plots.pulse import draw_star, even_bands
from bwcone.plots.spectrum import label_energies
from bwcone.pulse import even_phases
from bwcone.report import canvas
from bwcone.report.canvas import Source, Where

_PHASES = 64
_SKETCHES = 6
_MAP_BANDS = 24
#: The model's bins in each band
_FINE = 100


def plot_pulse(
    fit: Source, axes: Where = None, *, epochs: str | Sequence[str] | None = None
) -> np.ndarray:
    """Draw a fit's view: the star, its pulse profiles, and the residuals of any spectra by phase.

    Parameters
    ----------
    fit : Fit, FitResult or path
        A live fit with a view, its result, or the folder that it was written to. A stored fit
        needs its data.
    axes : array of Axes or Figure, optional
        For each epoch in turn: one Axes for the star, one for the profiles if it has spectra, and
        one for the residuals if those are by phase. Or an empty Figure. By default pyplot makes
        one.
    epochs : str or list of str, optional
        The epochs to draw. By default, all.

    Returns
    -------
    numpy.ndarray of Axes
    """
    session = canvas.session_of(fit)
    if not session.recipe.epochs[0].viewed:
        raise InputError("this fit has no [view], so it has no pulse to draw")
    known = {epoch.name: epoch for epoch in session.recipe.epochs}
    shown = [known[name] for name in canvas.chosen(epochs, list(known), "epoch")]
    seen = [_EpochSpectra(session, epoch) if epoch.spectra else None for epoch in shown]
    below = [one.panels if one else 0 for one in seen]
    panels = canvas.given(axes, len(shown) + sum(below), "the star, profiles and residuals")
    panels = _panels(axes, session, below) if panels is None else panels
    each = iter(panels)
    for epoch, one in zip(shown, seen, strict=True):
        values = epoch.local(session.values)
        star = next(each)
        view = view_of(values)
        sketches = canvas.panels_across(axes, _SKETCHES, 1.5)
        draw_star(star, column_parameters(values), view, np.arange(sketches) / sketches)
        angles = f"inclination {view.incl:.3g}°, obliquity {view.obliq:.3g}°"
        title = f"{epoch.name or 'The best fit'}: {angles}"
        star.set_title(epoch.name if canvas.is_for_journal(star) else title, size="medium")
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.02), "borderaxespad": 0}
        star.legend(frameon=False, fontsize="small", ncols=2, **place)
        if one:
            one.draw_profiles(next(each))
        if one and one.resolved:
            panel = next(each)
            mesh = one.draw_residuals(panel)
            panel.figure.colorbar(mesh, ax=panel, label="Residual (σ)", pad=0.02)
    return panels


def _panels(where: Where, session: Fit, below: list[int]) -> np.ndarray:
    """Return for each epoch a wide panel, and that many `below` it."""
    heights = []
    # A journal's column has no room for two panels side by side.
    is_narrow = canvas.panels_across(where, 2, 4.5) < 2
    for count in below:
        heights.append(1.6)
        if count:
            heights.append(3.4 * count if is_narrow else 3.4)
    figure = canvas.new_figure(where, session.result(), 9, sum(heights) + 0.6 * len(heights))
    cells = iter(figure.add_gridspec(len(heights), height_ratios=heights))
    panels = []
    for count in below:
        panels.append(figure.add_subplot(next(cells)))
        if count:
            shape = (count, 1) if is_narrow else (1, count)
            panels += list(next(cells).subgridspec(*shape).subplots(squeeze=False).flat)
    return np.array(panels)


class _EpochSpectra:
    """One epoch's spectra and their best fit."""

    def __init__(self, session: Fit, epoch: Epoch) -> None:
        self._session = session
        self._epoch = epoch
        self._data = session.exact.data
        self._prediction = session.exact.at(session.best.point[None])
        self._values = session.values
        phases = {i: session.recipe.data[i].phase or (0, 1) for i in epoch.spectra}
        #: The spectra that cover part of a turn, with that part moved to begin in the first turn
        self.resolved = {i: (a % 1, a % 1 + b - a) for i, (a, b) in phases.items() if b - a < 0.999}
        #: One panel for the profiles, and one for the residuals if the spectra are by phase
        self.panels = 2 if self.resolved else 1
        shown = [self._data[i] for i in self.resolved or epoch.spectra]
        high = max(binned.high.max() for binned in shown)
        self._span = max(min(binned.low.min() for binned in shown), 1e-4 * high), high

    def _sums(self, spectrum: int, edges: Floats) -> Floats:
        """Return the counts, the model's, and the variance in each band."""
        binned = self._data[spectrum]
        net = binned.as_fitted(self._values).net
        rows = (net, self._prediction.counts[spectrum][0], binned.error**2)
        middle = (binned.low + binned.high) / 2
        return np.array([np.histogram(middle, edges, weights=row)[0] for row in rows])

    def _fluxes(self, edges: Floats, phases: Sequence[tuple[float, float]]) -> Floats:
        """Return the model's photons by interval and band."""
        session = self._session
        epoch = self._epoch
        fine = np.append(np.geomspace(edges[:-1], edges[1:], _FINE, False).T, edges[-1])
        window = window_of(session.recipe, epoch, None, fine)
        windows = [window._replace(phase=phase) for phase in phases]
        sky = Sky(epoch, session.space, session.exact.continuum, windows, session.recipe.abundances)
        fluxes = sky.fluxes(self._prediction.table)[0]
        return np.reshape(fluxes, (len(phases), -1, _FINE)).sum(axis=2)

    def _tabulate(self, axes: Any, table: str, band: Any, columns: dict[str, Any]) -> None:
        which = {"epoch": self._epoch.name} if self._epoch.name else {}
        which |= {"energy_low": band[0], "energy_high": band[1]}
        canvas.tabulate(axes, table, which | columns, energy_low="keV", energy_high="keV")

    def draw_profiles(self, axes: Any) -> None:
        """Draw the model's profiles, and the data as their ratio to it in each interval."""
        bands = even_bands(*self._span)
        turn = even_phases(_PHASES)
        edges = np.append(np.array(bands)[:, 0], self._span[1])
        fluxes = self._fluxes(edges, [*map(tuple, turn), *self.resolved.values()])
        fluxes /= np.maximum(fluxes[:_PHASES].mean(axis=0), 1e-300)
        colours = colormaps["viridis"](np.linspace(0, 0.85, len(bands)))
        phase = np.concatenate([turn.mean(axis=1) + whole for whole in (-1, 0, 1, 2)])
        for profile, (low, high), colour in zip(fluxes[:_PHASES].T, bands, colours, strict=True):
            axes.plot(
                phase, np.tile(profile, 4), color=colour, lw=1.1, label=f"{low:.3g}–{high:.3g} keV"
            )
            self._tabulate(
                axes, "model", (low, high), {"phase": turn.mean(axis=1), "flux": profile}
            )
        for (i, (low, high)), flux in zip(self.resolved.items(), fluxes[_PHASES:], strict=True):
            net, model, variance = self._sums(i, edges)
            for k in np.flatnonzero(model > 0):
                where = (low + high) / 2 + np.arange(-1, 2)
                scale = flux[k] / model[k]
                errors = np.sqrt(variance[k]) * scale, (high - low) / 2
                axes.errorbar(
                    where, [net[k] * scale] * 3, *errors, "o", color=colours[k], ms=2.5, lw=0.7
                )
                point = {"spectrum": self._data[i].name, "phase_low": low, "phase_high": high}
                point |= {"flux": net[k] * scale, "error": errors[0]}
                self._tabulate(axes, "", bands[k], point)
        axes.set(xlabel="Phase", ylabel="Flux / mean flux", xlim=(0, 2))
        low, high = axes.get_ylim()
        axes.set_ylim(low, high + 0.25 * (high - low))
        axes.legend(frameon=False, fontsize="small", ncols=2, loc="upper center")

    def draw_residuals(self, axes: Any) -> Any:
        """Draw the residuals by phase and energy, and return the mesh for a colour bar."""
        bins = np.median([len(self._data[i].net) for i in self.resolved])
        edges = np.geomspace(self._span[0], self._span[1], min(_MAP_BANDS, int(bins // 3) + 1) + 1)
        sums: dict[tuple[float, float], Floats] = {}
        for i, phase in self.resolved.items():
            sums[phase] = sums.get(phase, 0) + self._sums(i, edges)
        cells = {
            phase: (net - model) / np.sqrt(np.where(variance > 0, variance, np.nan))
            for phase, (net, model, variance) in sums.items()
        }
        reach = max(np.nanmax(np.abs(list(cells.values()))), 4)
        # Where intervals overlap, the narrowest lies on top.
        for phase in sorted(cells, key=lambda phase: phase[0] - phase[1]):
            columns = {"phase_low": phase[0], "phase_high": phase[1], "residual": cells[phase]}
            self._tabulate(axes, "residuals", (edges[:-1], edges[1:]), columns)
            for whole in (-1, 0):
                mesh = axes.pcolormesh(
                    np.add(phase, whole), edges, cells[phase][:, None],
                    cmap="RdBu_r", vmin=-reach, vmax=reach,
                )  # fmt: skip
        axes.set(xlabel="Phase", ylabel="Energy (keV)", yscale="log", xlim=(0, 1), facecolor="0.75")
        label_energies(axes.yaxis, edges)
        return mesh
