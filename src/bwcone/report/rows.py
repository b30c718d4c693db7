"""A result as the rows that the terminal, the web page and the LaTeX table all show."""

import math
from typing import NamedTuple

from bwcone.diagnostics.derived import QUANTITIES
from bwcone.fitting.result import Combination, Finding, FitResult

#: A line's other parameters mean nothing while its strength is zero.
_NEEDS = {"sigma_c": "d_c", "E_K": "d_K", "sigma_K": "d_K"}
#: The column's derived quantities that are shown beside the parameters
_CHIEF = ("sigma_perp", "sigma_par", "sigma_bar", "r0", "luminosity", "luminosity_ratio")
HEADINGS = {
    "Measured": ("measured",),
    "Bounded on one side": ("upper limit", "lower limit"),
    "Left to the prior": ("prior",),
}


class Row(NamedTuple):
    """What the data tell of one quantity."""

    name: str
    unit: str
    finding: Finding

    def numbers(self) -> tuple[str, str, str]:
        """Return the value and both ends, to as many digits as the interval deserves."""
        f = self.finding
        value, low, high = (
            rounded(x, f["high"] - f["low"]) for x in (f["value"], f["low"], f["high"])
        )
        return value, low, high

    def text(self) -> str:
        """Return only what the data have set: a value with its interval, one end, or neither."""
        value, low, high = self.numbers()
        return {
            "measured": f"{value} ({low} to {high})",
            "upper limit": f"< {high}",
            "lower limit": f"> {low}",
        }.get(self.finding["verdict"], f"[{low} to {high}]")


def rounded(value: float, spread: float) -> str:
    """Return `value` with the digits to show two of `spread`, and two at least."""
    if not (value and spread > 0):
        return f"{value:.4g}"
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(spread)) + 2
    text = f"{value:#.{min(max(digits, 2), 8)}g}"
    return f"{float(text):g}" if 10 <= abs(value) < 1e5 and "e" in text else text.rstrip(".")


def local_name(result: FitResult, name: str) -> str:
    """Return a name without its epoch."""
    epoch, _, local = name.partition(".")
    return local if epoch in result.epochs and local else name


def source_of(result: FitResult) -> str:
    """Return what the values and intervals are."""
    percent = f"{100 * result.level:g}%"
    if result.posterior:
        return f"medians and {percent} intervals of the posterior"
    if result.intervals:
        return f"the best fit and {percent} confidence intervals"
    return f"the best fit, and the range of the solutions that are as good at {percent} confidence"


def finding_rows(result: FitResult) -> dict[str, list[Row]]:
    """Return the parameters and the chief derived quantities, under the headings that have any."""
    rows = [
        Row(name, result.units[name], finding)
        for name, finding in result.findings.items()
        if local_name(result, name) in _CHIEF or local_name(result, name) not in QUANTITIES
    ]
    grouped = {
        heading: [row for row in rows if row.finding["verdict"] in verdicts]
        for heading, verdicts in HEADINGS.items()
    }
    return {heading: rows for heading, rows in grouped.items() if rows}


def product_row(product: Combination) -> Row:
    """Return a product of powers as a measured quantity."""
    name = " * ".join(n if p == 1 else f"{n}^{p:g}" for n, p in product["powers"].items())
    low, value, high = product["low"], product["value"], product["high"]
    return Row(name, "", Finding(value=value, low=low, high=high, verdict="measured", caveats=[]))


def mode_table(result: FitResult) -> list[list[str]]:
    """Return a heading and a line for each mode, with the medians that differ most, if several."""
    modes = result.posterior.get("modes", []) if result.posterior else []
    if len(modes) < 2:
        return []

    def apart(name: str) -> float:
        medians = [abs(mode["medians"][name]) + 1e-300 for mode in modes]
        return max(medians) / min(medians)

    names = sorted(result.free, key=apart, reverse=True)[:5]
    lines = [[f"{m['weight']:.0%}", *(f"{m['medians'][n]:.3g}" for n in names)] for m in modes]
    return [["weight", *names], *lines]


def fixed_values(result: FitResult) -> dict[str, float]:
    """Return the parameters that do not move and have an effect."""

    def idle(name: str) -> bool:
        strength = _NEEDS.get(local_name(result, name))
        return strength is not None and not any(
            value
            for other, value in result.parameters.items()
            if local_name(result, other) == strength
        )

    moving = {*result.free, *result.findings}
    return {n: v for n, v in result.parameters.items() if n not in moving and not idle(n)}


def quality_lines(result: FitResult) -> list[str]:
    """Return sentences on the statistic, the priors' penalty, the chains and the evidence."""
    r, lines = result, []
    line = f"{r.statistic_name} = {r.statistic:.2f} for {r.dof} degrees of freedom"
    if g := r.goodness:
        line += f"; {g['expected']:.1f} ± {g['deviation']:.1f} is expected (p = {g['p_value']:.2g})"
    lines.append(f"{line}.")
    if r.penalty > 0.005:
        lines.append(f"The priors add a penalty of {r.penalty:.2f}, which is not counted in that.")
    if r.has_column:
        ratios = [
            f"{r.derived[f'{epoch}.luminosity_ratio']:.3g} ({epoch})" for epoch in r.epochs
        ] or [f"{r.derived['luminosity_ratio']:.3g}"]
        lines.append(f"At the best fit, L/L_acc = {', '.join(ratios)}.")
    if test := r.momentum_balance:
        misses = [value for name, value in r.derived.items() if name.endswith("momentum_miss")]
        lines.append(
            f"The column misses its equation of motion by {'at most ' * bool(misses[1:])}"
            f"{max(misses):.2g}. Holding it to that costs {test['cost_rise']:.1f}, so the data "
            f"{'reject' if test['rejected'] else 'accept'} a self-consistent column."
        )
    if p := r.posterior:
        lines.append(
            f"{p['walkers']} chains of {p['steps']} steps have "
            f"{'converged' if p['converged'] else 'not converged'}: R-hat is {p['r_hat']:.3f}, "
            f"with {p['effective_samples']:.0f} effective samples."
        )
        if evidence := p.get("evidence"):
            lines.append(f"The evidence is ln Z = {evidence['log']:.2f} ± {evidence['error']:.2f}.")
    return lines


def best_fit_table(result: FitResult) -> list[list[str]]:
    """Return a heading and a line for each free or tied parameter, with its prior."""

    def interval(name: str) -> str:
        if not (found := result.intervals.get(name)):
            return ""
        ends = (rounded(end, found["high"] - found["low"]) for end in (found["low"], found["high"]))
        pairs = zip(ends, found["ends"], strict=True)
        return " to ".join(end if kind == "data" else f"[{end}]" for end, kind in pairs)

    values = result.parameters | result.derived
    names = list(dict.fromkeys((*result.free, *result.ties, *result.priors)))
    columns = {
        "name": names,
        "best fit": [f"{values[name]:.5g}" for name in names],
        "unit": [result.units[name] for name in names],
        f"{100 * result.level:g}% interval": [interval(name) for name in names],
        "prior": [result.priors.get(name, "") for name in names],
        "tie": [result.ties.get(name, "") for name in names],
    }
    filled = [[heading, *cells] for heading, cells in columns.items() if any(cells)]
    return [list(line) for line in zip(*filled, strict=True)]


def column_table(result: FitResult, epoch: str) -> list[list[str]]:
    """Return a heading and a line for each derived quantity of one epoch's column."""
    lines = [["name", "best fit", "from the data", "unit", ""]]
    for local, (unit, meaning) in QUANTITIES.items():
        name = f"{epoch}.{local}" if epoch else local
        found = Row(name, unit, result.findings[name]).text() if name in result.findings else ""
        lines.append([local, f"{result.derived[name]:.4g}", found, unit, meaning])
    return lines
