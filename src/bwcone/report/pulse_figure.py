"""The pulse of a fit with a view: the star, the profiles, and the residuals by phase and energy."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from bwcone.arrays import Floats
from bwcone.fitting.likelihood.continuum import column_parameters
from bwcone.fitting.likelihood.model import window_of
from bwcone.fitting.likelihood.pulsed import view_of
from bwcone.fitting.likelihood.sky import Sky
from bwcone.fitting.recipe.epochs import Epoch
from bwcone.fitting.run import Fit
from bwcone.plots.pulse import draw_star, even_bands
from bwcone.plots.spectrum import label_energies
from bwcone.pulse import even_phases

_PHASES, _SKETCHES, _MAP_BANDS = 64, 6, 24
#: The model's bins in each band
_FINE = 100


def pulse_figure(session: Fit) -> Figure:
    """Return the figure, which has two rows for each epoch, or the star alone without spectra."""
    epochs = session.recipe.epochs
    heights = [5.6 if epoch.spectra else 2.0 for epoch in epochs]
    figure = Figure(figsize=(9, sum(heights)), layout="constrained")
    parts = figure.subfigures(len(epochs), squeeze=False, height_ratios=heights)[:, 0]
    for part, epoch in zip(parts, epochs, strict=True):
        above, below = part.subfigures(2, height_ratios=(1, 2)) if epoch.spectra else (part, part)
        values = epoch.local(session.values)
        view = view_of(values)
        draw_star(
            above.subplots(), column_parameters(values), view, np.arange(_SKETCHES) / _SKETCHES
        )
        angles = f"inclination {view.incl:.3g}°, obliquity {view.obliq:.3g}°"
        above.suptitle(f"{epoch.name or 'The best fit'}: {angles}", x=0.01, ha="left", size=10)
        above.legend(frameon=False, fontsize=9, ncols=2, loc="upper right")
        if not epoch.spectra:
            continue
        seen = _Seen(session, epoch)
        panels = below.subplots(1, 1 + bool(seen.resolved), squeeze=False)[0]
        seen.draw_profiles(panels[0])
        if seen.resolved:
            below.colorbar(seen.draw_residuals(panels[1]), label="Residual (σ)", pad=0.02)
    return figure


class _Seen:
    """One epoch's spectra and their best fit."""

    def __init__(self, session: Fit, epoch: Epoch) -> None:
        self._session, self._epoch, self._data = session, epoch, session.exact.data
        self._prediction, self._values = session.exact.at(session.best.point[None]), session.values
        phases = {i: session.recipe.data[i].phase or (0, 1) for i in epoch.spectra}
        #: The spectra that cover part of a turn, with that part moved to begin in the first turn
        self.resolved = {i: (a % 1, a % 1 + b - a) for i, (a, b) in phases.items() if b - a < 0.999}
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
        session, epoch = self._session, self._epoch
        fine = np.append(np.geomspace(edges[:-1], edges[1:], _FINE, False).T, edges[-1])
        window = window_of(session.recipe, epoch, None, fine)
        windows = [window._replace(phase=phase) for phase in phases]
        sky = Sky(epoch, session.space, session.exact.continuum, windows, session.recipe.abundances)
        return np.reshape(sky.fluxes(self._prediction.table)[0], (len(phases), -1, _FINE)).sum(
            axis=2
        )

    def draw_profiles(self, axes: Any) -> None:
        """Draw the model's profiles, and the data as their ratio to it in each interval."""
        bands, turn = even_bands(*self._span), even_phases(_PHASES)
        edges = np.append(np.array(bands)[:, 0], self._span[1])
        fluxes = self._fluxes(edges, [*map(tuple, turn), *self.resolved.values()])
        fluxes /= np.maximum(fluxes[:_PHASES].mean(axis=0), 1e-300)
        colours = colormaps["viridis"](np.linspace(0, 0.85, len(bands)))
        phase = np.concatenate([turn.mean(axis=1) + whole for whole in (-1, 0, 1, 2)])
        for profile, (low, high), colour in zip(fluxes[:_PHASES].T, bands, colours, strict=True):
            axes.plot(
                phase, np.tile(profile, 4), color=colour, lw=1.1, label=f"{low:.3g}–{high:.3g} keV"
            )
        for (i, (low, high)), flux in zip(self.resolved.items(), fluxes[_PHASES:], strict=True):
            net, model, variance = self._sums(i, edges)
            for k in np.flatnonzero(model > 0):
                where, scale = (low + high) / 2 + np.arange(-1, 2), flux[k] / model[k]
                errors = np.sqrt(variance[k]) * scale, (high - low) / 2
                axes.errorbar(
                    where, [net[k] * scale] * 3, *errors, "o", color=colours[k], ms=2.5, lw=0.7
                )
        axes.set(xlabel="Phase", ylabel="Flux over its mean", xlim=(0, 2))
        low, high = axes.get_ylim()
        axes.set_ylim(low, high + 0.17 * (high - low))
        axes.legend(frameon=False, fontsize=8, ncols=2, loc="upper center")

    def draw_residuals(self, axes: Any) -> Any:
        """Draw the map, in which spectra of one interval are added. Return what has its colours."""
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
            for whole in (-1, 0):
                mesh = axes.pcolormesh(
                    np.add(phase, whole), edges, cells[phase][:, None],
                    cmap="RdBu_r", vmin=-reach, vmax=reach,
                )  # fmt: skip
        axes.set(xlabel="Phase", ylabel="Energy (keV)", yscale="log", xlim=(0, 1), facecolor="0.75")
        label_energies(axes.yaxis, edges)
        return mesh
