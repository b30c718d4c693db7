"""A comparison as two LaTeX tables that need no packages."""

from bwcone.fitting.comparison.outcome import Comparison
from bwcone.report.comparison import tables
from bwcone.report.latex import escaped, latex_name, latex_number, latex_unit


def latex_tables(comparison: Comparison) -> str:
    """Return a table of the variants that were fitted, and one of the quantities."""
    c, (heading, *lines) = comparison, tables.variant_table(comparison)
    symbols = {"chi2datavar": r"$\chi^2$", "p": "$p$", "ΔAIC": r"$\Delta$AIC", "ln Z": r"$\ln Z$"}
    variants = [["Variant", *(symbols.get(h, escaped(h)) for h in heading[1:]), "Accepted"]]
    for v, (_, *figures) in zip(c.variants, lines, strict=True):
        if v["status"] == "fitted":
            cells = (f"${latex_number(x)}$".replace("±", r"\pm") if x else "" for x in figures)
            variants.append([escaped(v["title"]), *cells, "yes" if v["accepted"] else "no"])
    quantities = [["Quantity", "Unit", "Range", "Robust", "Moved most by"]]
    for name in tables.shown_quantities(c):
        if ends := tables.span(q := c.quantities[name]):
            quantities.append(
                [
                    latex_name(name, tables.local_name(c, name)),
                    latex_unit(q["unit"]),
                    " to ".join(f"${latex_number(end)}$" for end in ends),
                    "yes" if q["robust"] else "no",
                    escaped(c.variant(q["moved_by"])["title"]) if q["moved_by"] else "",
                ]
            )
    title = f"{c.title}. " * bool(c.title)
    return _table(title + c.verdict, f"l{'r' * len(heading[1:])}l", variants) + _table(
        f"{title}Each range spans the accepted variants' {tables.source_of(c)}.",
        "lllll",
        quantities,
    )


def _table(caption: str, columns: str, rows: list[list[str]]) -> str:
    heading, *lines = (" & ".join(row) + r" \\" for row in rows)
    head = (
        r"\begin{table*}",
        rf"\caption{{{escaped(caption)}}}",
        r"\footnotesize",
        rf"\begin{{tabular}}{{{columns}}}",
    )
    body = (r"\hline", heading, r"\hline", *lines, r"\hline")
    return "\n".join((*head, *body, r"\end{tabular}", r"\end{table*}", ""))
