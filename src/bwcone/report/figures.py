"""The figures of a fit's spectra."""

import re
from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from bwcone import pulse
from bwcone.arrays import Floats
from bwcone.errors import InputError
from bwcone.fitting.data.spectra.binned import Binned
from bwcone.fitting.likelihood.continuum import Window, column_parameters
from bwcone.fitting.likelihood.model import window_of
from bwcone.fitting.likelihood.pulsed import view_of
from bwcone.fitting.likelihood.sky import Sky
from bwcone.fitting.recipe.epochs import Epoch
from bwcone.fitting.result import FitResult
from bwcone.fitting.run import Fit
from bwcone.plots.spectrum import E2F_LABEL, draw_components, label_energies, log_axes
from bwcone.report import canvas
from bwcone.report.canvas import Source, Where
from bwcone.spectrum.flux import component_fluxes

_COLOURS = ("#555555", "#e69f00", "#56b4e9", "#882255", "#999933")
#: Neighbouring bins are merged for display until they span this much of ln E.
_SHOWN_WIDTH = 0.012
_MODEL = "#0072b2"
_BAND: dict[str, Any] = {"color": "#56b4e9", "alpha": 0.45, "lw": 0}
#: About this many of the posterior's samples make its band.
_DRAWS = 300
_E2F_UNIT = "keV / (cm2 s)"


def colours(count: int) -> list[Any]:
    """Return a colour for each of `count` spectra or epochs."""
    many = count > len(_COLOURS)
    return list(colormaps["turbo"](np.linspace(0.03, 0.97, count)) if many else _COLOURS[:count])


class _Points:
    """One spectrum's data and prediction in the bins that are drawn."""

    def __init__(self, binned: Binned, model: Floats, colour: Any) -> None:
        cell = np.floor(np.log(binned.low + binned.high) / _SHOWN_WIDTH)
        self._starts = np.flatnonzero(np.append(True, np.diff(cell) != 0))
        self.low = np.minimum.reduceat(binned.low, self._starts)
        self.high = np.maximum.reduceat(binned.high, self._starts)
        self.middle = (self.low + self.high) / 2
        self.net = self.merged(binned.net)
        self.model = self.merged(model)
        self.error = np.sqrt(self.merged(binned.error**2))
        self.per_second_kev = 1 / (binned.exposure * self.merged(binned.high - binned.low))
        # The space keeps Matplotlib from hiding a name that starts with an underscore.
        self.label = " " + canvas.plain(binned.name)
        self.name = binned.name
        self.colour = colour

    def merged(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self._starts, axis=-1)

    def tabulate(self, axes: Any, columns: dict[str, Any], **units: str) -> None:
        bins = {"spectrum": self.name, "energy_low": self.low, "energy_high": self.high}
        canvas.tabulate(axes, "", bins | columns, energy_low="keV", energy_high="keV", **units)

    def draw(self, axes: Any, values: Floats, errors: Any, label: str | None = None) -> None:
        half = (self.high - self.low) / 2
        axes.errorbar(
            self.middle,
            values,
            errors,
            half,
            "none",
            ecolor=self.colour,
            elinewidth=0.9,
            label=label,
        )


def _points(session: Fit) -> list[_Points]:
    counts = session.exact.at(session.best.point[None]).counts
    values = session.values
    data = session.exact.data
    if not data:
        raise InputError("this fit has no spectra to draw")
    return [
        _Points(binned.as_fitted(values), model[0], colour)
        for binned, model, colour in zip(data, counts, colours(len(data)), strict=True)
    ]


def _span(points: list[_Points]) -> Floats:
    high = max(p.high.max() for p in points)
    return np.array([max(min(p.low.min() for p in points), 1e-4 * high), high])


def _draws(session: Fit) -> Floats | None:
    """Return a table of all variables for some of the posterior's samples, if there are any."""
    if session.chain is None:
        return None
    free = len(session.space.free)
    flat = session.chain.settled()[..., :free].reshape(-1, free)
    return session.objective.table(flat[:: len(flat) // _DRAWS + 1])


def _band(rows: Floats, level: float) -> Floats:
    return np.nanquantile(rows, [(1 - level) / 2, (1 + level) / 2], axis=0)


def plot_spectrum(fit: Source, axes: Where = None) -> np.ndarray:
    """Draw the count rates with the folded model, over the residuals.

    Narrow bins are merged for display. A sampled fit has its posterior's band too.

    Parameters
    ----------
    fit : Fit, FitResult or path
        A live fit, a result, or the folder that it was written to. A stored fit needs its data.
    axes : Axes, pair of Axes or Figure, optional
        For the rates and the residuals, for the rates alone, or an empty Figure. By default
        pyplot makes one.

    Returns
    -------
    numpy.ndarray of Axes
    """
    session = canvas.session_of(fit)
    result = session.result()
    points = _points(session)
    draws = _draws(session)
    panels = canvas.given(axes, 1 if isinstance(axes, Axes) else 2, "rates and residuals")
    if panels is None:
        figure = canvas.new_figure(axes, result, 7.5, 5.0)
        panels = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    else:
        _warn(panels[0], result)
    top = panels[0]
    many = len(points) > len(_COLOURS)
    bands = {}
    if draws is not None:
        predicted = zip(points, session.objective.predict(draws).counts, strict=True)
        bands = {p: _band(p.merged(counts), result.level) for p, counts in predicted}
    for p in points:
        p.draw(top, p.net * p.per_second_kev, p.error * p.per_second_kev, p.label)
        label = "model" if p is points[-1] else None
        style = {"color": "k", "lw": 0.5} if many else {"color": _MODEL, "lw": 1.1}
        top.plot(p.middle, p.model * p.per_second_kev, **style, label=label)
        counts = {"rate": p.net, "error": p.error, "model": p.model}
        if p in bands:
            top.fill_between(p.middle, *bands[p] * p.per_second_kev, **_BAND)
            counts |= {"model_low": bands[p][0], "model_high": bands[p][1]}
        columns = {name: values * p.per_second_kev for name, values in counts.items()}
        columns["residual"] = (p.net - p.model) / p.error
        p.tabulate(top, columns, **dict.fromkeys(counts, "ct / (s keV)"))
    rates = np.concatenate([p.model * p.per_second_kev for p in points])
    decades = np.log10(max(rates.max(), 1e-30) / max(rates.min(), 1e-6 * rates.max(), 1e-30))
    log_axes(top, _span(points), rates, decades + 0.5)
    top.set_ylabel("Counts s$^{-1}$ keV$^{-1}$")
    top.legend(frameon=False, fontsize="small" if many else None, ncols=1 + len(points) // 10)
    for bottom in panels[1:]:
        for p in points:
            p.draw(bottom, (p.net - p.model) / p.error, 1.0)
        for p, band in bands.items():
            bottom.fill_between(p.middle, *(band - p.model) / p.error, **_BAND)
        bottom.axhline(0, color=_MODEL, lw=0.8)
        reach = max(map(abs, bottom.get_ylim()))
        bottom.set(xscale="log", xlim=top.get_xlim(), ylim=(-reach, reach), ylabel="Residual (σ)")
        label_energies(bottom.xaxis, _span(points))
    panels[-1].set_xlabel("Energy (keV)")
    return panels


def _warn(axes: Any, result: FitResult) -> None:
    """Mark a rejected fit on the user's own axes, which have no title with the verdict."""
    if not result.verdict["accepted"]:
        axes.set_title("Rejected fit", loc="left", color="#c0300a", fontsize=10)


def plot_unfolded(
    fit: Source, axes: Where = None, *, epochs: str | Sequence[str] | None = None
) -> np.ndarray:
    """Draw E² dN/dE: the data unfolded with the best fit, and its absorbed components.

    Parameters
    ----------
    fit : Fit, FitResult or path
        A live fit, a result, or the folder that it was written to. A stored fit needs its data.
    axes : Axes, array of Axes or Figure, optional
        One Axes for each epoch, or an empty Figure. By default pyplot makes one.
    epochs : str or list of str, optional
        The epochs to draw. By default, all.

    Returns
    -------
    numpy.ndarray of Axes
    """
    session = canvas.session_of(fit)
    result = session.result()
    points = _points(session)
    known = {epoch.name: epoch for epoch in session.recipe.epochs if epoch.spectra}
    shown = [known[name] for name in canvas.chosen(epochs, list(known), "epoch")]
    own = canvas.given(axes, len(shown), "one for each epoch")
    panels = own
    many = own is None and len(shown) > 2
    # One legend under all panels leaves them the whole width.
    has_common_legend = many or (own is None and canvas.is_for_journal(axes))
    if panels is None:
        panels = _unfolded_panels(axes, result, len(shown))
    else:
        _warn(panels[0], result)
    for panel, epoch in zip(panels, shown, strict=True):
        _unfold(panel, session, result, epoch, [points[i] for i in epoch.spectra])
        # Small panels have one label for all.
        panel.set(xlabel="Energy (keV)", ylabel="" if many else E2F_LABEL)
        panel.set_title(epoch.name, size="medium")
        beside = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if own is None else {}
        if not has_common_legend:
            across = 1 + len(epoch.spectra) // 12
            panel.legend(frameon=False, fontsize="small", ncols=across, **beside)
    if many:
        panels[0].figure.supylabel(E2F_LABEL, size="medium")
    if has_common_legend:
        _common_legend(panels, with_data=not many)
    return panels


def _unfolded_panels(where: Where, result: FitResult, count: int) -> np.ndarray:
    if canvas.is_for_journal(where):
        if count > 2:
            return canvas.grid(where, result, count, 4, (3.3, 2.3))
        return canvas.grid(where, result, count, 1, (6.0, 5.0 if count < 2 else 3.8))
    if count > 2:
        return canvas.grid(where, result, count, 2, (4.5, 2.9))
    return canvas.grid(where, result, count, 1, (8.6, 4.4 if count < 2 else 3.6))


def _common_legend(panels: np.ndarray, with_data: bool) -> None:
    keys = {}
    for panel in panels:
        for key, label in zip(*panel.get_legend_handles_labels(), strict=True):
            if with_data or key in panel.lines:
                keys[label] = key
    figure = panels[0].figure
    style = {"ncols": int(figure.get_figwidth() / 1.6), "frameon": False, "fontsize": "small"}
    figure.legend(keys.values(), keys, loc="outside lower center", **style)


def _unfold(
    axes: Any, session: Fit, result: FitResult, epoch: Epoch, points: list[_Points]
) -> None:
    low, high = _span(points)
    edges = np.geomspace(low, high, 1501)
    recipe = session.recipe
    energy = np.sqrt(edges[1:] * edges[:-1])
    to_e2f = energy**2 / np.diff(edges)
    windows = [window_of(recipe, epoch, i, edges) for i in epoch.spectra]
    # The parts are those of the first spectrum, over the whole turn.
    windows.append(Window(edges, windows[0].components))
    sky = Sky(epoch, session.space, session.objective.continuum, windows, recipe.abundances)
    row = session.objective.table(session.space.free_values(session.best.point[None]))
    *totals, mean = (flux[0] * to_e2f for flux in sky.fluxes(row)[0])
    for p, total in zip(points, totals, strict=True):
        scale = np.interp(p.middle, energy, total) / np.where(p.model > 0, p.model, np.nan)
        p.draw(axes, p.net * scale, p.error * np.abs(scale), p.label)
        columns = {"e2f": p.net * scale, "error": p.error * np.abs(scale), "model": p.model * scale}
        p.tabulate(axes, columns, **dict.fromkeys(columns, _E2F_UNIT))
        axes.plot(energy, total, color=p.colour, lw=0.6)
    phased = any(window.phase != windows[-1].phase for window in windows)
    axes.plot(energy, mean, "k", lw=1.4, label="total, whole turn" if phased else "total")
    draws = _draws(session)
    curves = {}
    if draws is not None:
        whole = Sky(
            epoch, session.space, session.objective.continuum, windows[-1:], recipe.abundances
        )
        band = _band(whole.fluxes(draws)[0][0], result.level) * to_e2f
        axes.fill_between(energy, *band, **_BAND, label="posterior")
        curves = {"posterior_low": band[0], "posterior_high": band[1]}
    seen = sky.transmission(0, row[0]) * to_e2f
    values = epoch.local(result.parameters)
    if epoch.viewed:
        parts = pulse.component_fluxes(edges, column_parameters(values), view_of(values))
        _draw_columns(axes, energy, parts, seen)
    elif epoch.has_column:
        draw_components(axes, energy, component_fluxes(edges, column_parameters(values)), seen)
    styles = cycle((":", "-.", (0, (6, 2, 1, 2, 1, 2))))
    for name, added in sky.added(0, row[0]).items():
        label = f" {name}"
        if added.sum() < 0:
            label += " (negative)"
        if result.is_empirical(name):
            label += " (empirical)"
        axes.plot(energy, np.abs(added) * to_e2f, ls=next(styles), color="0.4", label=label)
    log_axes(axes, edges, np.nan_to_num(totals), 4)
    labelled = [line for line in axes.lines if not line.get_label().startswith("_")]
    curves = {_column_name(line.get_label()): line.get_ydata() for line in labelled} | curves
    columns = {"epoch": epoch.name} if epoch.name else {}
    columns |= {"energy": energy} | curves
    canvas.tabulate(axes, "model", columns, energy="keV", **dict.fromkeys(curves, _E2F_UNIT))


def _column_name(label: str) -> str:
    # A component may have the name of one of the table's other columns.
    name = "_".join(re.findall(r"\w+", label))
    return f"component_{name}" if label.startswith(" ") else name


def _draw_columns(axes: Any, energy: Floats, parts: pulse.PulseComponents, factor: Floats) -> None:
    for column, colour in (("first", "#d55e00"), ("second", "#0072b2")):
        for exit_, style in (("wall", "-"), ("top", "--")):
            curve = getattr(parts, f"{column}_{exit_}") * factor
            if curve.any():
                axes.plot(
                    energy, curve, style, color=colour, lw=1.1, label=f"{column} column, {exit_}"
                )
    if parts.iron.any():
        axes.plot(energy, parts.iron * factor, ":", color="#cc79a7", label="iron line")
