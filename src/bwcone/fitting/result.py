"""A fit's outcome as plain data, and `result.json`, format 1."""

import json
from dataclasses import asdict, dataclass, fields
from importlib import metadata
from pathlib import Path
from platform import python_version
from typing import Any

from bwcone.errors import InputError
from bwcone.fitting.likelihood.source import column_parameters
from bwcone.parameters import Parameters
from bwcone.support.files import PathLike
from bwcone.support.text import read_text
from bwcone.version import __version__

FORMAT = 1


@dataclass(frozen=True)
class FitResult:
    """What `result.json` holds. `docs/results.md` describes the fields."""

    title: str
    statistic_name: str
    statistic: float
    dof: int
    penalty: float
    converged: bool
    parameters: dict[str, float]
    units: dict[str, str]
    free: list[str]
    ties: dict[str, str]
    curvature_errors: dict[str, float]
    level: float
    intervals: dict[str, dict[str, Any]]
    posterior: dict[str, Any] | None
    derived: dict[str, Any]
    at_limit: list[str]
    degeneracies: list[dict[str, Any]]
    other_minima: list[dict[str, Any]]
    warnings: list[str]
    data: list[dict[str, Any]]
    recipe: dict[str, Any]
    fingerprint: str
    versions: dict[str, str]

    @property
    def column(self) -> Parameters:
        """The column's parameters."""
        return column_parameters(self.parameters)

    def to_json(self) -> str:
        """Return the text of `result.json`."""
        return json.dumps({"format": FORMAT} | asdict(self), indent=1, allow_nan=False) + "\n"


def load_result(path: PathLike) -> FitResult:
    """Read a `result.json`, or the one in a folder."""
    file = Path(path) / "result.json" if Path(path).is_dir() else Path(path)
    text = read_text(file)
    try:
        stored = json.loads(text)
        if stored["format"] <= FORMAT:
            result = FitResult(**{field.name: stored[field.name] for field in fields(FitResult)})
            column_parameters(result.parameters)
            return result
    except (ValueError, TypeError) as error:
        raise InputError(f"{file}: not a bwcone result ({error})") from None
    except KeyError as error:
        raise InputError(f"{file}: not a bwcone result (it has no {error})") from None
    raise InputError(f"{file}: format {stored['format']} is newer than this reads: upgrade bwcone")


def versions() -> dict[str, str]:
    """Return the versions of the software behind a fit."""
    found = {"bwcone": __version__, "python": python_version()}
    for package in ("numpy", "scipy", "astropy", "sherpa", "xspectrampoline", "emcee"):
        for distribution in metadata.distributions(name=package):
            found.setdefault(package, distribution.version)
    return found
