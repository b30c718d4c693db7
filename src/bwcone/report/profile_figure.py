"""A fit's pulse profiles: the data on the model by band, and the harmonics by energy."""

import math
from typing import Any

import numpy as np

from bwcone.arrays import Floats
from bwcone.errors import InputError
from bwcone.fitting.data.profiles.profile import Profile
from bwcone.fitting.likelihood.model_error import harmonic_basis
from bwcone.fitting.likelihood.profiles import ProfileTerm
from bwcone.fitting.result import FitResult, ProfileFit
from bwcone.plots.spectrum import label_energies
from bwcone.pulse import even_phases
from bwcone.report import canvas

_PHASES = 128
_ACROSS = 3
_MOST_BANDS = 12
_MOST_PROFILES = 12
_MODEL = "#d55e00"
_BAND_UNITS = {"energy_low": "keV", "energy_high": "keV"}
_HARMONICS = ("#0072b2", "#d55e00", "#009e73")


def plot_profiles(fit: canvas.Source, axes: canvas.Where = None) -> np.ndarray:
    """Draw each `[[profile]]`: the data on the model by band, and the harmonics by energy.

    Parameters
    ----------
    fit : Fit, FitResult or path
        A live fit, its result, or the folder that it was written to. A stored fit needs its data.
    axes : array of Axes or Figure, optional
        For each profile in turn: one Axes for each band, up to 12, and two for the harmonics. Or an
        empty Figure. By default pyplot makes one.

    Returns
    -------
    numpy.ndarray of Axes
    """
    session = canvas.session_of(fit)
    result = session.result()
    if not result.profiles:
        raise InputError("this fit has no [[profile]], so there is nothing to draw")
    objective = session.exact
    fits = result.profiles[:_MOST_PROFILES]
    table = objective.table(objective.space.free_values(session.best.point[None]))
    counts = [min(len(own["bands"]), _MOST_BANDS) for own in fits]
    panels = canvas.given(axes, sum(counts) + 2 * len(fits), "each band, and two for the harmonics")
    panels = _panels(axes, result, counts) if panels is None else panels
    parts = np.split(panels, np.cumsum(np.add(counts, 2)))
    for part, own, profile in zip(parts[:-1], fits, objective.profiles, strict=False):
        *bands, sizes, places = part
        _draw_bands(bands, profile, own, table)
        _draw_harmonics(sizes, places, own["name"], profile.data, profile(table)[0])
    return panels


def _panels(where: canvas.Where, result: FitResult, counts: list[int]) -> np.ndarray:
    """Return for each profile its `counts` of panels, and two more below them."""
    across = canvas.panels_across(where, _ACROSS, 3)
    rows = [math.ceil(count / across) for count in counts]
    heights = [2.1 * lines + 3.0 for lines in rows]
    figure = canvas.new_figure(where, result, 9, sum(heights))
    panels = []
    parts = figure.subfigures(len(counts), squeeze=False, height_ratios=heights)[:, 0]
    for part, own, count, lines in zip(parts, result.profiles, counts, rows, strict=False):
        above, below = part.subfigures(2, height_ratios=(2.1 * lines + 0.5, 2.5))
        cells = above.add_gridspec(lines, math.ceil(count / lines))
        panels += [*(above.add_subplot(cells[i]) for i in range(count)), *below.subplots(1, 2)]
        title = own["name"]
        if count < len(own["bands"]):
            title += f" ({count} of {len(own['bands'])} bands)"
        if not canvas.is_for_journal(figure):
            title += f": the data, and the model with its error of {own['model_error']:.1%}"
        if len(counts) > 1 or not canvas.is_for_journal(figure):
            above.suptitle(title, x=0.01, ha="left", size="medium", parse_math=False)
    return np.array(panels)


def _draw_bands(panels: list[Any], profile: ProfileTerm, fit: ProfileFit, table: Floats) -> None:
    data = profile.data
    turn = even_phases(_PHASES)
    shown = np.linspace(0, len(data.bands) - 1, len(panels)).round().astype(int)
    curves = np.tile(profile.by_band(table, turn)[0], (2, 1))
    phase = (np.arange(2 * _PHASES) + 0.5) / _PHASES
    error = fit["model_error"]
    for axes, n in zip(panels, shown, strict=False):
        own = data.band_of == n
        curve = curves[:, n]
        band = fit["bands"][n]
        axes.fill_between(phase, curve - error, curve + error, color=_MODEL, alpha=0.2, lw=0)
        axes.plot(phase, curve, color=_MODEL, lw=1.2)
        middles = data.phases[own].mean(axis=1) % 1
        for whole in (0, 1):
            axes.errorbar(middles + whole, data.rate[own], data.error[own], fmt="k.", ms=3, lw=0.6)
        low, high = band["band"]
        title = f"{low:g}–{high:g} keV"
        if not canvas.is_for_journal(axes):
            title += f": {band['rms']:.1%} rms"
        axes.set_title(title, size="small")
        which = {"profile": fit["name"], "energy_low": low, "energy_high": high}
        points = {"phase": middles, "rate": data.rate[own], "error": data.error[own]}
        model = {"phase": phase[:_PHASES], "rate": curve[:_PHASES], "model_error": error}
        canvas.tabulate(axes, "", which | points, **_BAND_UNITS)
        canvas.tabulate(axes, "model", which | model, **_BAND_UNITS)
        axes.set(xlim=(0, 2), xlabel="Phase")
    panels[0].set_ylabel("Rate / mean")


def harmonics_of(data: Profile, rate: Floats, count: int) -> np.ndarray:
    """Return each band's complex amplitudes a exp(2πikφ) of the harmonics a cos 2πk(phase − φ)."""
    terms = 2 * harmonic_basis(data.phases, count) * (data.widths * (rate - 1))[:, None]
    return np.eye(len(data.bands))[data.band_of].T @ terms


def _draw_harmonics(sizes: Any, places: Any, name: str, data: Profile, model: Floats) -> None:
    count = int(np.clip((np.bincount(data.band_of).min() - 1) // 2, 1, len(_HARMONICS)))
    seen = harmonics_of(data, data.rate, count)
    fitted = harmonics_of(data, model, count)
    noise = np.sqrt(2 * np.bincount(data.band_of, (data.widths * data.error) ** 2))
    edges = np.maximum(data.bands, data.bands[:, 1:] / 100)
    energy = np.sqrt(edges.prod(axis=1))
    for k, colour in enumerate(_HARMONICS[:count], 1):
        of_model = fitted[:, k - 1]
        of_data = seen[:, k - 1]
        turn = 2 * math.pi * k
        # A harmonic has k maxima. Show the data's maximum that is nearest to the model's.
        peak = np.unwrap(np.angle(of_model) % (2 * math.pi)) / turn
        nearest = peak + np.angle(of_data * of_model.conj()) / turn
        blur = np.minimum(noise / np.maximum(np.abs(of_data), 1e-9), math.pi) / turn
        style = {"color": colour, "fmt": "o", "ms": 3.5, "lw": 0.8}
        sizes.errorbar(energy, np.abs(of_data), noise, label=f"$n$ = {k}", **style)
        places.errorbar(energy, nearest, blur, **style)
        sizes.hlines(np.abs(of_model), *edges.T, color=colour, lw=1.2)
        places.hlines(peak, *edges.T, color=colour, lw=1.2)
        columns: dict[str, Any] = {"profile": name, "harmonic": k}
        columns |= {"energy_low": data.bands[:, 0], "energy_high": data.bands[:, 1]}
        columns |= {"amplitude": np.abs(of_data), "amplitude_error": noise}
        columns |= {"model_amplitude": np.abs(of_model), "phase": nearest, "phase_error": blur}
        canvas.tabulate(sizes, "harmonics", columns | {"model_phase": peak}, **_BAND_UNITS)
    for axes, label in ((sizes, "Amplitude / mean"), (places, "Phase of a maximum")):
        axes.set(xscale="log", xlabel="Energy (keV)", ylabel=label)
        label_energies(axes.xaxis, np.unique(edges))
    places.set_xlim(sizes.get_xlim())
    sizes.set_ylim(0, 1.25 * sizes.get_ylim()[1])
    spacing = {"handletextpad": 0.2, "handlelength": 0.6, "columnspacing": 0.6, "borderpad": 0}
    sizes.legend(frameon=False, fontsize="small", ncols=3, loc="upper center", **spacing)
