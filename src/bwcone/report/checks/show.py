"""A check's files, and how it shows itself in a terminal and in a notebook."""

from functools import partial

from matplotlib.figure import Figure

from bwcone.fitting.checks.outcomes import Check
from bwcone.report.checks.figures import plot_check
from bwcone.report.checks.outline import outline
from bwcone.report.document.terminal import as_text
from bwcone.report.document.web import as_html
from bwcone.report.journal import save_figure
from bwcone.support.files import write_text
from bwcone.support.outputs import Outputs


def check_text(check: Check) -> str:
    """Return the outcome as plain text."""
    return as_text(outline(check))


def check_html(check: Check) -> str:
    """Return the outcome as HTML."""
    return as_html(outline(check))


def write_check(check: Check, outputs: Outputs) -> None:
    """Write the JSON file, and the figure for a screen and for a journal: all of them or none."""
    data, screen, journal, _ = check.files()
    with outputs.replacing() as scratch:
        write_text(scratch / data, check.to_json())
        figure = Figure()
        plot_check(check, figure)
        figure.savefig(scratch / screen, dpi=120)
        save_figure(partial(plot_check, check), scratch / journal)
