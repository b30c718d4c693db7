"""A result as text."""

import textwrap
from itertools import zip_longest

from bwcone.fitting.result import FitResult, finding_text
from bwcone.report import rows
from bwcone.report.findings import Cell, Findings, Line, findings_of, key_to
from bwcone.report.profiles import profiles_text
from bwcone.report.spectra import spectra_text
from bwcone.support.display import aligned, printable

#: The width of the column that has a name and its meaning, in a table of epochs
_STUB = 30


def result_text(result: FitResult) -> str:
    """Return what `bwcone fit` prints."""
    lines = [_filled(result.verdict["text"]), result.title]
    if (findings := findings_of(result)).groups:
        lines += ["", _filled(f"The values are {rows.source_of(result)}."), key_to(result)]
        lines += _by_epoch(findings) if findings.epochs else _listed(findings)
    if findings.notes:
        lines += ["", *(_filled(f"({mark}) {text}") for mark, text in findings.notes.items())]
    if products := [[name, finding_text(found)] for name, found in rows.products(result)]:
        lines += ["", f"{rows.products_heading(result)}:", *aligned(products)]
    if modes := rows.mode_table(result):
        lines += ["", "The posterior has separate modes:", *aligned(modes)]
    if tried := rows.tried_table(result):
        lines += ["", "What was tried:", *aligned(tried)]
    fixed = ", ".join(f"{name}={value:g}" for name, value in rows.fixed_values(result).items())
    lines += ["", _filled(f"Fixed: {fixed}"), "", *map(_filled, rows.quality_lines(result))]
    lines += ["", *filter(None, [spectra_text(result.data), profiles_text(result)]), ""]
    lines += [_filled(f"Warning: {warning}") for warning in result.warnings]
    return printable("\n".join(lines)).strip()


def _marked(text: str, cell: Cell) -> str:
    return f"{text} ({cell.marks})" if cell.marks else text


def _listed(findings: Findings) -> list[str]:
    lines = []
    for heading, group in findings.groups.items():
        table = [
            [line.name, cell.text, line.unit, _marked(line.meaning, cell).strip()]
            for line in group
            for cell in line.cells
            if cell
        ]
        lines += ["", f"{heading}:", *aligned(table)]
    return lines


def _stacked(line: Line) -> list[list[str]]:
    """Return the rows of a quantity that each epoch has for itself."""
    name = f"{line.name} ({line.whole_unit})" if line.whole_unit else line.name
    stub = [*textwrap.wrap(name, _STUB), *(f"  {m}" for m in textwrap.wrap(line.meaning, _STUB))]
    columns = [[*c.pieces, *[f"({c.marks})"] * bool(c.marks)] if c else [] for c in line.cells]
    return [list(row) for row in zip_longest(stub, *columns, fillvalue="")]


def _by_epoch(findings: Findings) -> list[str]:
    groups = findings.groups
    stacks = {
        (heading, line.name): _stacked(line)
        for heading, group in groups.items()
        for line in group
        if len(line.cells) > 1
    }
    # All are aligned together, and then dealt out to their groups.
    top, *rest = aligned([["", *findings.epochs], *(row for s in stacks.values() for row in s)])
    lines, body = [], iter(rest)
    for heading, group in groups.items():
        lines += ["", f"{heading}:"]
        if shared := [line for line in group if len(line.cells) == 1]:
            lines += _listed(Findings([], {heading: shared}, {}))[2:]
        own = [next(body) for line in group for _ in stacks.get((heading, line.name), ())]
        lines += own and [top, *own]
    return lines


def _filled(text: str) -> str:
    return textwrap.fill(text, 100, subsequent_indent="  ")
