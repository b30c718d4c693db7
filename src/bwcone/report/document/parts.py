"""The parts of a report: pieces of text, tables, paragraphs, figures and sections."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from string import ascii_lowercase
from typing import Literal


@dataclass(frozen=True)
class Number:
    """A rounded number as Python formats it, such as "1.2e+37". LaTeX sets it as mathematics."""

    text: str


@dataclass(frozen=True)
class Symbol:
    """A name, unit or sign that has its own spelling in LaTeX."""

    text: str
    latex: str


@dataclass(frozen=True)
class Link:
    """Text that leads to another file on a web page."""

    text: str
    address: str


@dataclass(frozen=True)
class Footnote:
    """A note under a table, and the letter that points to it."""

    letter: str
    text: str


@dataclass(frozen=True)
class Marks:
    """The letters of some footnotes. A table prints the footnotes that its cells point to."""

    footnotes: tuple[Footnote, ...]

    @property
    def text(self) -> str:
        return f"({','.join(footnote.letter for footnote in self.footnotes)})"


Piece = str | Number | Symbol | Link | Marks
#: One piece, or several that follow each other on a line
Text = Piece | tuple[Piece, ...]


def pieces(text: Text) -> tuple[Piece, ...]:
    """Return the pieces of `text`."""
    return text if isinstance(text, tuple) else (text,)


def joined(separator: Piece, texts: Iterable[Text]) -> tuple[Piece, ...]:
    """Return the `texts` that are not empty, with `separator` between them."""
    result: list[Piece] = []
    for text in filter(plain, texts):
        if result:
            result.append(separator)
        result.extend(pieces(text))
    return tuple(result)


def listed(texts: Iterable[Text]) -> tuple[Piece, ...]:
    """Return the `texts` as "a, b and c"."""
    items = list(texts)
    return joined(" and ", [joined(", ", items[:-1]), *items[-1:]])


def plain(text: Text) -> str:
    """Return `text` without any markup."""
    return "".join(piece if isinstance(piece, str) else piece.text for piece in pieces(text))


class Lettering:
    """Gives each different footnote the next free letter."""

    def __init__(self) -> None:
        self._letters: dict[str, str] = {}

    def marks(self, texts: Sequence[str]) -> Text:
        """Return the marks that point to footnotes with these `texts`."""
        for text in texts:
            repeats, position = divmod(len(self._letters), len(ascii_lowercase))
            self._letters.setdefault(text, ascii_lowercase[position] * (repeats + 1))
        footnotes = [Footnote(self._letters[text], text) for text in texts]
        return Marks(_in_order(footnotes)) if footnotes else ""


def _in_order(footnotes: Iterable[Footnote]) -> tuple[Footnote, ...]:
    return tuple(sorted(set(footnotes), key=lambda note: (len(note.letter), note.letter)))


@dataclass(frozen=True)
class Cell:
    """A table's cell. The lines after its first are details, which a web page prints smaller."""

    lines: tuple[Text, ...]

    @property
    def is_empty(self) -> bool:
        return not any(map(plain, self.lines))


def cell(first: Text, *details: Text) -> Cell:
    """Return a cell with a line for `first`, and for each of the `details` that is not empty."""
    return Cell((first, *filter(plain, details)))


#: A row may have fewer cells than the table has columns. Its last cell then spans the rest.
Row = Sequence[Cell]


def row(*texts: Text) -> Row:
    """Return a row whose cells have one line each."""
    return [cell(text) for text in texts]


@dataclass(frozen=True)
class Column:
    """A table's column. Only the text of a `prose` column may be wrapped to fit the page."""

    heading: Text = ""
    prose: bool = False


@dataclass(frozen=True)
class Group:
    """Rows that belong together under a `heading`."""

    heading: str
    rows: Sequence[Row]


@dataclass(frozen=True)
class Table:
    """A table. If it is `divisible`, all columns but the first may go on in another table."""

    columns: Sequence[Column]
    groups: Sequence[Group]
    divisible: bool = False

    @property
    def rows(self) -> list[Row]:
        return [cells for group in self.groups for cells in group.rows]

    @property
    def has_headings(self) -> bool:
        return any(plain(column.heading) for column in self.columns)

    @property
    def footnotes(self) -> tuple[Footnote, ...]:
        """The footnotes that the cells point to."""
        lines = [line for cells in self.rows for entry in cells for line in entry.lines]
        marks = [piece for line in lines for piece in pieces(line) if isinstance(piece, Marks)]
        return _in_order(footnote for mark in marks for footnote in mark.footnotes)

    def spans(self, cells: Row) -> bool:
        """Return whether the last of a row's `cells` spans several columns."""
        return len(cells) < len(self.columns)

    def without_empty_columns(self) -> "Table":
        """Return the table without the columns that have no text. No cell may span columns."""
        used = [
            number
            for number in range(len(self.columns))
            if not all(cells[number].is_empty for cells in self.rows)
        ]
        groups = [
            Group(group.heading, [[cells[number] for number in used] for cells in group.rows])
            for group in self.groups
        ]
        return replace(self, columns=[self.columns[number] for number in used], groups=groups)

    def divided(self, across: int) -> Iterator["Table"]:
        """Yield tables that each have the first column, and at most `across` of the others.

        A row whose last cell spans the columns is printed only once, in the first table.
        """
        if not self.divisible:
            yield self
            return
        for start in range(1, len(self.columns), across):
            shown = slice(start, start + across)
            groups = []
            for group in self.groups:
                rows = []
                for cells in group.rows:
                    if self.spans(cells):
                        if start == 1:
                            rows.append(cells)
                    elif not all(entry.is_empty for entry in cells[shown]):
                        rows.append([cells[0], *cells[shown]])
                if rows:
                    groups.append(Group(group.heading, rows))
            yield Table([self.columns[0], *self.columns[shown]], groups)


def table_of(columns: Sequence[str | Column], rows: Sequence[Row]) -> Table:
    """Return a table without groups, and without the columns that are empty in all `rows`."""
    made = [Column(column) if isinstance(column, str) else column for column in columns]
    return Table(made, [Group("", rows)]).without_empty_columns()


Style = Literal["normal", "quiet", "title", "accepted", "doubtful", "rejected"]


@dataclass(frozen=True)
class Paragraph:
    """Some sentences. The three kinds of verdict are the ones that a web page highlights."""

    text: Text
    style: Style = "normal"


@dataclass(frozen=True)
class Items:
    """A list. A terminal prints the `label`, such as "Warning", before each item."""

    texts: Sequence[str]
    label: str = ""


@dataclass(frozen=True)
class Picture:
    """A PNG image. Only a web page shows it."""

    png: bytes
    caption: str


@dataclass(frozen=True)
class Listing:
    """The text of a file, which a web page shows when its `title` is clicked."""

    title: str
    text: str


@dataclass(frozen=True)
class Section:
    """Blocks under a `heading`. A section without blocks is not printed."""

    heading: str
    blocks: Sequence["Block"]


Block = Paragraph | Items | Table | Picture | Listing | Section
