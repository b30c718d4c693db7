"""Prints a table as LaTeX that needs no packages."""

import math
from collections.abc import Iterator

from bwcone.report.document.latex_text import escaped
from bwcone.report.document.parts import (
    Cell,
    Group,
    Marks,
    Number,
    Piece,
    Row,
    Symbol,
    Table,
    Text,
    pieces,
    plain,
)

#: A table goes on in another after about this many lines.
_MOST_LINES = 62
#: The width of a column of prose, and about how many letters fit on a line of it and of the page
_PROSE_CM = 3
_PROSE_LETTERS = 24
_PAGE_LETTERS = 110


def as_latex(table: Table, caption: Text) -> str:
    """Return a `table*` environment, or several if the table would not fit on one page."""
    environments = []
    for part in _pages(table):
        environments.append(_environment(part, caption))
        caption = "The previous table, continued."
    return "".join(environments)


def _pages(table: Table) -> Iterator[Table]:
    """Yield the table in parts that each fit on a page."""
    groups: list[Group] = []
    for group in table.groups:
        rows: list[Row] = []
        for cells in group.rows:
            longer = Table(table.columns, [*groups, Group(group.heading, [*rows, cells])])
            if (groups or rows) and _height(longer) > _MOST_LINES:
                if rows:
                    groups.append(Group(group.heading, rows))
                yield Table(table.columns, groups)
                groups = []
                rows = []
            rows.append(cells)
        if rows:
            groups.append(Group(group.heading, rows))
    yield Table(table.columns, groups)


def _height(table: Table) -> int:
    """Estimate the number of lines, with the headings and the footnotes."""
    lines = len(table.groups)
    for cells in table.rows:
        heights = [len(entry.lines) for entry in cells]
        for entry, column in zip(cells, table.columns, strict=False):
            if column.prose:
                heights.append(sum(len(plain(line)) // _PROSE_LETTERS + 1 for line in entry.lines))
        lines += max(heights)
    return lines + sum(math.ceil(len(note.text) / _PAGE_LETTERS) for note in table.footnotes)


def _environment(table: Table, caption: Text) -> str:
    lines = [
        r"\begin{table*}",
        rf"\caption{{{latex_of(caption)}}}",
        r"\centering\scriptsize\setlength{\tabcolsep}{3pt}\renewcommand{\arraystretch}{1.15}",
        tabular(table, "l" * len(table.columns), "l"),
    ]
    lines.append(r"\par\raggedright")
    lines += [rf"\par ({note.letter}) {escaped(note.text)}" for note in table.footnotes]
    return "\n".join([*lines, r"\end{table*}", ""])


def tabular(table: Table, alignment: str, spanning: str) -> str:
    """Return a `tabular`. A cell that spans several columns has the alignment `spanning`."""
    lines = [
        rf"\begin{{tabular}}[t]{{{alignment}}}",
        r"\hline\hline",
        " & ".join(latex_of(column.heading) for column in table.columns) + r" \\",
    ]
    for group in table.groups:
        lines.append(r"\hline")
        if group.heading:
            heading = rf"\textit{{{escaped(group.heading)}}}"
            lines.append(rf"\multicolumn{{{len(table.columns)}}}{{@{{}}l@{{}}}}{{{heading}}} \\")
        lines += [_row(table, cells, spanning) for cells in group.rows]
    return "\n".join([*lines, r"\hline", r"\end{tabular}"])


def _row(table: Table, cells: Row, spanning: str) -> str:
    texts = [
        _cell(entry, column.prose) for entry, column in zip(cells, table.columns, strict=False)
    ]
    if table.spans(cells):
        spanned = len(table.columns) - len(cells) + 1
        texts[-1] = rf"\multicolumn{{{spanned}}}{{{spanning}}}{{{_cell(cells[-1], False)}}}"
    # A gap shows where a row of several lines ends.
    gap = "[4pt]" if any(len(entry.lines) > 1 for entry in cells) else ""
    return " & ".join(texts) + rf" \\{gap}"


def _cell(entry: Cell, is_prose: bool) -> str:
    texts = [latex_of(line) for line in entry.lines]
    lines = r"\\".join(text for text in texts if text.strip())
    if is_prose and lines:
        return rf"\parbox[t]{{{_PROSE_CM}cm}}{{\raggedright {lines}\strut}}"
    if len(entry.lines) > 1:
        return rf"\begin{{tabular}}[t]{{@{{}}l@{{}}}}{lines}\end{{tabular}}"
    return lines


def latex_of(text: Text) -> str:
    """Return the LaTeX that prints `text`."""
    return "".join(map(_piece, pieces(text)))


def _piece(piece: Piece) -> str:
    match piece:
        case Number():
            digits, _, exponent = piece.text.partition("e")
            if not exponent:
                return f"${digits}$"
            factor = "" if digits == "1" else rf"{digits}\times"
            return f"${factor}10^{{{int(exponent)}}}$"
        case Symbol():
            return piece.latex
        case Marks():
            # The brackets keep a letter from being read as part of an exponent.
            return rf"\,$^\mathrm{{{piece.text}}}$"
    return escaped(plain(piece))
