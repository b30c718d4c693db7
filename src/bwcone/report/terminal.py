"""A result as text."""

import textwrap

from bwcone.fitting.result import FitResult
from bwcone.report.rows import parameter_rows, parameter_table
from bwcone.report.spectra import spectra_text


def result_text(result: FitResult) -> str:
    """Return what `bwcone fit` prints."""
    rows = parameter_rows(result)
    table = parameter_table(result, [row for row in rows if row.state != "fixed"])
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    fixed = ", ".join(f"{row.name}={row.value:g}" for row in rows if row.state == "fixed")
    lines = [
        result.title,
        spectra_text(result.data),
        "",
        f"{result.statistic_name} = {result.statistic:.2f} for {result.dof} degrees of freedom "
        f"({result.statistic / result.dof:.3f} each)",
        f"L/L_acc = {result.derived['luminosity_ratio']:.3g}",
        "",
        *("  ".join(map(str.ljust, line, widths)).rstrip() for line in table),
        "",
        textwrap.fill(f"Fixed: {fixed}", 100, subsequent_indent="  "),
        *(textwrap.fill(f"Warning: {w}", 100, subsequent_indent="  ") for w in result.warnings),
    ]
    return "\n".join(lines).strip()
