"""The table of a fit's findings, which the terminal, the page and a notebook all print."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bwcone.diagnostics.derived import QUANTITIES
from bwcone.fitting.model.names import Name
from bwcone.fitting.recipe.glossary import COLUMN, DERIVED, SPECTRA
from bwcone.fitting.result import Finding, FitResult, caveats_of
from bwcone.notices.caveats import Held, Rejection
from bwcone.notices.text import sentences
from bwcone.report.document.parts import (
    Cell,
    Column,
    Group,
    Lettering,
    Number,
    Row,
    Table,
    Text,
    cell,
    joined,
    pieces,
)
from bwcone.report.symbols import (
    ABOVE,
    BELOW,
    TIMES,
    interval_text,
    name_text,
    power_text,
    unit_text,
)
from bwcone.support.display import rounded

#: The column's derived quantities that are shown beside the parameters
_CHIEF = ("sigma_perp", "sigma_par", "sigma_bar", "r0", "luminosity", "luminosity_ratio")
#: The groups that come first and last. The others keep the order of the recipe.
_PLACES = {COLUMN: -1, DERIVED: 1, SPECTRA: 2}


class Line(NamedTuple):
    """One row of the table."""

    heading: str
    name: str
    unit: str
    meaning: str
    #: The full name of the quantity in each epoch, or only one name if the epochs share it
    names: tuple[str | None, ...]


def in_epoch(result: FitResult, epoch: str, local: str) -> str:
    """Return the full name of an epoch's quantity. A fit without epochs has the epoch ""."""
    return result.epochs[epoch].get(local, Name.parse(local).in_epoch(epoch)) if epoch else local


def lines_of(result: FitResult, shown: Collection[str]) -> list[Line]:
    """Return a line for each of the parameters and chief derived quantities among `shown`."""
    order = {name: number for number, name in enumerate(result.units)}
    lines: dict[tuple[str | None, ...], Line] = {}
    for name in sorted(shown, key=lambda name: order.get(name, 0)):
        local = result.local_name(name)
        if local in QUANTITIES and local not in _CHIEF:
            continue
        term = result.term(name)
        names = _alike(result, name)
        line = Line(term["component"], local, result.units[name], term["meaning"], names)
        lines.setdefault(names, line)
    headings = list(dict.fromkeys(line.heading for line in lines.values()))
    headings.sort(key=lambda heading: _PLACES.get(heading, 0))
    return sorted(lines.values(), key=lambda line: headings.index(line.heading))


def _alike(result: FitResult, name: str) -> tuple[str | None, ...]:
    """Return the `Line.names` of the line that shows `name`."""
    names = [in_epoch(result, epoch, result.local_name(name)) for epoch in result.epochs]
    if len(set(names)) < 2 or name not in names:
        return (name,)
    # Two epochs may give one name to components of different kinds.
    heading = result.term(name)["component"]
    return tuple(
        other if result.finding(other) and result.term(other)["component"] == heading else None
        for other in names
    )


def shown_names(result: FitResult) -> list[str]:
    """Return the full names of the table's quantities that are not fixed."""
    names = [name for line in lines_of(result, result.findings) for name in line.names]
    return [name for name in dict.fromkeys(names) if name and name in result.findings]


def findings_table(result: FitResult, only: Collection[str] | None = None) -> Table:
    """Return the table, with a group for each component and a column for each epoch.

    Parameters
    ----------
    result : FitResult
    only : collection of str, optional
        The full names of the quantities to show. By default all are shown, with the products.
    """
    maker = _EpochRows(result) if len(result.epochs) > 1 else _Rows(result)
    rows: dict[str, list[Row]] = {}
    for line in lines_of(result, result.findings):
        if only is None or any(name in only for name in line.names):
            rows.setdefault(line.heading, []).append(maker.row(line))
    if only is None and result.combinations:
        rows[_products_heading(result)] = _product_rows(result)
    groups = [Group(heading, group) for heading, group in rows.items()]
    return Table(maker.columns(), groups, divisible=len(result.epochs) > 1)


class _Rows:
    """Makes the rows of a fit that has one epoch."""

    def __init__(self, result: FitResult) -> None:
        self.result = result
        self.lettering = Lettering()

    def columns(self) -> list[Column]:
        value = f"Value ({100 * self.result.level:g}% interval)"
        headings = ["Quantity", value, "Unit", "Prior", "Verdict"]
        return [*map(Column, headings), Column("Meaning", prose=True)]

    def row(self, line: Line) -> Row:
        finding = self.result.findings[line.names[0] or ""]
        power = power_of_ten([finding])
        scale = 10.0**power
        return [
            cell(name_text(line.name)),
            cell(value_text(finding, scale)),
            cell(unit_text(line.unit, power)),
            cell(_share(finding)),
            cell(*verdict_lines(self.result, finding, self.lettering, scale)),
            cell(line.meaning),
        ]


class _EpochRows(_Rows):
    """Makes the rows of a fit that has several epochs."""

    def columns(self) -> list[Column]:
        return [Column("Quantity", prose=True), *map(Column, self.result.epochs)]

    def row(self, line: Line) -> Row:
        findings = [self.result.finding(name) if name else None for name in line.names]
        is_shared = len(findings) == 1
        power = power_of_ten([finding for finding in findings if finding])
        label: Text = name_text(line.name)
        if line.unit or power:
            label = (*pieces(label), " (", *pieces(unit_text(line.unit, power)), ")")
        cells = [self._cell(finding, 10.0**power, is_shared) for finding in findings]
        return [cell(label, line.meaning), *cells]

    def _cell(self, finding: Finding | None, scale: float, is_shared: bool) -> Cell:
        if finding is None:
            return cell("")
        value = value_text(finding, scale)
        share = f"prior {_share(finding)}" if _share(finding) else ""
        verdict = verdict_lines(self.result, finding, self.lettering, scale)
        if is_shared:
            return cell(value, joined(", ", ["shared", share, *verdict]))
        return cell(value, share, *verdict)


def value_text(finding: Finding, scale: float = 1.0) -> Text:
    """Return a finding's value and its interval, in units of `scale`."""
    low = finding["low"] / scale
    high = finding["high"] / scale
    value = Number(rounded(finding["value"] / scale, high - low))
    if finding["verdict"] == "fixed":
        return value
    return value, " (", *interval_text(low, high), ")"


def _share(finding: Finding) -> str:
    share = finding["prior_share"]
    return "" if share is None else f"{share:.0%}"


def verdict_lines(
    result: FitResult, finding: Finding, lettering: Lettering, scale: float = 1.0
) -> list[Text]:
    """Return a finding's verdict, with any limit in units of `scale` and its caveats' letters."""
    lines: list[Text] = []
    if finding["detected"] is False:
        lines.append("not detected")
    if finding["limit"] is not None:
        sign = BELOW if finding["verdict"] == "upper limit" else ABOVE
        limit = rounded(finding["limit"] / scale, (finding["high"] - finding["low"]) / scale)
        lines.append((sign, Number(limit), f" at {limit_level(result)}"))
    if not lines:
        lines.append(verdict_word(result, finding))
    # Without the epochs' names in the caveats, the cells of a row can share one footnote.
    lines[-1] = joined(" ", [lines[-1], lettering.marks(caveat_texts(finding, result.local_name))])
    return lines


def verdict_word(result: FitResult, finding: Finding) -> str:
    """Return a finding's verdict in a word or two. Nothing of a rejected fit is called measured."""
    if finding["detected"] is False:
        return "not detected"
    if finding["verdict"] == "measured" and not result.verdict["accepted"]:
        return "fit rejected"
    if finding["verdict"] == "prior":
        share = finding["prior_share"]
        return "mostly prior" if share is None or share > 0.5 else "unconstrained"
    return finding["verdict"]


def limit_level(result: FitResult) -> str:
    """Return the confidence of a one-sided limit, such as "95%"."""
    return f"{50 * (1 + result.level):g}%"


def caveat_texts(finding: Finding, rename: Callable[[str], str]) -> list[str]:
    """Return a finding's caveats, without those that the fit's verdict gives.

    `rename` is applied to the names of the parameters that they mention.
    """
    caveats = []
    for caveat in caveats_of(finding):
        if isinstance(caveat, Held):
            caveat = replace(caveat, names=tuple(map(rename, caveat.names)))
        if not isinstance(caveat, Rejection):
            caveats.append(caveat)
    return sentences(caveats)


def power_of_ten(findings: Sequence[Mapping[str, Any]]) -> int:
    """Return the power of ten that is moved into a row's unit, to keep its cells narrow."""
    # The value itself may be next to zero, if the quantity has only an upper limit.
    size = np.median([max(abs(found["low"]), abs(found["high"])) for found in findings])
    if 0 < size < 1e-2 or size >= 1e5:
        return math.floor(math.log10(size))
    return 0


def _products_heading(result: FitResult) -> str:
    if result.verdict["accepted"]:
        return "Well-measured products, in the parameters' own units"
    return "Products that vary less than their factors, in the parameters' own units"


def _product_rows(result: FitResult) -> list[Row]:
    rows: list[Row] = []
    for product in result.combinations:
        factors = [power_text(name_text(name), power) for name, power in product["powers"].items()]
        value = Number(rounded(product["value"], product["high"] - product["low"]))
        interval = interval_text(product["low"], product["high"])
        # A formula is too long for the first column, so the row is one cell.
        rows.append([cell((*joined(TIMES, factors), " = ", value, " (", *interval, ")"))])
    return rows


def source_of(result: FitResult) -> str:
    """Return a sentence that says what the values and the intervals are."""
    percent = f"{100 * result.level:g}%"
    if result.posterior:
        return f"Each value is the posterior's median, with its {percent} credible interval."
    if result.intervals:
        return f"Each value is that of the best fit, with its {percent} confidence interval."
    return f"Each value is that of the best fit, with an approximate {percent} confidence interval."


def key_to(result: FitResult) -> str:
    """Return the sentences that explain the table."""
    findings = [result.findings[name] for name in shown_names(result)]
    texts = [source_of(result)]
    if any(finding["prior_share"] is not None for finding in findings):
        texts.append("Prior is the share of a value's variance that comes from the priors.")
    if any(finding["limit"] is not None for finding in findings):
        texts.append(f"Limits are one-sided, at {limit_level(result)}.")
    if result.has_column:
        texts.append("Equation numbers are those of Becker & Wolff (2022).")
    return " ".join(texts)
