"""The cells of a text table: CSV, ECSV, or columns with spaces."""

import csv
import math
import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from bwcone.arrays import Floats
from bwcone.errors import InputError
from bwcone.support.recipe import shown
from bwcone.support.text import read_text

_MOST_MB = 20
_COMMENT = re.compile(r"\s*\"?[#!%]+")
#: What stands for a number that is missing
_BLANK = ("", "nan", "null", "indef", "--", "-", "na", "n/a", "#n/a", "no", "none")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)


@dataclass(frozen=True)
class Cells:
    """A table as text. Without a header, its columns' names are empty."""

    names: list[str]
    rows: list[list[str]]
    #: Where each row stands in the file, for messages
    places: list[str]
    units: dict[str, str] = field(default_factory=dict)
    meta: dict[str, Any] = field(default_factory=dict)

    def numbers(self, column: int) -> Floats:
        """Return a column, with NaN for what is missing."""
        cells, values = [row[column] for row in self.rows], []
        # 1,234 may be a thousand, unless other cells show that the comma is the decimal mark.
        commas = [cell for cell in cells if "," in cell]
        decimal = not all(re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", cell) for cell in commas)
        for cell, place in zip(cells, self.places, strict=True):
            value = number_in(cell) if decimal or "," not in cell else None
            if value is None and cell.lower() not in _BLANK:
                raise InputError(
                    f"{place}: {shown(cell)} in the column {self.names[column] or column + 1} is "
                    "not a plain number, like 1234.5"
                )
            values.append(math.nan if value is None else value)
        return np.array(values)


def number_in(cell: str) -> float | None:
    """Return a cell's finite number, which may have a decimal comma or Fortran's D."""
    plain = cell.lower().translate(str.maketrans(",d\N{MINUS SIGN}", ".e-"))
    return float(plain) if _NUMBER.fullmatch(plain) and math.isfinite(float(plain)) else None


def read_cells(path: Path) -> Cells:
    """Read a table. Its header is the last line above the numbers that has as many cells."""
    text = read_text(path, _MOST_MB)
    try:
        return _ecsv(text) if text.lstrip().startswith("# %ECSV") else _plain(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:
        # Astropy and YAML answer damage with errors of every kind.
        reason = " ".join(str(error).split())[:200]
        raise InputError(f"{path}: the table is damaged ({reason})") from None


def _ecsv(text: str) -> Cells:
    from astropy.table import Table

    with warnings.catch_warnings(action="ignore"):
        table = Table.read(text.strip().split("\n"), format="ascii.ecsv")
    columns = [list(map(str, column.tolist())) for column in table.columns.values()]
    return Cells(
        table.colnames,
        [list(row) for row in zip(*columns, strict=True)],
        [f"row {number + 1}" for number in range(len(table))],
        {name: str(column.unit) for name, column in table.columns.items() if column.unit},
        dict(table.meta),
    )


def _splitter(lines: list[str]) -> Callable[[str], list[str]]:
    """Return what cuts a line at the mark that gives most lines several numbers."""

    def cut(line: str, mark: str) -> list[str]:
        line = line.partition(" #")[0] if "N/A" not in line else line
        cells = next(csv.reader([line.strip(" ")], delimiter=mark, skipinitialspace=True), [])
        return [cell.strip() for cell in cells]

    def spaced(line: str) -> list[str]:
        return cut(" ".join(line.split()), " ")

    def score(split: Callable[[str], list[str]]) -> int:
        return sum(_is_data(split(line)) for line in lines[:300])

    marked = [lambda line, mark=mark: cut(line, mark) for mark in ";\t|,"]
    best = max(marked[:3], key=score)
    # A decimal comma parts numbers too, so commas come last.
    others = [marked[3], spaced]
    return best if 2 * score(best) > max(map(score, others)) else max(others, key=score)


def _is_data(cells: list[str]) -> bool:
    return sum(number_in(cell) is not None for cell in cells) > 1


def _plain(text: str) -> Cells:
    text = unicodedata.normalize("NFKC", text).replace("\N{ZERO WIDTH SPACE}", "")
    lines = dict(enumerate(text.replace("\ufeff", "").split("\n"), 1))
    split = _splitter([line for line in lines.values() if not _COMMENT.match(line)])
    cells = {n: split(line) for n, line in lines.items() if not _COMMENT.match(line)}
    data = [n for n, row in cells.items() if _is_data(row)]
    if not data:
        raise InputError("it has no rows of numbers")
    width = Counter(len(cells[n]) for n in data).most_common(1)[0][0]
    names, start = [""] * width, data[0]
    # A title may hold numbers too, so the header is sought above the first whole row.
    for n in range(next(n for n in data if len(cells[n]) == width) - 1, 0, -1):
        row = split(_COMMENT.sub("", lines[n], 1) if n not in cells else lines[n])
        fits = len(row) >= width and not any(row[width:]) and sum(map(bool, row)) > 1
        if fits and not _is_data(row):
            names, start = row[:width], n + 1
            break
    kept = [n for n in cells if n >= start and any(cells[n]) and cells[n][:width] != names]
    for n in kept:
        if len(cells[n]) < width or any(cells[n][width:]):
            raise InputError(f"line {n} has {len(cells[n])} cells, where most have {width}")
    return Cells(names, [cells[n][:width] for n in kept], [f"line {n}" for n in kept])
