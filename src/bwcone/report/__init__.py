"""The outputs of a fit: figures, a web page, a LaTeX table and an XSPEC script."""

from bwcone.report.checks.figures import plot_check
from bwcone.report.comparison.figure import plot_comparison
from bwcone.report.comparison.write import write_comparison
from bwcone.report.epoch_figure import plot_epochs
from bwcone.report.figures import plot_spectrum, plot_unfolded
from bwcone.report.journal import write_figure
from bwcone.report.paper.write import write_paper
from bwcone.report.posterior_figures import plot_corner, plot_marginals
from bwcone.report.profile_figure import plot_profiles
from bwcone.report.pulse_figure import plot_pulse
from bwcone.report.velocity_figure import plot_velocity
from bwcone.report.write import write_outputs

__all__ = [
    "plot_check",
    "plot_comparison",
    "plot_corner",
    "plot_epochs",
    "plot_marginals",
    "plot_profiles",
    "plot_pulse",
    "plot_spectrum",
    "plot_unfolded",
    "plot_velocity",
    "write_comparison",
    "write_figure",
    "write_outputs",
    "write_paper",
]
