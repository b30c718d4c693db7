"""Prints a table in a journal's style, as LaTeX that needs no packages."""

import math
from collections.abc import Sequence
from dataclasses import replace

from bwcone.report.document.latex import latex_of, tabular
from bwcone.report.document.parts import Group, Table, Text, plain

#: The most lines of a table in one column of a journal, and on a page. Its notes need the rest.
_COLUMN_LINES = 30
_PAGE_LINES = 35
#: A table goes on in another after this many columns of values.
_ACROSS = 3


def as_journal_table(table: Table, caption: str, label: str, notes: Text) -> str:
    """Return one or more floats, with the `notes` and the footnotes under the table.

    A short table of two columns fits a journal's column. A longer one is set in two halves side by
    side. That one and a wider one span the page.
    """
    floats: list[str] = []
    for narrow in table.divided(_ACROSS):
        for page in _pages(narrow):
            head = rf"\caption{{{latex_of(caption)}}}\label{{{label}}}"
            if floats:
                head = rf"\caption{{Table~\ref{{{label}}}, continued.}}"
            floats.append(_float(page, head, "" if floats else notes))
    return "".join(floats)


def _pages(table: Table) -> list[list[Table]]:
    """Return for each page the parts of the table that stand side by side on it."""
    abreast = 1
    if len(table.columns) == 2:
        if _lines(table.groups) <= _COLUMN_LINES:
            return [[table]]
        abreast = 2
    count = abreast * math.ceil(len(_parts(table, _PAGE_LINES)) / abreast)
    # Make the parts as even as their number allows.
    most = _PAGE_LINES
    while most > 2 and len(_parts(table, most - 1)) <= count:
        most -= 1
    parts = _parts(table, most)
    return [parts[start : start + abreast] for start in range(0, len(parts), abreast)]


def _lines(groups: Sequence[Group]) -> int:
    return sum(len(group.rows) + 1 for group in groups)


def _parts(table: Table, most: int) -> list[Table]:
    """Return parts of at most `most` lines. A group is split only if it is longer than that."""
    parts: list[list[Group]] = [[]]
    for group in table.groups:
        for start in range(0, len(group.rows), most - 1):
            piece = Group(group.heading, group.rows[start : start + most - 1])
            if _lines([*parts[-1], piece]) > most:
                parts.append([])
            parts[-1].append(piece)
    return [replace(table, groups=groups) for groups in parts]


def _float(parts: list[Table], head: str, notes: Text) -> str:
    whole = replace(parts[0], groups=[group for part in parts for group in part.groups])
    environment = "table" if len(parts) == 1 and len(whole.columns) == 2 else "table*"
    alignment = "@{}l" + "c" * (len(whole.columns) - 1) + "@{}"
    under = [rf"\textit{{Notes.}} {latex_of(notes)}"] if plain(notes) else []
    under += [rf"$^\mathrm{{({n.letter})}}$~{latex_of(n.text)}" for n in whole.footnotes]
    lines = [
        rf"\begin{{{environment}}}",
        head,
        r"\centering\footnotesize\setlength{\tabcolsep}{3pt}\renewcommand{\arraystretch}{1.3}",
        "\\quad\n".join(tabular(part, alignment, "c") for part in parts),
        r"\par\smallskip\parbox{\linewidth}{%",
        "\n".join(under) + "}",
        rf"\end{{{environment}}}",
    ]
    return "\n".join(lines) + "\n"
