"""The figures of a fit: what draws each one, and the caption that explains it."""

from collections.abc import Callable
from typing import NamedTuple

from bwcone.fitting.result import FitResult
from bwcone.report.epoch_figure import is_extrapolated, plot_epochs
from bwcone.report.figures import plot_spectrum, plot_unfolded
from bwcone.report.posterior_figures import plot_corner, plot_marginals
from bwcone.report.profile_figure import plot_profiles
from bwcone.report.pulse_figure import plot_pulse
from bwcone.report.velocity_figure import plot_velocity


class FitFigure(NamedTuple):
    """One kind of figure. It stands under `heading` in the report."""

    plot: Callable[..., object]
    heading: str
    caption: str


#: By the name of the file, without its ending
FIGURES = {
    "fit": FitFigure(
        plot_spectrum,
        "Spectra",
        "The count rates with the folded model, and the residuals. Narrow bins are merged for "
        "display.",
    ),
    "unfolded": FitFigure(
        plot_unfolded,
        "Spectra",
        "The unfolded spectrum and its components, after absorption. Unfolded points depend on "
        "the model.",
    ),
    "profiles": FitFigure(
        plot_profiles,
        "Pulse profiles",
        "The rate in each band divided by its mean, for two turns: the data (points), the best "
        "fit (line) and its model error (shaded). Below are the harmonics n of the data (points) "
        "and of the model (lines).",
    ),
    "pulse": FitFigure(
        plot_pulse,
        "The pulse",
        "The geometry of the best fit, its pulse profiles, and the residuals of any "
        "phase-resolved spectra. Each point is the model's mean over a phase interval, multiplied "
        "by the ratio of data to model. Mirror-image geometries give the same pulse.",
    ),
    "epochs": FitFigure(
        plot_epochs,
        "Epochs",
        "The quantities that differ between the epochs, against the luminosity. Circles are "
        "constrained from both sides, triangles are limits, crosses are set by the prior, and "
        "squares are fixed.",
    ),
    "marginals": FitFigure(
        plot_marginals,
        "Posterior",
        "Each quantity's posterior (filled) and any prior of its own (line), scaled to the same "
        "height. The data constrain the blue quantities from both sides, and the orange ones from "
        "one side. The priors set the grey ones.",
    ),
    "corner": FitFigure(
        plot_corner,
        "Posterior",
        "The posterior of each pair of parameters. The contours hold 68% and 90% of it.",
    ),
    "velocity": FitFigure(
        plot_velocity,
        "The equation of motion",
        "The velocity that the model assumes, and the velocity that the gas and radiation "
        "pressures of the best fit would produce. They agree in a self-consistent column. The "
        "equation numbers are those of Becker & Wolff (2022).",
    ),
}


def caption_of(name: str, result: FitResult, has_chain: bool) -> str:
    """Return the caption of one of a fit's `FIGURES`."""
    caption = FIGURES[name].caption
    if has_chain and name in ("fit", "unfolded"):
        caption += f" The shaded band holds {100 * result.level:g}% of the posterior."
    if name == "epochs" and is_extrapolated(result):
        caption += " The luminosity depends on the model outside the fitted band."
    return caption
