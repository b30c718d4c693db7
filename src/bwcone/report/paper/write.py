"""Writing the files of a paper: figures as PDF with their data, the table and the methods."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from bwcone.errors import InputError
from bwcone.fitting.comparison.outcome import FILE, Comparison, load_comparison
from bwcone.fitting.result import FitResult
from bwcone.fitting.run import Fit
from bwcone.report.catalogue import FIGURES, caption_of
from bwcone.report.comparison.figure import plot_comparison
from bwcone.report.comparison.outline import JOURNAL_CAPTION, latex_tables
from bwcone.report.document.latex_text import escaped
from bwcone.report.fit_folder import RESULT, TABLE, contents_of
from bwcone.report.journal import COLUMN_WIDTH, check_width, save_figure
from bwcone.report.paper.methods import methods_latex
from bwcone.report.paper.table import latex_table, reservation
from bwcone.support.arguments import FLAG, NUMBER, PATH, TEXT, checked, either, instance, list_of
from bwcone.support.files import PathLike, files_in, write_text
from bwcone.support.outputs import claimed

METHODS = "methods.tex"
FLOATS = "figures.tex"
_COMPARISON_TEX = "compare.tex"
#: The figures that show the quantities which the user names
_WITH_NAMES = ("marginals", "corner")
#: A figure that is wider than this many mm spans both columns of a journal.
_WIDEST_COLUMN = 120


@checked(
    source=either("a fit, a comparison or a path", PATH, instance("", Fit, FitResult, Comparison)),
    folder=PATH,
    width=NUMBER,
    names=either("a name or a list of names", TEXT, list_of("", TEXT)),
    data_dir=PATH,
    overwrite=FLAG,
)
def write_paper(
    source: Fit | FitResult | Comparison | PathLike,
    folder: PathLike,
    *,
    width: float = COLUMN_WIDTH,
    names: str | Sequence[str] | None = None,
    data_dir: PathLike | None = None,
    overwrite: bool = False,
) -> list[Path]:
    """Write the figures, tables and text for a paper, all of them or none. Nothing is fitted again.

    Each figure is a PDF without a title or verdict, with its data as ECSV tables. A fit also gives
    `table.tex`, `methods.tex` and `figures.tex`, and a comparison gives `compare.tex`.

    Parameters
    ----------
    source : Fit, FitResult, Comparison or path
        A fit or a comparison, or the folder that it was written to. A stored fit needs its data.
    folder : str or Path
        The folder to write to. A fit and a comparison may share it.
    width : float
        The figures' width in mm. The default fits one column of ApJ, A&A and MNRAS.
    names : str or list of str, optional
        The quantities in the figures of the posterior, or in that of the comparison.
    data_dir : str or Path, optional
        Where the data of a stored fit are now, if they have moved.
    overwrite : bool
        Whether existing files may be replaced.

    Returns
    -------
    list of Path
        The files that were written.
    """
    check_width(width)
    opened = open_source(source, data_dir)
    is_fit = isinstance(opened, Fit)
    main_file = TABLE if is_fit else _COMPARISON_TEX
    record = "paper" if is_fit else "paper-compare"
    with claimed(folder, main_file, overwrite=overwrite, record=record) as outputs:
        outputs.check([main_file, *sorted(outputs.earlier())])
        # The figures of an earlier fit must not be mistaken for this one's.
        with outputs.replacing(remove=outputs.earlier()) as scratch:
            if isinstance(opened, Fit):
                _write_fit(opened, scratch, width, names)
            else:
                _write_comparison(opened, scratch, width, names)
            written = files_in(scratch)
    return [Path(folder) / name for name in sorted(written)]


def open_source(
    source: Fit | FitResult | Comparison | PathLike, data_dir: PathLike | None
) -> Fit | Comparison:
    """Return the fit with its data, or the comparison, that `source` is or holds."""
    if isinstance(source, Fit | Comparison):
        return source
    if not isinstance(source, FitResult):
        path = Path(source)
        if path.name == FILE or ((path / FILE).exists() and not (path / RESULT).exists()):
            return load_comparison(path)
    return Fit.load(source, data_dir=data_dir, jobs=1)


def _write_fit(session: Fit, folder: Path, width: float, names: str | Sequence[str] | None) -> None:
    result = session.result()
    has_chain = session.chain is not None
    if names is not None and not has_chain:
        raise InputError(
            "the names choose the quantities in the figures of the posterior, but this fit has no "
            "chain: run bwcone fit with --posterior first"
        )
    floats = []
    for file in contents_of(session, has_chain).figures():
        stem = Path(file).stem
        options = {"names": names} if stem in _WITH_NAMES else {}
        save_figure(partial(FIGURES[stem].plot, session, **options), folder / f"{stem}.pdf", width)
        caption = f"{caption_of(stem, result, has_chain)} {reservation(result)}"
        floats.append(_float(stem, caption.strip(), width))
    write_text(folder / FLOATS, "".join(floats))
    write_text(folder / TABLE, latex_table(result, session.recipe))
    write_text(folder / METHODS, methods_latex(session, result))


def _write_comparison(
    comparison: Comparison, folder: Path, width: float, names: str | Sequence[str] | None
) -> None:
    save_figure(partial(plot_comparison, comparison, names=names), folder / "compare.pdf", width)
    latex = latex_tables(comparison) + _float("compare", JOURNAL_CAPTION, width)
    write_text(folder / _COMPARISON_TEX, latex)


def _float(stem: str, caption: str, width: float) -> str:
    """Return the LaTeX that shows a figure at its own size, or smaller if it would not fit."""
    environment = "figure*" if width > _WIDEST_COLUMN else "figure"
    size = rf"width=\ifdim\linewidth<{width:g}mm\linewidth\else{width:g}mm\fi"
    lines = [
        rf"\begin{{{environment}}}",
        r"\centering",
        rf"\includegraphics[{size},height=0.8\textheight,keepaspectratio]{{{stem}.pdf}}",
        rf"\caption{{{escaped(caption)}}}\label{{fig:{stem}}}",
        rf"\end{{{environment}}}",
    ]
    return "\n".join(lines) + "\n"
