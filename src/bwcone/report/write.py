"""Writing all of a fit's files together."""

from dataclasses import replace
from pathlib import Path

from matplotlib.figure import Figure

from bwcone.exchange.best_fit import has_scripts, write_scripts
from bwcone.exchange.xspec.chain import write_chains
from bwcone.fitting.result import CHAIN, FitResult
from bwcone.fitting.run import Fit
from bwcone.report.catalogue import FIGURES
from bwcone.report.first_recipe import first_recipe
from bwcone.report.fit_folder import (
    PAGE,
    RECIPE,
    RESULT,
    TABLE,
    check_fit,
    contents_of,
    fit_folder,
)
from bwcone.report.outline import html_page
from bwcone.report.paper.table import latex_table
from bwcone.support.arguments import FLAG, PATH, checked, instance
from bwcone.support.files import PathLike, write_text
from bwcone.support.outputs import Outputs
from bwcone.support.progress import DELAY
from bwcone.support.workers import progress_bar


@checked(
    session=instance("a Fit (Fit.load opens a stored result)", Fit),
    folder=PATH,
    overwrite=FLAG,
    with_recipe=FLAG,
)
def write_outputs(
    session: Fit, folder: PathLike, *, overwrite: bool = False, with_recipe: bool = False
) -> FitResult:
    """Write the result, figures, report, LaTeX table and hosts' scripts, all of them or none.

    Parameters
    ----------
    session : Fit
        The fit. Its best fit is searched for first, if that has not been done.
    folder : str or Path
        The folder to write to. It is made if necessary, and locked during the writing.
    overwrite : bool
        Whether existing files may be replaced. An earlier fit's other files are then deleted,
        unless they were changed after bwcone wrote them.
    with_recipe : bool
        Whether to write `recipe.toml` too.

    Returns
    -------
    FitResult
    """
    with fit_folder(folder, overwrite=overwrite) as outputs:
        if with_recipe:
            outputs.check([RECIPE])
        else:
            # The fit may have been made from this file.
            outputs.protect([outputs.folder / RECIPE])
        return write_fit(session, outputs, with_recipe)


def write_fit(session: Fit, outputs: Outputs, with_recipe: bool = False) -> FitResult:
    """Do what `write_outputs` does, in a folder that `fit_folder` has locked."""
    out = outputs.folder
    has_posterior = session.chain is not None
    check_fit(outputs, session, has_posterior)
    result = session.result()
    # An earlier fit's other files must not be mistaken for this one's.
    with outputs.replacing(remove=outputs.earlier()) as scratch:
        images = _draw(session, contents_of(session, has_posterior).figures(), scratch)
        texts = {
            RESULT: result.to_json(),
            PAGE: html_page(result, images, session),
            TABLE: latex_table(result, session.recipe),
        }
        if with_recipe:
            texts[RECIPE] = first_recipe(session.recipe, result, out)
        for name, text in texts.items():
            write_text(scratch / name, text)
        if has_scripts(session):
            write_scripts(scratch, session, result.verdict["text"])
        if session.chain is not None:
            session.chain.save(scratch / CHAIN)
            if has_scripts(session):
                write_chains(scratch, session)
    return replace(result, folder=str(out.absolute()))


def _draw(session: Fit, names: list[str], folder: Path) -> dict[str, bytes]:
    """Write the figures `names` into `folder`, and return each file's contents."""
    images = {}
    with progress_bar(session.progress, "figures", len(names), unit="figure", delay=DELAY) as bar:
        for name in names:
            figure = Figure()
            FIGURES[Path(name).stem].plot(session, figure)
            figure.savefig(folder / name, dpi=80 if name == "corner.png" else 120)
            images[name] = (folder / name).read_bytes()
            bar.update()
    return images
