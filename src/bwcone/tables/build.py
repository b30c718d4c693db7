"""Builds a table, and measures its error."""

import sys
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from bwcone.errors import InputError, ModelNotApplicableError
from bwcone.notices.notice import Notice
from bwcone.notices.tables import (
    EscaleMovesSeeds,
    StatisticToleranceNotMet,
    ToleranceNotMet,
    ZeroNodes,
)
from bwcone.notices.text import sentences
from bwcone.support.files import PathLike, write_text
from bwcone.support.outputs import writing
from bwcone.support.workers import Mapper, core_count, progress_bar, serially, workers
from bwcone.tables.accuracy import Accuracy, Errors, measure, with_binning
from bwcone.tables.axis import ESCALE
from bwcone.tables.domain import check_domain
from bwcone.tables.fitsfile import TableFile
from bwcone.tables.forecast import Forecast, Plan, nodes_of
from bwcone.tables.grid import Grid
from bwcone.tables.recipe import TableRecipe, load_table_recipe

#: A task computes at most this many nodes, or this many numbers.
_CHUNK_NODES = 50
_CHUNK_FLOATS = 100_000
#: An error of Escale itself gets a warning above this.
_NOTABLE_STRETCH = 0.01
_Refusal = tuple[tuple[int, ...], ModelNotApplicableError]
Announce = Callable[[Forecast], object]


@dataclass(frozen=True)
class TableReport:
    """What `build_table` wrote.

    Attributes
    ----------
    path : Path
        The table's file.
    nodes : dict
        The number of nodes on each axis.
    accuracy : Accuracy
        The measured interpolation errors.
    check_band : (float, float)
        The energy range in keV for which the errors were measured.
    warnings : list of str
    statistic : Errors or None
        The errors as a change of the fit statistic, if the recipe names a fit.
    forecast : Forecast
        What was expected before the table was built.
    """

    path: Path
    nodes: dict[str, int]
    accuracy: Accuracy
    check_band: tuple[float, float]
    warnings: list[str]
    statistic: Errors | None = None
    forecast: Forecast | None = None


def _recipe_of(recipe: TableRecipe | Mapping[str, Any] | PathLike) -> TableRecipe:
    if isinstance(recipe, TableRecipe):
        return recipe
    return TableRecipe(recipe) if isinstance(recipe, Mapping) else load_table_recipe(recipe)


def _plan(recipe: TableRecipe, max_megabytes: float | None) -> Plan:
    if recipe.fit is None:
        return Plan(recipe, max_megabytes)
    # The fitter is slow to import, and most tables do not need it.
    from bwcone.fitting.run import Fit
    from bwcone.tables.statistic import FitData, epoch_of

    session = Fit.load(recipe.fit, jobs=1)
    return Plan(recipe, max_megabytes, FitData(session, epoch_of(session, recipe.epoch)))


def forecast_table(
    recipe: TableRecipe | Mapping[str, Any] | PathLike,
    *,
    max_megabytes: float | None = None,
    jobs: int | None = None,
) -> Forecast:
    """Predict a table's size, time and error from a small sample of its nodes.

    Parameters
    ----------
    recipe, max_megabytes, jobs
        As for `build_table`.

    Returns
    -------
    Forecast
    """
    count = core_count(jobs)
    return _plan(_recipe_of(recipe), max_megabytes).forecast(count)


def build_table(
    recipe: TableRecipe | Mapping[str, Any] | PathLike,
    path: PathLike,
    *,
    overwrite: bool = False,
    max_megabytes: float | None = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
    strict: bool = False,
    announce: Announce | None = None,
) -> TableReport:
    """Write an additive table model at `path`, with its measured error in the header.

    Parameters
    ----------
    recipe : TableRecipe, dict or path
        The path may be a TOML file or a table to make again.
    path : path
        The FITS file to write.
    overwrite : bool
        Whether to replace a file that exists.
    max_megabytes : float, optional
        Replaces the recipe's limit on the size.
    jobs, executor : optional
        The number of processes, by default one for each core; or an executor to use instead.
    progress : bool
        Whether to show the forecast and the progress on standard error.
    strict : bool
        Whether to raise an `InputError` before building, if the forecast misses a tolerance.
        Otherwise the table is built, and the report has a warning.
    announce : callable, optional
        Gets the `Forecast` before the table is built, in the place of standard error.

    Returns
    -------
    TableReport
    """
    checked = _recipe_of(recipe)
    out = Path(path)
    count = core_count(jobs)
    with writing(out.parent, [out.name], overwrite) as scratch:
        plan = _plan(checked, max_megabytes)
        announced(plan, count, progress, announce, strict)
        with workers(None, jobs, executor) as run:
            # Measuring reads the file, which an executor's other machines may not see.
            return fill_table(plan, scratch, out, run, progress, executor is None)


def build_table_from_fit(
    fit: PathLike,
    path: PathLike,
    *,
    epoch: str | None = None,
    data_dir: PathLike | None = None,
    overwrite: bool = False,
    max_megabytes: float | None = None,
    jobs: int | None = None,
    progress: bool = False,
    strict: bool = False,
    announce: Announce | None = None,
) -> TableReport:
    """Write a table around a fit's result, and its recipe beside it with the ending `.toml`.

    Parameters
    ----------
    fit : path
        The folder that a fit was written to.
    path : path
        The FITS file to write.
    epoch : str, optional
        The epoch to use, if the fit has several.
    data_dir : path, optional
        Where the fit's data are now, if they have moved.
    overwrite, max_megabytes, jobs, progress, strict, announce
        As for `build_table`. The size limit is 95 MB by default.

    Returns
    -------
    TableReport
    """
    from bwcone.fitting.run import Fit
    from bwcone.tables.from_fit import FitTable

    out = Path(path)
    recipe = out.with_suffix(".toml").name
    if recipe == out.name:
        raise InputError(f"{out} is the name for the table's recipe: end the table's with .fits")
    count = core_count(jobs)
    session = Fit.load(fit, data_dir=data_dir, jobs=1)
    with writing(out.parent, [out.name, recipe], overwrite) as scratch:
        chosen = FitTable(session, epoch, max_megabytes)
        write_text(scratch / recipe, chosen.recipe_text(Path(fit), out.parent))
        announced(chosen.plan, count, progress, announce, strict)
        with workers(None, jobs) as run:
            report = fill_table(chosen.plan, scratch, out, run, progress)
    return replace(report, warnings=[*report.warnings, *sentences(chosen.notices)])


def announced(
    plan: Plan, processes: int, progress: bool, announce: Announce | None, strict: bool
) -> None:
    """Show a plan's forecast. If `strict`, refuse a plan that misses a tolerance."""
    forecast = plan.forecast(processes)
    if announce:
        announce(forecast)
    elif progress:
        print(forecast, file=sys.stderr)
    if strict:
        plan.check()


def fill_table(
    plan: Plan, scratch: Path, out: Path, run: Mapper, progress: bool, shares_files: bool = True
) -> TableReport:
    """Write a planned table into `scratch`, from where it will move to `out`."""
    recipe = plan.recipe
    relative, *of_data = plan.goals
    grid = plan.grid
    while True:
        table = TableFile(scratch / out.name, grid, recipe.resolved(grid), bool(of_data))
        invalid = _fill(table, run, recipe.zero_invalid, progress)
        errors = [measure(table, relative.metric, run if shares_files else serially)]
        # The responses are too large to send to the workers with each task.
        errors += [measure(table, goal.metric, serially) for goal in of_data]
        # The forecast's sample may have missed the worst place.
        finer = plan.refined(grid, errors)
        if finer.shape == grid.shape:
            break
        grid = finer
    accuracy = with_binning(errors[0], grid, recipe.relative)
    statistic = errors[1] if of_data else None
    record(table, accuracy, invalid, statistic)
    warnings = sentences(_notices(plan, accuracy, statistic, invalid))
    return TableReport(
        out, nodes_of(grid), accuracy, recipe.check_band, warnings, statistic, plan.last_forecast
    )


def record(
    table: TableFile, accuracy: Accuracy, invalid: int = 0, statistic: Errors | None = None
) -> None:
    """Write what was measured into a table's header."""
    of_data = [statistic.median, statistic.worst] if statistic else []
    table.record(
        [accuracy.median, accuracy.worst, accuracy.axis, accuracy.binning, invalid, *of_data]
    )


def _notices(
    plan: Plan, accuracy: Accuracy, statistic: Errors | None, invalid: int
) -> list[Notice]:
    recipe = plan.recipe
    notices: list[Notice] = []
    if invalid:
        notices.append(ZeroNodes(invalid))
    if recipe.tolerance and accuracy.worst > recipe.tolerance:
        notices.append(ToleranceNotMet(recipe.tolerance, plan.limit, accuracy.axis))
    if statistic and recipe.statistic_tolerance and statistic.worst > recipe.statistic_tolerance:
        notices.append(StatisticToleranceNotMet(recipe.statistic_tolerance, statistic.axis))
    if accuracy.by_axis.get(ESCALE, 0) > _NOTABLE_STRETCH:
        notices.append(EscaleMovesSeeds(accuracy.by_axis[ESCALE]))
    return notices


def _rows(_: object, task: tuple[Grid, range]) -> tuple[bytes, list[_Refusal]]:
    grid, nodes = task
    positions = [grid.position(node) for node in nodes]
    spectra, errors = grid.spectra(positions)
    if spectra.max() > 1e38:
        raise InputError("the flux is too large for the table's float32 numbers: raise D")
    places = [[a.values[i] for a, i in zip(grid.axes, one, strict=True)] for one in positions]
    refusals = [(one, error) for one, error in zip(positions, errors, strict=True) if error]
    return np.hstack((places, spectra.reshape(len(nodes), -1))).astype(">f4").tobytes(), refusals


def _fill(table: TableFile, run: Mapper, zero_invalid: bool, progress: bool) -> int:
    """Write the spectra, and return the number of nodes left at zero."""
    grid = table.grid
    invalid = 0
    step = max(min(_CHUNK_NODES, _CHUNK_FLOATS // grid.row_floats), 1)
    tasks = ((grid, range(i, min(i + step, grid.size))) for i in range(0, grid.size, step))

    def chunks() -> Iterator[bytes]:
        nonlocal invalid
        with progress_bar(progress, table.path.stem, grid.size, unit="node") as bar:
            for chunk, refusals in run(_rows, tasks):
                if refusals and not zero_invalid:
                    check_domain(grid, run, refusals[0])
                invalid += len(refusals)
                bar.update(len(chunk) // (4 * grid.row_floats))
                yield chunk

    table.write(chunks())
    return invalid
