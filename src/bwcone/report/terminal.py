"""A result as text."""

import textwrap

from bwcone.fitting.result import FitResult
from bwcone.report import rows
from bwcone.report.spectra import spectra_text


def result_text(result: FitResult) -> str:
    """Return what `bwcone fit` prints."""
    lines = [result.title]
    if groups := rows.finding_rows(result):
        lines.append(f"What the data tell: {rows.source_of(result)}")
    if result.combinations:
        groups["Well-measured products"] = [rows.product_row(c) for c in result.combinations]
    for heading, group in groups.items():
        lines += ["", f"{heading}:", *_aligned([[r.name, r.text(), r.unit] for r in group])]
    if modes := rows.mode_table(result):
        lines += ["", "The posterior has separate modes:", *_aligned(modes)]
    fixed = ", ".join(f"{name}={value:g}" for name, value in rows.fixed_values(result).items())
    lines += ["", _filled(f"Fixed: {fixed}"), "", *map(_filled, rows.quality_lines(result))]
    lines += ["", spectra_text(result.data), ""]
    lines += [_filled(f"Warning: {warning}") for warning in result.warnings]
    # Names and the title may hold codes that a terminal would obey.
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in "\n".join(lines)).strip()


def _aligned(table: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["  " + "  ".join(map(str.ljust, line, widths)).rstrip() for line in table]


def _filled(text: str) -> str:
    return textwrap.fill(text, 100, subsequent_indent="  ")
