"""The tables of a comparison, which the terminal, the page, LaTeX and a notebook all print."""

from collections.abc import Mapping

from bwcone.diagnostics.derived import QUANTITIES
from bwcone.fitting.comparison.outcome import BASE, Comparison, Quantity, Variant
from bwcone.fitting.model.series import B_CORRECTED, LINE_ENERGY
from bwcone.fitting.result import Finding
from bwcone.report.document.parts import (
    Column,
    Group,
    Lettering,
    Link,
    Number,
    Row,
    Symbol,
    Table,
    Text,
    cell,
    joined,
    row,
    table_of,
)
from bwcone.report.findings import caveat_texts, power_of_ten
from bwcone.report.symbols import interval_text, name_text, statistic_text, unit_text

#: The column's derived quantities that are shown. `compare.json` has all of them.
_CHIEF = ("luminosity", "luminosity_ratio", "cyclotron_energy", "r0")
#: These only repeat B, so a summary leaves them out.
LIKE_B = ("cyclotron_energy", LINE_ENERGY, B_CORRECTED)
_MINOR = ("depth", "width", "cyclotron_depth", "cyclotron_width", "constant")


def shown_quantities(comparison: Comparison) -> list[str]:
    """Return the quantities that an observer would quote."""
    shown = []
    for name in comparison.quantities:
        local = comparison.local_name(name)
        if local in _CHIEF or not (local in QUANTITIES or local.parameter in _MINOR):
            shown.append(name)
    return shown


def variant_table(comparison: Comparison, links: Mapping[str, str] | None = None) -> Table:
    """Return a row for each variant. `links` has the addresses of their recipes."""
    lettering = Lettering()
    rows: list[Row] = []
    for variant in comparison.variants:
        name: Text = variant["name"]
        if links and variant["name"] in links:
            name = Link(variant["name"], links[variant["name"]])
        standing = joined(" ", [_standing(variant), lettering.marks(variant["notes"])])
        title = "" if variant["title"] == variant["name"] else variant["title"]
        rows.append([cell(name, title), *row(*_figures(variant), standing)])
    statistic = Column(statistic_text(comparison.variants[0]["statistic_name"] or ""))
    first = Column("Variant", prose=True)
    last = Column("Outcome", prose=True)
    return table_of([first, statistic, "dof", "p", "Penalty", "ΔAIC", "ln Z", last], rows)


def _standing(variant: Variant) -> str:
    if variant["accepted"]:
        return "accepted"
    status = "rejected" if variant["status"] == "fitted" else variant["status"]
    return f"{status}: {variant['reason']}"


def _figures(variant: Variant) -> list[Text]:
    def number(value: float | None, form: str) -> Text:
        return "" if value is None else Number(format(value, form))

    ln_z: Text = ""
    evidence = variant["evidence"]
    if evidence:
        error = max(evidence["error"], 0.1)
        ln_z = joined(" ± ", [number(evidence["log"], ".1f"), number(error, ".1f")])
    return [
        number(variant["statistic"], ".1f"),
        number(variant["dof"], "d"),
        number(variant["p_value"], ".2g"),
        number(variant["penalty"], ".1f"),
        number(variant["delta"], ".1f"),
        ln_z,
    ]


def quantity_table(comparison: Comparison) -> Table:
    """Return a row for each quantity: first the robust ones, then the others by their reason."""
    own = comparison.variants[0]["findings"]
    lettering = Lettering()
    rows: dict[str, list[Row]] = {}
    # A robust quantity has no reason, and so comes first.
    names = sorted(shown_quantities(comparison), key=lambda n: comparison.quantities[n]["reason"])
    for name in names:
        quantity = comparison.quantities[name]
        heading = "Robust" if quantity["robust"] else f"Not robust, because {quantity['reason']}"
        power = 0 if quantity["low"] is None else power_of_ten([quantity])
        own_caveats, other_caveats = _caveats(comparison, name)
        rows.setdefault(heading, []).append(
            row(
                name_text(name),
                joined(" ", [_range(own.get(name), power), lettering.marks(own_caveats)]),
                joined(" ", [_range(quantity, power), lettering.marks(other_caveats)]),
                unit_text(quantity["unit"], power),
                quantity["moved_by"] or "",
            )
        )
    any_accepted = any(variant["accepted"] for variant in comparison.variants)
    spanned = _stacked("Over accepted" if any_accepted else "Over the best", "variants")
    headings: list[Text] = [
        "Quantity",
        "In your recipe",
        spanned,
        "Unit",
        _stacked("Moved", "most by"),
    ]
    groups = [Group(heading, group) for heading, group in rows.items()]
    return Table([Column(heading) for heading in headings], groups)


def _stacked(first: str, second: str) -> Symbol:
    """Return a heading that LaTeX prints on two lines, to keep its column narrow."""
    return Symbol(f"{first} {second}", rf"\shortstack[l]{{\strut {first}\\{second}}}")


def _caveats(comparison: Comparison, name: str) -> tuple[list[str], list[str]]:
    """Return a quantity's caveats in the recipe itself, and the further ones in its range."""
    texts = {
        variant["name"]: caveat_texts(variant["findings"][name], comparison.local_name)
        for variant in comparison.variants
        if name in variant["findings"]
    }
    own = texts.get(BASE, [])
    spanned = [
        text for variant in comparison.quantities[name]["variants"] for text in texts[variant]
    ]
    return own, [text for text in dict.fromkeys(spanned) if text not in own]


def _range(found: Finding | Quantity | None, power: int) -> Text:
    if found is None or found["low"] is None or found["high"] is None:
        return ""
    return interval_text(found["low"] / 10.0**power, found["high"] / 10.0**power)
