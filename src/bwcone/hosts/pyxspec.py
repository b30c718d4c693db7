"""The models for PyXspec, with no compiler."""

import re
from collections.abc import Callable, MutableSequence, Sequence
from contextlib import chdir
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from bwcone.errors import InputError, MissingDependencyError
from bwcone.hosts.tolerant import xspec_flux
from bwcone.hosts.xspec.lmodel import parameter_lines
from bwcone.hosts.xspec.objects import columns_in, copies_of
from bwcone.hosts.xspec.xcm import awkward_sign
from bwcone.models import BWRATIO, MODELS, RATIO, Model, column_of, ratio_of
from bwcone.parameters import Parameters
from bwcone.support.arguments import FLAG, PATH, WORK, checked
from bwcone.support.files import PathLike, staged

__all__ = ["bwcone", "global_fit", "hold_ratio", "read_column", "read_ratio", "register", "to_fit"]

if TYPE_CHECKING:
    from bwcone.fitting import Fit, FitResult

_Function = Callable[[Sequence[float], Sequence[float], MutableSequence[float]], None]


def _function(model: Model) -> _Function:
    def fill(edges: Sequence[float], values: Sequence[float], flux: MutableSequence[float]) -> None:
        """Fill `flux`. PyXspec names the model after this function, and applies the norm itself."""
        flux[:] = xspec_flux(model, values[: len(model.names)], edges).tolist()

    fill.__name__ = fill.__qualname__ = model.name
    return fill


_FUNCTIONS = {name: _function(model) for name, model in MODELS.items()}
bwcone = _FUNCTIONS["bwcone"]


def _pyxspec() -> ModuleType:
    try:
        import xspec
    except ImportError as error:
        raise MissingDependencyError(
            f"this needs PyXspec ({error}), which comes with HEASoft: source "
            "$HEADAS/headas-init.sh, and use the Python that HEASoft was built with"
        ) from None
    return xspec


def register() -> None:
    """Add bwcone's models to PyXspec. Calling this again does nothing.

    When you use one of the models, freeze its `norm` at 1.
    """
    xspec = _pyxspec()
    manager = xspec.AllModels
    # Adding a model again frees a function that XSPEC may be using, and PyXspec keeps no reference
    # to ours. So they are kept on its own object, which outlives a reload of this module.
    added = vars(manager).setdefault("_bwcone_functions", {})
    in_use = {
        component.partition("_")[0]
        for name in getattr(manager, "sources", {}).values()
        for copy in copies_of(xspec, name).values()
        for component in copy.componentNames
    }
    for name, function in _FUNCTIONS.items():
        if name not in added and name not in in_use:
            manager.addPyMod(function, parameter_lines(MODELS[name]), "add")
            added[name] = function


@checked(intervals=FLAG, posterior=FLAG, out=PATH, overwrite=FLAG, jobs=WORK["jobs"])
def global_fit(
    *,
    intervals: bool = False,
    posterior: bool = False,
    out: PathLike | None = None,
    overwrite: bool = False,
    jobs: int | None = None,
    progress: bool = True,
) -> "FitResult":
    """Find the best fit of the session's model with bwcone's search, and set the parameters to it.

    The energy balance and the usual priors guide the search. Your limits, links and frozen values
    are kept. If the search does not lower XSPEC's statistic, or is interrupted, nothing changes.

    Parameters
    ----------
    intervals, posterior, out, overwrite, jobs, progress
        As for `bwcone.hosts.sherpa.global_fit`.

    Returns
    -------
    bwcone.fitting.FitResult
    """
    # The fitter stands above this package, and takes long to import.
    from bwcone.global_fit.host import fit_session
    from bwcone.global_fit.pyxspec import PyXspecHost
    from bwcone.global_fit.search import Options

    options = Options(intervals, posterior, out, overwrite, jobs, progress)
    return fit_session(PyXspecHost(_pyxspec()), options)


@checked(folder=PATH, guides=FLAG, jobs=WORK["jobs"])
def to_fit(
    *,
    folder: PathLike | None = None,
    guides: bool = True,
    jobs: int | None = None,
    progress: bool = False,
) -> "Fit":
    """Return the session as a `bwcone.fitting.Fit`, which has not been searched yet.

    Parameters
    ----------
    folder, guides, jobs, progress
        As for `bwcone.hosts.sherpa.to_fit`.

    Returns
    -------
    bwcone.fitting.Fit
    """
    from bwcone.global_fit.pyxspec import PyXspecHost
    from bwcone.global_fit.search import session_fit

    return session_fit(PyXspecHost(_pyxspec()).convert, folder, guides, jobs, progress)


def _column(model: Any) -> dict[str, int]:
    found = columns_in(model)
    if len(found) != 1:
        raise InputError(f"the xspec.Model must contain exactly one column, not {len(found)}")
    return found[0][1]


def _values(model: Any) -> dict[str, float]:
    return {name: model(number).values[0] for name, number in _column(model).items()}


def read_column(model: Any) -> Parameters:
    """Return the column's current parameters, including the `theta1` that `bwlum` solves for.

    Parameters
    ----------
    model : xspec.Model
        A model that contains exactly one column.

    Returns
    -------
    bwcone.Parameters
        The column, without its `norm`.
    """
    return column_of(_values(model))


def read_ratio(model: Any) -> float:
    """Return the ratio of the column's luminosity to the accretion luminosity, L/L_acc.

    Parameters
    ----------
    model : xspec.Model
        A model that contains exactly one column.

    Returns
    -------
    float
        L/L_acc, multiplied by the column's `norm`.
    """
    values = _values(model)
    return ratio_of(values) * values["norm"]


def hold_ratio(model: Any, ratio: float = 1.0, error: float = 0.05) -> Any:
    """Constrain the column's L/L_acc during a fit.

    This adds a spectrum of one channel to the model's data group. Call it after you have chosen the
    channels and the statistic.

    Parameters
    ----------
    model : xspec.Model
        A model that contains exactly one column.
    ratio, error : float
        The expected L/L_acc and its 1σ uncertainty.

    Returns
    -------
    xspec.Spectrum
        The spectrum that was added.
    """
    from bwcone.hosts.xspec import ratio as channel

    xspec = _pyxspec()
    numbers = _column(model)
    if RATIO.name in numbers:
        raise InputError("bwlum holds L/L_acc itself: set its parameter `ratio` instead")
    channel.check_target(ratio, error)
    data = xspec.AllData
    before = model.startParIndex - 1
    if not data.nSpectra:
        raise InputError("load the spectra before holding the ratio")
    firsts = {copy.startParIndex: group for group, copy in copies_of(xspec, model.name).items()}
    group = firsts[model.startParIndex]
    prefix = f"{model.name}:" if model.name else ""
    held = (
        n
        for n in range(1, data.nSpectra + 1)
        if Path(data(n).fileName).name == channel.SPECTRUM and data(n).dataGroup == group
    )
    own = [n for n, name in xspec.AllModels.sources.items() if not re.fullmatch(r"ratio\d+", name)]
    number = next(held, data.nSpectra + 1)
    source = max([channel.FIRST_SOURCE, *own]) + group
    # The files stay, so that a saved session can be restored.
    folder = Path.home() / ".xspec" / "bwratio" / f"{ratio:.7g}-{error:.7g}"
    with staged(folder) as scratch:
        channel.write_channel(scratch, ratio, error)
    # XSPEC cannot read a path with special characters, and the home folder may have some.
    start = folder if awkward_sign(folder) else Path()
    rest = Path() if awkward_sign(folder) else folder
    with chdir(start):
        data(f"{group}:{number} {rest / channel.SPECTRUM}/")
        data(number).multiresponse[source - 1] = str(rest / channel.RESPONSE)
    xspec.Fit.statMethod = f"chi {number}"
    follower = xspec.Model(BWRATIO.name, f"ratio{group}", source).bwratio
    for name in follower.parameterNames:
        if name in numbers:
            getattr(follower, name).link = f"{prefix}p{before + numbers[name]}"
    return data(number)
