"""A recipe as TOML for a person to read and edit."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.items import Table

#: A comment for the key or the table at each path, such as ("column", "D") or ("data", 0)
Comments = Mapping[tuple[str | int, ...], str]
#: The tables that only hold named ones
_HOLDERS = ("gabs", "gaussian", "xspec", "flux", "epoch")
_FILES = ("spectrum", "background", "response", "arf", "file")
_COMMENT_COLUMN = 48


def recipe_text(
    content: Mapping[str, Any], folder: Path | None = None, comments: Comments | None = None
) -> str:
    """Return the text, with a line for each parameter. Absolute paths become relative to `folder`.

    The comment for the empty path stands at the top.
    """
    document, comments = tomlkit.document(), comments or {}
    for line in comments.get((), "").splitlines():
        document.add(tomlkit.comment(_plain(line)))
    _fill(document, content, (), folder, comments)
    return tomlkit.dumps(document)


def _is_table(path: tuple[str | int, ...]) -> bool:
    inner = path[2:] if path[0] == "epoch" else path
    return len(inner) <= 1 or (len(inner) == 2 and inner[0] in _HOLDERS)


def _fill(
    table: Any,
    content: Mapping[str, Any],
    path: tuple[str | int, ...],
    folder: Path | None,
    comments: Comments,
) -> None:
    def made(entry: Mapping[str, Any], *keys: str | int) -> Table:
        own = (*path, *keys)
        holds_tables = all(
            isinstance(v, Mapping) and _is_table((*own, k)) for k, v in entry.items()
        )
        inner = tomlkit.table(is_super_table=bool(entry) and holds_tables and own not in comments)
        _fill(inner, entry, own, folder, comments)
        if own in comments:
            _comment(inner, len(".".join(k for k in own if isinstance(k, str))) + 2, comments[own])
        return inner

    tables: dict[str, Any] = {}
    for key, value in content.items():
        if isinstance(value, Mapping) and _is_table((*path, key)):
            tables[key] = made(value, key)
        elif not path and isinstance(value, list) and value and isinstance(value[0], Mapping):
            tables[key] = tomlkit.aot()
            for number, entry in enumerate(value):
                tables[key].append(made(entry, key, number))
        else:
            is_file = key in _FILES and len(path) == 2 and isinstance(path[1], int)
            item = _inline(_relative(value, folder) if is_file else value)
            if (*path, key) in comments:
                _comment(item, len(key) + 3 + len(item.as_string()), comments[(*path, key)])
            table.add(key, item)
    for key, inner in tables.items():
        table.add(key, inner)


def _inline(value: Any) -> Any:
    if not isinstance(value, Mapping):
        return tomlkit.item(value)
    pairs = ", ".join(
        f"{tomlkit.key(k).as_string()} = {_inline(v).as_string()}" for k, v in value.items()
    )
    return tomlkit.value(f"{{ {pairs} }}" if pairs else "{}")


def _comment(item: Any, width: int, text: str) -> None:
    item.comment(_plain(text))
    item.trivia.comment_ws = " " * max(_COMMENT_COLUMN - width, 2)


def _plain(text: str) -> str:
    """Return a comment that cannot end its line, whatever a file's name holds."""
    return "".join(c if c.isprintable() else " " for c in text)


def _relative(name: Any, folder: Path | None) -> Any:
    if folder is None or not os.path.isabs(name):
        return name
    return os.path.relpath(Path(name).parent.resolve() / Path(name).name, folder.resolve())
