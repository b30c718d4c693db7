"""Runs our search on a converted session, for any host."""

import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from bwcone.exchange.live.conversion import Conversion
from bwcone.exchange.live.guides import guided
from bwcone.fitting.data.spectra.dataset import load_datasets
from bwcone.fitting.result import FitResult, caveats_of
from bwcone.fitting.run import Fit
from bwcone.fitting.sampling.hints import wide_hints
from bwcone.notices.lines import AboutTheField
from bwcone.notices.text import sentences
from bwcone.report.fit_folder import PAGE, fit_folder
from bwcone.report.outline import result_text
from bwcone.report.write import write_fit
from bwcone.support.display import printable
from bwcone.support.files import PathLike

#: Converts the session, and writes whatever files that needs into the folder that it is given
Convert = Callable[[Path], Conversion]
_RATIO = "luminosity_ratio"


@dataclass(frozen=True)
class Options:
    """What a user may ask of a global fit."""

    intervals: bool = False
    posterior: bool = False
    #: The folder for our report
    out: PathLike | None = None
    overwrite: bool = False
    jobs: int | None = None
    progress: bool = True


class Outcome(NamedTuple):
    """What a global fit has found."""

    result: FitResult
    #: The new value of each free parameter, by the host's key
    values: dict[Any, float]
    #: The keys of the factors that were free, and should now be frozen
    freeze: list[Any]
    #: What to print
    text: str


def _fit_of(conversion: Conversion, guides: bool, jobs: int | None, progress: bool) -> Fit:
    recipe = conversion.recipe
    datasets = load_datasets(recipe)
    if guides:
        recipe = guided(conversion, [dataset.binned for dataset in datasets])
    # Only this process has the host's session.
    jobs = 1 if conversion.continuum else jobs
    return Fit(
        recipe, jobs=jobs, progress=progress, continuum=conversion.continuum, datasets=datasets
    )


@contextmanager
def _session_folder(parent: PathLike | None, keep: bool) -> Iterator[Path]:
    """Yield a new folder for the session's files. It is deleted after a failure in any case."""
    if parent is not None:
        Path(parent).mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix="session-", dir=parent)).absolute()
    is_kept = False
    try:
        yield folder
        is_kept = keep
    finally:
        if not is_kept:
            shutil.rmtree(folder, ignore_errors=True)


def session_fit(
    convert: Convert, folder: PathLike | None, guides: bool, jobs: int | None, progress: bool
) -> Fit:
    """Return a session as a `Fit`. Without a `folder`, its files last as long as the `Fit`."""
    with _session_folder(folder, keep=True) as own:
        session = _fit_of(convert(own), guides, jobs, progress)
    if folder is None:
        weakref.finalize(session, shutil.rmtree, own, ignore_errors=True)
    return session


def global_search(convert: Convert, options: Options) -> Outcome:
    """Convert a session, find its best fit, and do what else the options ask for."""
    with ExitStack() as stack:
        outputs = None
        if options.out is not None:
            outputs = stack.enter_context(fit_folder(options.out, overwrite=options.overwrite))
        # A report's recipe needs the session's files.
        folder = stack.enter_context(_session_folder(options.out, keep=outputs is not None))
        conversion = convert(folder)
        session = _fit_of(conversion, True, options.jobs, options.progress)
        if options.posterior:
            session.recipe.check_priors()
        _search(session, conversion)
        if options.intervals:
            session.find_intervals()
        if options.posterior:
            session.sample()
        if outputs is None:
            result = session.result()
        else:
            result = write_fit(session, outputs, with_recipe=conversion.continuum is None)
    values = {key: result.parameters[name] for key, name in conversion.variables.items()}
    values |= dict.fromkeys(conversion.scales, 1.0)
    return Outcome(result, values, list(conversion.scales), _text(result, options))


def _search(session: Fit, conversion: Conversion) -> None:
    """Search from the usual starts, from all over the priors, and from the session's values."""
    space = session.space
    hints: list[Mapping[str, float]] = [
        {variable.name: variable.value for variable in conversion.recipe.variables}
    ]
    if space.free:
        points = wide_hints(session.objective, session.recipe.seed, session.jobs)
        hints += [space.values(point) for point in points]
    session.search(hints)


def _text(result: FitResult, options: Options) -> str:
    if options.intervals or options.posterior:
        lines = [result_text(result)]
    else:
        ratios = [x for name, x in result.derived.items() if result.local_name(name) == _RATIO]
        lines = [result.verdict["text"], f"L/L_acc = {', '.join(f'{x:.3g}' for x in ratios)}"]
        caveats = [caveat for found in result.findings.values() for caveat in caveats_of(found)]
        of_field = [caveat for caveat in caveats if isinstance(caveat, AboutTheField)]
        lines += [f"Note on B: {text}." for text in sentences(of_field)]
        lines += [f"Warning: {text}" for text in sentences(result.notices)]
    if options.out is not None:
        lines.append(f"The report is {Path(options.out) / PAGE}")
    return printable("\n".join(lines))
