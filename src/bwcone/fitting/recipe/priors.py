"""The kinds of prior, and the `[priors]` table that names them.

A prior's `residual` is the signed root of what it adds to the cost. Its `guide` is a stand-in that
has a slope everywhere, for steps that start far from where the prior is met.
"""

import difflib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bwcone.arrays import Floats
from bwcone.errors import InputError
from bwcone.support.recipe import Section

_KEYS = ("normal", "lognormal", "range", "min", "max")
_FORMS = "{ normal = [mean, sigma] }, { lognormal = [median, factor] } or { range = [low, high] }"
#: A range's walls lie just inside it, and are this share of its width or of the end's size thick.
_WALL = 0.01


@dataclass(frozen=True)
class Normal:
    """A Gaussian in the quantity."""

    centre: float
    sigma: float

    @property
    def gaussian(self) -> tuple[float, float]:
        """The mean and σ."""
        return self.centre, self.sigma

    def residual(self, value: Floats) -> Floats:
        return (value - self.centre) / self.sigma

    guide = residual

    def __str__(self) -> str:
        return f"{self.centre:g} ± {self.sigma:g}"


@dataclass(frozen=True)
class LogNormal:
    """A Gaussian in the logarithm: 68% lies within `factor` of the median, `centre`."""

    centre: float
    factor: float

    @property
    def gaussian(self) -> tuple[float, float]:
        """The logarithm's mean and σ."""
        return math.log(self.centre), math.log(self.factor)

    def residual(self, value: Floats) -> Floats:
        return np.log(np.maximum(value, 1e-300) / self.centre) / math.log(self.factor)

    guide = residual

    def __str__(self) -> str:
        return f"{self.centre:g} within a factor {self.factor:g}"


@dataclass(frozen=True)
class Range:
    """Nothing inside, and a cost that reaches 100 at either end. An end may be infinite."""

    low: float
    high: float

    def _wall(self, end: float) -> float:
        width = self.high - self.low
        return _WALL * (min(abs(end) or width, width) if end or width < math.inf else 1e-3)

    def residual(self, value: Floats) -> Floats:
        past = np.zeros(np.shape(value))
        if self.low > -math.inf:
            past += np.maximum((self.low - value) / self._wall(self.low) + 1, 0)
        if self.high < math.inf:
            past += np.maximum((value - self.high) / self._wall(self.high) + 1, 0)
        return 10 * (np.hypot(past, 1) - 1) / (math.sqrt(2) - 1)

    def guide(self, value: Floats) -> Floats:
        if self.high - self.low == math.inf:
            return 0 * value
        if self.low <= 0:
            return Normal((self.low + self.high) / 2, (self.high - self.low) / 3).residual(value)
        middle, factor = math.sqrt(self.low * self.high), (self.high / self.low) ** (1 / 3)
        return LogNormal(middle, factor).residual(value)

    def __str__(self) -> str:
        if self.high - self.low < math.inf:
            return f"{self.low:g} to {self.high:g}"
        return f"below {self.high:g}" if self.high < math.inf else f"above {self.low:g}"


Prior = Normal | LogNormal | Range


def read_priors(table: Section) -> dict[str, list[Prior]]:
    """Return the priors by the name that the user wrote. A range may go with one of the others."""
    priors: dict[str, list[Prior]] = {}
    for name, entry in _entries(table.content, ""):
        if name.lower() in map(str.lower, priors):
            raise table.error(name, "is given twice")
        if isinstance(entry, list | tuple):
            entry = {"range": entry}
        if not isinstance(entry, Mapping) or not entry:
            raise table.error(name, f"must be {_FORMS}")
        priors[name] = list(_priors(Section(entry, f"{table.where} {name}", _KEYS)))
    return priors


def _entries(content: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    """Undo the nesting that TOML makes of a name like `tbabs.nH`."""
    for key, entry in content.items():
        nested = isinstance(entry, Mapping) and bool(entry)
        if nested and all(_is_a_name(*pair) for pair in entry.items()):
            yield from _entries(entry, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", entry


def _is_a_name(key: Any, inner: Any) -> bool:
    # Two numbers follow a name as a bare range, but also a kind of prior, which may be misspelt.
    return isinstance(inner, Mapping) or (isinstance(inner, list) and not _like_a_kind(str(key)))


def _like_a_kind(key: str) -> bool:
    return bool(difflib.get_close_matches(key.lower(), (*_KEYS, "gaussian", "uniform"), cutoff=0.7))


def _priors(entry: Section) -> Iterator[Prior]:
    if "normal" in entry and "lognormal" in entry:
        raise entry.error("normal", "and lognormal exclude each other")
    if "normal" in entry:
        mean, sigma = _pair(entry, "normal", "[mean, sigma]")
        if not sigma > 1e-12 * abs(mean):
            raise entry.error("normal", "needs a sigma above zero; to fix a value, give a number")
        yield Normal(mean, sigma)
    if "lognormal" in entry:
        median, factor = _pair(entry, "lognormal", "[median, factor]")
        if not (1e-100 < median < 1e100 and 1 + 1e-12 < factor < 1e6):
            raise entry.error("lognormal", "needs a median above 0, and a factor from 1 to 1e6")
        yield LogNormal(median, factor)
    if "range" in entry and ("min" in entry or "max" in entry):
        raise entry.error("range", "and min or max exclude each other")
    if "range" in entry:
        low, high = _pair(entry, "range", "[low, high]")
    elif "min" in entry or "max" in entry:
        low = entry.number("min", least=-math.inf) if "min" in entry else -math.inf
        high = entry.number("max", least=-math.inf) if "max" in entry else math.inf
    else:
        return
    if not low < high:
        raise InputError(f"{entry.where}: the range's low end must be below its high end")
    yield Range(low, high)


def _pair(entry: Section, key: str, form: str) -> tuple[float, float]:
    values = entry.content[key]
    if not isinstance(values, list | tuple | np.ndarray) or len(values) != 2:
        raise entry.error(key, f"must be two numbers, {form}")
    first, second = (
        Section({key: v}, entry.where).number(key, None, -1e200, 1e200) for v in values
    )
    return first, second
