"""What the checks find, as the plain data of their JSON files. `docs/checks.md` has each field."""

import json
import math
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, ClassVar, TypedDict

from scipy import special

from bwcone.errors import InputError
from bwcone.fitting.result import Detection, Finding
from bwcone.fitting.result.finding import read_notices
from bwcone.notices.notice import Notice
from bwcone.notices.text import sentences
from bwcone.support.files import PathLike
from bwcone.support.outputs import Outputs
from bwcone.support.text import read_text

#: The version of each check's JSON file
FORMAT = 1


@dataclass(frozen=True, repr=False, kw_only=True)
class Check:
    """The outcome of `Fit.significance`, `Fit.goodness`, `Fit.contour` or `Fit.plan`.

    It has an attribute for each key of its JSON file, and prints itself as the command does.
    """

    #: The name of the command, and of its files
    check: ClassVar[str]
    #: These tie it to its fit.
    title: str = ""
    fingerprint: str = ""
    seed: int = 0
    versions: dict[str, str] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)

    @property
    def warnings(self) -> list[str]:
        """The texts of the `notices`."""
        return sentences(self.notices)

    @classmethod
    def files(cls) -> list[str]:
        """Return the names of the files that `write_into` writes."""
        return [f"{cls.check}.{suffix}" for suffix in ("json", "png", "pdf", "ecsv")]

    def to_json(self) -> str:
        """Return the text of its JSON file."""
        content = {"format": FORMAT, "check": self.check, "warnings": self.warnings} | asdict(self)
        content["notices"] = [notice.to_dict() for notice in self.notices]
        return json.dumps(content, indent=1, allow_nan=False) + "\n"

    def write_into(self, outputs: Outputs) -> None:
        """Write its JSON file and its figure."""
        from bwcone.report.checks.show import write_check

        write_check(self, outputs)

    def __repr__(self) -> str:
        from bwcone.report.checks.show import check_text

        return check_text(self)

    def _repr_html_(self) -> str:
        from bwcone.report.checks.show import check_html

        return check_html(self)


@dataclass(frozen=True, repr=False, kw_only=True)
class SimulatedTest(Check):
    """A test whose p-value is counted in simulated data."""

    p_value: float
    #: Its standard error, and the 90% interval of the chance that endless trials would give
    p_value_error: float
    p_value_interval: list[float]
    #: Whether no trial reached the real data, so that the p-value is only an upper bound
    is_upper_bound: bool
    trials: int
    #: How many trials count as having reached the real data, and how many could not be fitted
    reached: int
    failed: int


def counted(reached: int, trials: int) -> dict[str, Any]:
    """Return the fields of a `SimulatedTest` that follow from its counts.

    The real data count as one more trial. The p-value is then never zero, and under the null
    hypothesis it is at most α with a chance of at most α. The interval is Clopper and Pearson's.
    """
    p_value = (reached + 1) / (trials + 1)
    low = special.betaincinv(reached, trials - reached + 1, 0.05) if reached else 0
    high = special.betaincinv(reached + 1, trials - reached, 0.95) if reached < trials else 1
    share = (reached + 1) / (trials + 2)
    return {
        "p_value": p_value,
        "p_value_error": math.sqrt(share * (1 - share) / trials),
        "p_value_interval": [float(low), float(high)],
        "is_upper_bound": not reached,
        "trials": trials,
        "reached": reached,
    }


@dataclass(frozen=True, repr=False, kw_only=True)
class Significance(SimulatedTest):
    """How often data without a component gain as much from it as the real data do."""

    check = "significance"
    component: str
    #: How much it lowers the cost of the real data, and how much of that is in the fit statistic
    gain: float
    statistic_gain: float
    #: In keV: where the search put a line in the real data, and the range that it scans
    energy: float | None
    energies: list[float] | None
    #: Whether each search also started from the fit itself
    from_fit: bool
    #: The gain in each trial that could be fitted
    gains: list[float]
    #: The best fit without the component, from which the trials are simulated
    null_parameters: dict[str, float]


class DataGoodness(TypedDict):
    """One data set's part of a `GoodnessOfFit`."""

    name: str
    statistic: float
    bins: int
    p_value: float


@dataclass(frozen=True, repr=False, kw_only=True)
class GoodnessOfFit(SimulatedTest):
    """How often data that follow the model are fitted as badly as the real data."""

    check = "goodness"
    statistic_name: str
    statistic: float
    dof: int
    #: The same for each trial that could be fitted
    statistics: list[float]
    dofs: list[int]
    #: The p-value in the fit's own report, which needs no refitting
    approximate_p_value: float
    data: list[DataGoodness]


class Axis(TypedDict):
    """One quantity of a `Contour`. Its `scale` is "linear" or "log"."""

    name: str
    unit: str
    scale: str
    best: float
    values: list[float]


class BetterFit(TypedDict):
    """A minimum whose cost is `gain` below that of the fit."""

    gain: float
    parameters: dict[str, float]


@dataclass(frozen=True, repr=False, kw_only=True)
class Contour(Check):
    """The lowest cost at each value of one quantity, or at each pair of values of two."""

    check = "contour"
    axes: list[Axis]
    #: The rise of the cost, and of the fit statistic alone, with one index for each axis. They
    #: are None where the model cannot take those values.
    delta: list[Any]
    statistic_delta: list[Any]
    #: The confidence levels, and the value of `delta` at each
    confidences: list[float]
    levels: list[float]
    better_fit: BetterFit | None


class Exposure(TypedDict):
    """What an observation of `exposure` seconds would give."""

    exposure: float
    #: The counts in the fitted bins of all spectra, with the background
    counts: float
    findings: dict[str, Finding]
    detections: list[Detection]
    #: The quantities whose variance comes mostly from the priors
    prior_limited: list[str]


@dataclass(frozen=True, repr=False, kw_only=True)
class Plan(Check):
    """What longer or shorter observations would measure."""

    check = "plan"
    exposures: list[Exposure]
    #: The `name`, `response`, `arf`, `background` and `band` of each spectrum
    data: list[dict[str, Any]]
    #: The confidence level of the intervals
    level: float
    free: list[str]
    units: dict[str, str]


_KINDS = {kind.check: kind for kind in (Significance, GoodnessOfFit, Contour, Plan)}


def load_check(path: PathLike) -> Check:
    """Read the stored outcome of a check.

    Parameters
    ----------
    path : str or Path
        A file such as `contour.json`, or a folder that has exactly one such file.

    Returns
    -------
    Check
    """
    file = Path(path)
    if file.is_dir():
        found = [file / f"{name}.json" for name in _KINDS if (file / f"{name}.json").exists()]
        if len(found) != 1:
            raise InputError(f"{file} holds {len(found)} checks: give the JSON file of one")
        file = found[0]
    text = read_text(file)
    try:
        stored = json.loads(text)
        if stored["format"] <= FORMAT or "check" not in stored:
            kind = _KINDS[stored["check"]]
            stored["notices"] = read_notices(stored["notices"], stored["warnings"])
            return kind(**{own.name: stored[own.name] for own in fields(kind)})
    except (ValueError, TypeError, KeyError, RecursionError):
        raise InputError(f"{file} is not the outcome of one of bwcone's checks") from None
    raise InputError(f"{file}: format {stored['format']} is newer than this reads: upgrade bwcone")
