"""Writing the files of a paper: figures as PDF with their data, the tables and the methods."""

import logging
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from bwcone.errors import InputError
from bwcone.fitting.checks.outcomes import (
    Check,
    Contour,
    GoodnessOfFit,
    Plan,
    Significance,
    load_check,
)
from bwcone.fitting.comparison.outcome import FILE, Comparison, load_comparison
from bwcone.fitting.result import FitResult
from bwcone.fitting.run import Fit
from bwcone.report.catalogue import FIGURES, caption_of
from bwcone.report.checks.figures import plot_check
from bwcone.report.comparison.figure import plot_comparison
from bwcone.report.comparison.outline import JOURNAL_CAPTION, latex_tables
from bwcone.report.document.latex import latex_of
from bwcone.report.document.parts import Text, joined
from bwcone.report.fit_folder import RESULT, TABLE, contents_of
from bwcone.report.journal import COLUMN_WIDTH, check_width, save_figure
from bwcone.report.paper.check_captions import check_caption
from bwcone.report.paper.methods import methods_latex
from bwcone.report.paper.table import latex_table, reservation
from bwcone.support.arguments import FLAG, NUMBER, PATH, TEXT, checked, either, instance, list_of
from bwcone.support.files import PathLike, files_in, write_text
from bwcone.support.outputs import claimed

Opened = Fit | Comparison | Check
Source = Opened | FitResult | PathLike
Names = str | Sequence[str] | None

_SOURCE = either("", PATH, instance("", Fit, FitResult, Comparison, Check))
_CHECK_FILES = [f"{kind.check}.json" for kind in (Significance, GoodnessOfFit, Contour, Plan)]
_FLOATS = "figures.tex"
#: The figures of a fit that show the quantities which the user names
_WITH_NAMES = ("marginals", "corner")
#: A figure that is wider than this many mm spans both columns of a journal.
_WIDEST_COLUMN = 120


class _Figure(NamedTuple):
    stem: str
    draw: Callable[[Figure], object]
    caption: Text


@checked(
    sources=either("a fit, comparison, check or path, or a list", _SOURCE, list_of("", _SOURCE)),
    folder=PATH,
    width=NUMBER,
    names=either("a name or a list of names", TEXT, list_of("", TEXT)),
    data_dir=PATH,
    overwrite=FLAG,
)
def write_paper(
    sources: Source | Sequence[Source],
    folder: PathLike,
    *,
    width: float = COLUMN_WIDTH,
    names: Names = None,
    data_dir: PathLike | None = None,
    overwrite: bool = False,
) -> list[Path]:
    """Write the figures, tables and text for a paper, all of them or none. Nothing is fitted again.

    Each figure is a PDF without a title or verdict, with its data as ECSV tables and its caption in
    `figures.tex`. A fit also gives `table.tex` and `methods.tex`, and a comparison `compare.tex`.

    Parameters
    ----------
    sources : Fit, FitResult, Comparison, Check or path, or a list of them
        At most one fit, at most one comparison, and any checks; or the folders that they were
        written to. A stored fit needs its data.
    folder : str or Path
        The folder to write to.
    width : float
        The figures' width in mm. The default fits one column of ApJ, A&A and MNRAS.
    names : str or list of str, optional
        The quantities in the figures of the posterior and of the comparison.
    data_dir : str or Path, optional
        Where the data of a stored fit are now, if they have moved.
    overwrite : bool
        Whether existing files may be replaced. The other files of an earlier call are then
        deleted, unless they were changed after bwcone wrote them.

    Returns
    -------
    list of Path
        The files that were written.
    """
    check_width(width)
    opened = open_sources(sources, data_dir)
    _check_sources(opened, names)
    with claimed(folder, _FLOATS, overwrite=overwrite, record="paper") as outputs:
        texts = dict(text for source in opened for text in _texts(source))
        outputs.check([_FLOATS, *texts, *sorted(outputs.earlier())])
        # The figures of an earlier fit must not be mistaken for this one's.
        with outputs.replacing(remove=outputs.earlier()) as scratch:
            figures = _distinct([one for source in opened for one in _figures(source, names)])
            for figure in figures:
                save_figure(figure.draw, scratch / f"{figure.stem}.pdf", width)
            texts[_FLOATS] = "".join(_float(figure, width) for figure in figures)
            for name, text in texts.items():
                write_text(scratch / name, text)
            written = files_in(scratch)
    return [Path(folder) / name for name in sorted(written)]


def open_sources(sources: Source | Sequence[Source], data_dir: PathLike | None) -> list[Opened]:
    """Return the fits with their data, the comparisons and the checks that `sources` hold."""
    opened: list[Opened] = []
    several: Any = [sources] if _SOURCE.accepts(sources) else sources
    for source in several:
        if isinstance(source, Opened):
            opened.append(source)
        elif isinstance(source, FitResult):
            opened.append(Fit.load(source, data_dir=data_dir, jobs=1))
        else:
            opened += [_open(file, data_dir) for file in _stored_files(Path(source))]
    return opened


def _stored_files(path: Path) -> list[Path]:
    if path.is_file():
        return [path]
    if not path.is_dir():
        raise InputError(f"{path}: there is no such folder")
    files = [path / name for name in (RESULT, FILE, *_CHECK_FILES) if (path / name).exists()]
    if not files:
        raise InputError(f"{path} holds no fit, comparison or check: give the folder of one")
    return files


def _open(file: Path, data_dir: PathLike | None) -> Opened:
    if file.name == FILE:
        return load_comparison(file)
    if file.name in _CHECK_FILES:
        return load_check(file)
    return Fit.load(file, data_dir=data_dir, jobs=1)


def _check_sources(opened: list[Opened], names: Names) -> None:
    fits = [source for source in opened if isinstance(source, Fit)]
    comparisons = [source for source in opened if isinstance(source, Comparison)]
    if not opened or len(fits) > 1 or len(comparisons) > 1:
        raise InputError(
            f"got {len(fits)} fits and {len(comparisons)} comparisons: give at most one of each "
            "and any checks, and write another fit into another folder"
        )
    if names is not None and not (comparisons or any(fit.chain for fit in fits)):
        raise InputError(
            "the names choose the quantities in the figures of a posterior or of a comparison, "
            "but there is neither: run bwcone fit with --posterior first"
        )
    for result in (fit.result() for fit in fits):
        _check_age(result)
    for check in (source for source in opened if isinstance(source, Check)):
        if fits and check.fingerprint != fits[0].result().fingerprint:
            logging.getLogger("bwcone").warning(
                f"the {check.check} is of another fit than the table and the other figures are"
            )


def _check_age(result: FitResult) -> None:
    advice = "Run its bwcone fit command again with --resume, which keeps the fit"
    if result.free and not result.findings:
        raise InputError(f"an early release stored this fit, without its intervals. {advice}")
    if result.findings and result.effective_parameters is None:
        logging.getLogger("bwcone").warning(
            "an earlier release stored this fit, so the table may not mark every value that the "
            f"priors set. {advice}"
        )


def _texts(source: Opened) -> Iterator[tuple[str, str]]:
    if isinstance(source, Fit):
        yield TABLE, latex_table(source.result(), source.recipe)
        yield "methods.tex", methods_latex(source, source.result())
    elif isinstance(source, Comparison):
        yield "compare.tex", latex_tables(source)


def _figures(source: Opened, names: Names) -> Iterator[_Figure]:
    if isinstance(source, Check):
        yield _Figure(source.check, partial(plot_check, source), check_caption(source))
    elif isinstance(source, Comparison):
        yield _Figure("compare", partial(plot_comparison, source, names=names), JOURNAL_CAPTION)
    else:
        result = source.result()
        has_chain = source.chain is not None
        for file in contents_of(source, has_chain).figures():
            stem = Path(file).stem
            options = {"names": names} if stem in _WITH_NAMES else {}
            caption = joined(" ", [caption_of(stem, result, has_chain), reservation(result)])
            yield _Figure(stem, partial(FIGURES[stem].plot, source, **options), caption)


def _distinct(figures: list[_Figure]) -> list[_Figure]:
    """Return the figures, with a number after the name of the second and later ones of a kind."""
    renamed = []
    for position, figure in enumerate(figures):
        earlier = sum(other.stem == figure.stem for other in figures[:position])
        renamed.append(figure._replace(stem=f"{figure.stem}{earlier + 1}") if earlier else figure)
    return renamed


def _float(figure: _Figure, width: float) -> str:
    """Return the LaTeX that shows a figure at its own size, or smaller if it would not fit."""
    environment = "figure*" if width > _WIDEST_COLUMN else "figure"
    size = rf"width=\ifdim\linewidth<{width:g}mm\linewidth\else{width:g}mm\fi"
    lines = [
        rf"\begin{{{environment}}}",
        r"\centering",
        rf"\includegraphics[{size},height=0.8\textheight,keepaspectratio]{{{figure.stem}.pdf}}",
        rf"\caption{{{latex_of(figure.caption)}}}\label{{fig:{figure.stem}}}",
        rf"\end{{{environment}}}",
    ]
    return "\n".join(lines) + "\n"
