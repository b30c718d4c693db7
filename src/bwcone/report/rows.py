"""A result as the rows that the terminal, the web page and the LaTeX table all show."""

import math
from typing import NamedTuple

from bwcone.diagnostics.derived import QUANTITIES
from bwcone.fitting.result import FitResult

#: A line's other parameters mean nothing while its strength is zero.
_NEEDS = {"sigma_c": "d_c", "E_K": "d_K", "sigma_K": "d_K"}


class Interval(NamedTuple):
    """Two ends, and for each whether the data set it, rather than a bound."""

    low: float
    high: float
    from_data: tuple[bool, bool] = (True, True)

    def text(self) -> str:
        """Return "low to high", with an end that the data did not set in brackets."""
        ends = (rounded(end, self.high - self.low) for end in (self.low, self.high))
        return " to ".join(
            e if ok else f"[{e}]" for e, ok in zip(ends, self.from_data, strict=True)
        )


class Row(NamedTuple):
    """One quantity. `state` is "free", "fixed", "= tie" or, if derived, what it means."""

    name: str
    value: float
    unit: str
    state: str
    sigma: float | None = None
    interval: Interval | None = None
    posterior: Interval | None = None

    def value_text(self) -> str:
        """Return the value, to as many digits as its uncertainty deserves."""
        span = self.interval or self.posterior
        return rounded(self.value, span.high - span.low if span else self.sigma or 0)


def rounded(value: float, spread: float) -> str:
    """Return `value` with the digits to show two of `spread`, and three at least."""
    if not (value and spread > 0):
        return f"{value:.4g}"
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(spread)) + 2
    return f"{value:.{min(max(digits, 3), 8)}g}"


def _posterior(result: FitResult, name: str) -> Interval | None:
    found = result.posterior["intervals"].get(name) if result.posterior else None
    return Interval(found["low"], found["high"]) if found and found["low"] < found["high"] else None


def parameter_rows(result: FitResult) -> list[Row]:
    """Return the free parameters, then the tied ones, then the fixed ones that have an effect."""
    rows = []
    for name, value in result.parameters.items():
        state = "free" if name in result.free else "fixed"
        state = f"= {result.ties[name]}" if name in result.ties else state
        if state == "fixed" and name in _NEEDS and not result.parameters[_NEEDS[name]]:
            continue
        interval = None
        if found := result.intervals.get(name):
            low, high = (end == "data" for end in found["ends"])
            interval = Interval(found["low"], found["high"], (low, high))
        sigma = result.curvature_errors.get(name)
        rows.append(
            Row(name, value, result.units[name], state, sigma, interval, _posterior(result, name))
        )
    return sorted(rows, key=lambda row: (row.state != "free", row.state == "fixed"))


def derived_rows(result: FitResult) -> list[Row]:
    """Return the derived quantities."""
    return [
        Row(name, result.derived[name], unit, meaning, posterior=_posterior(result, name))
        for name, (unit, meaning) in QUANTITIES.items()
    ]


def parameter_table(result: FitResult, rows: list[Row]) -> list[list[str]]:
    """Return a heading and then the cells of each row, with only the columns that have entries."""
    percent = f"{100 * result.level:g}%"
    columns = {
        "name": [row.name for row in rows],
        "value": [row.value_text() for row in rows],
        "unit": [row.unit for row in rows],
        "rough sigma": [
            f"{row.sigma:.2g}" if row.sigma and not row.interval else "" for row in rows
        ],
        f"{percent} interval": [row.interval.text() if row.interval else "" for row in rows],
        f"{percent} posterior": [row.posterior.text() if row.posterior else "" for row in rows],
        "": [row.state if row.state != "free" else "" for row in rows],
    }
    filled = [[heading, *cells] for heading, cells in columns.items() if any(cells)]
    return [list(line) for line in zip(*filled, strict=True)]
