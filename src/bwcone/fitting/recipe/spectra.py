"""A recipe's `[[data]]` tables. `docs/data.md` describes the keys."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from bwcone.fitting.recipe.variables import Variable
from bwcone.support.recipe import Section

#: The first is the default.
STATISTICS = ("chi2", "wstat")
_FILES = ("spectrum", "background", "response", "arf")
_GROUPS = ("group_counts", "group_channels")
_KEYS = ("name", "epoch", *_FILES, "row", "band", *_GROUPS, "systematic", "constant")


@dataclass(frozen=True)
class DataRecipe:
    """One spectrum and how to prepare it."""

    name: str
    #: By key. A missing one is taken from the header, and None means that there is none.
    files: dict[str, Path | None]
    row: int | None
    band: tuple[float, float] | None
    group_counts: int
    group_channels: int
    systematic: float | None
    statistic: str
    #: The state of the star that it saw, or "" if it names none
    epoch: str


def data_tables(top: Section) -> list[Section]:
    """Return the `[[data]]` tables of a recipe."""
    entries = top.content.get("data")
    entries = [entries] if isinstance(entries, Mapping) else entries
    if not entries or not isinstance(entries, list | tuple):
        raise top.error("data", "is missing: give each spectrum a [[data]] table")
    return [
        Section(entry, f"{top.where} [[data]] {number}", _KEYS)
        for number, entry in enumerate(entries, 1)
    ]


def read_data(data: Section, number: int, folder: Path, statistic: str) -> DataRecipe:
    """Read the table of spectrum `number`, with paths from `folder` and the recipe's statistic."""
    files = {key: _path(folder, data.text(key)) for key in _FILES if key in data}
    if not files.get("spectrum"):
        raise data.error("spectrum", "is missing")
    if "group_counts" in data and "group_channels" in data:
        raise data.error("group_counts", "and group_channels exclude each other")
    if statistic == "wstat" and data.number("systematic", 0):
        raise data.error("systematic", 'needs statistic = "chi2"')
    return DataRecipe(
        data.text("name", "").strip() or f"data{number}",
        files,
        data.integer("row") if "row" in data else None,
        data.band("band") if "band" in data else None,
        data.integer("group_counts", 0, least=0),
        data.integer("group_channels", 0, least=0),
        data.number("systematic", most=0.5) if "systematic" in data else None,
        statistic,
        data.text("epoch", "").strip(),
    )


def data_variables(data: Section, number: int) -> list[Variable]:
    """Return the defaults of the variables that belong to spectrum `number`."""
    return [Variable("constant", 1.0, 0.01, 100.0, free=number > 1)]


def _path(folder: Path, name: str) -> Path | None:
    if name.strip().lower() in ("", "none"):
        return None
    path = folder / Path(name).expanduser()
    # A recipe from Windows separates its folders with backslashes.
    return path if path.exists() else folder / Path(name.strip().replace("\\", "/")).expanduser()
