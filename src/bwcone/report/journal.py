"""Figures for a journal: PDF at the width of its column, without a title, and with their data."""

import logging
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from bwcone.errors import InputError
from bwcone.support.arguments import FLAG, NUMBER, PATH, Kind, checked
from bwcone.support.files import PathLike
from bwcone.support.outputs import claimed
from bwcone.version import __version__

#: In mm. A column of MNRAS is this wide, and those of ApJ and A&A are a little wider.
COLUMN_WIDTH = 84.0
_WIDTHS = (70, 300)
_PAGE_HEIGHT = 230
#: The version of the tables that are written beside a figure
_FORMAT = 1
#: Lines and markers are drawn for a screen, and would hide the data in a small figure.
_FINER = 0.7
_STYLE: dict[Any, Any] = {
    # Matplotlib comes with STIX, which matches the Times of the journals.
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "mathtext.fontset": "stix",
    "font.size": 9,
    "axes.linewidth": 0.6,
    "axes.labelpad": 2,
    "axes.titlepad": 3,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.minor.width": 0.4,
    "ytick.minor.width": 0.4,
    "xtick.minor.pad": 3.5,
    "legend.columnspacing": 1.0,
    "legend.handletextpad": 0.5,
    "legend.labelspacing": 0.25,
    "figure.constrained_layout.h_pad": 0.02,
    "figure.constrained_layout.w_pad": 0.02,
    # Journals refuse Type 3 fonts, which are Matplotlib's default.
    "pdf.fonttype": 42,
    # A user's own settings must not change the width, or need a LaTeX installation.
    "savefig.bbox": "standard",
    "text.usetex": False,
}


class JournalFigure(Figure):
    """A figure that keeps its width, gets no title, and collects the numbers that are drawn."""

    def __init__(self, width: float = COLUMN_WIDTH) -> None:
        super().__init__(figsize=(width / 25.4, width / 25.4))
        #: For each table, the parts that follow each other in it
        self.tables: dict[str, list[Any]] = {}

    def add_rows(self, table: str, columns: Mapping[str, Any], units: Mapping[str, str]) -> None:
        """Add rows to a table. A single value is repeated in each row."""
        from astropy.table import Table
        from astropy.units import UnitsWarning

        arrays = np.broadcast_arrays(*map(np.atleast_1d, columns.values()))
        rows = Table([array.ravel() for array in arrays], names=list(columns))
        with warnings.catch_warnings():
            # Astropy advises against a unit with two slashes, such as ph/cm2/s.
            warnings.simplefilter("ignore", UnitsWarning)
            for name, unit in units.items():
                rows[name].unit = unit
        self.tables.setdefault(table, []).append(rows)


def check_width(width: float) -> None:
    """Refuse a width, in mm, at which the figures cannot be drawn."""
    if not _WIDTHS[0] <= width <= _WIDTHS[1]:
        raise InputError(
            f"the width must be from {_WIDTHS[0]} to {_WIDTHS[1]} mm, not {width:g}. A journal's "
            f"column is about {COLUMN_WIDTH:g} mm wide, and its page about 175 mm"
        )


def save_figure(
    draw: Callable[[Figure], object], path: Path, width: float = COLUMN_WIDTH
) -> list[str]:
    """Write the PDF `path`, which `draw` fills, and its tables. Return the names of the files."""
    from astropy.table import vstack

    with matplotlib.rc_context(_STYLE):
        figure = JournalFigure(width)
        draw(figure)
        _make_finer(figure)
        # Without a date, the same fit always gives the same file.
        figure.savefig(path, format="pdf", metadata={"CreationDate": None})
    height = 25.4 * figure.get_figheight()
    if height > _PAGE_HEIGHT:
        logging.getLogger("bwcone").warning(
            f"{path.name} is {height:.0f} mm tall, which is more than a page. Use a greater width, "
            "or draw fewer quantities or epochs"
        )
    names = [path.name]
    for label, parts in figure.tables.items():
        table = vstack(parts)
        table.meta = {"format": _FORMAT, "bwcone": __version__, "figure": path.name}
        names.append(f"{path.stem}-{label}.ecsv" if label else f"{path.stem}.ecsv")
        table.write(path.with_name(names[-1]), format="ascii.ecsv")
    return names


def _make_finer(figure: Figure) -> None:
    for axes in figure.axes:
        for line in axes.lines:
            line.set(lw=_FINER * line.get_linewidth(), ms=_FINER * line.get_markersize())
        for lines in axes.collections:
            lines.set_linewidth(_FINER * np.asarray(lines.get_linewidth()))
        # The font's own spacing is nearly double.
        for label in (axes.xaxis.label, axes.yaxis.label, axes.title):
            if "\n" in label.get_text():
                label.set_linespacing(1.3)


@checked(
    plot=Kind("a function such as plot_spectrum", callable), path=PATH, width=NUMBER, overwrite=FLAG
)
def write_figure(
    plot: Callable[..., object],
    source: Any,
    path: PathLike,
    *,
    width: float = COLUMN_WIDTH,
    overwrite: bool = False,
    **options: Any,
) -> list[Path]:
    """Write one figure for a journal: a PDF without a title or verdict, and its data as tables.

    Parameters
    ----------
    plot : function
        One of the functions that draw a figure, such as `plot_corner`.
    source : Fit, FitResult, Comparison or path
        What `plot` draws.
    path : str or Path
        The PDF file. Its tables are written beside it, and their names begin with its name.
    width : float
        The figure's width in mm. The default fits one column of ApJ, A&A and MNRAS.
    overwrite : bool
        Whether existing files may be replaced.
    **options
        Passed on to `plot`, such as `names` or `epochs`.

    Returns
    -------
    list of Path
        The PDF and its tables.
    """
    check_width(width)
    file = Path(path)
    if file.suffix.lower() != ".pdf":
        raise InputError(f"the figure is written as PDF, so its name must end in .pdf: {file}")
    with claimed(file.parent, file.name, overwrite=overwrite) as outputs:
        outputs.check([file.name])
        with outputs.replacing() as scratch:
            names = save_figure(
                lambda figure: plot(source, figure, **options), scratch / file.name, width
            )
    return [file.with_name(name) for name in names]
