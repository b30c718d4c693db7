"""Writing files whole or not at all, and never over the user's work unasked."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from bwcone.errors import InputError

PathLike = str | os.PathLike[str]


def check_writable(paths: Iterable[Path], overwrite: bool) -> None:
    """Refuse now, before any long work, what could not be written later."""
    for path in paths:
        if "\0" in str(path):
            raise InputError(f"{str(path)!r} is no name for a file")
        if path.is_dir():
            raise InputError(f"{path} is a folder, but a file is to be written there")
        if path.exists() and not overwrite:
            raise InputError(f"{path} exists: choose another place, or pass --overwrite")
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        if not folder.is_dir():
            raise InputError(f"cannot write {path}: {folder} is not a folder")
        if not os.access(folder, os.W_OK):
            raise InputError(f"cannot write {path}: no permission to write in {folder}")


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `folder` only if the block completes."""
    folder.mkdir(parents=True, exist_ok=True)
    scratch = Path(tempfile.mkdtemp(prefix=".bwcone-partial-", dir=folder))
    try:
        yield scratch
        try:
            _move_all(scratch, folder)
        except KeyboardInterrupt:
            # Stopping now would leave new files among old ones.
            _move_all(scratch, folder)
            raise
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _move_all(source: Path, target: Path) -> None:
    for path in sorted(source.iterdir()):
        os.replace(path, target / path.name)


def write_texts(folder: Path, texts: dict[str, str], overwrite: bool) -> None:
    """Write all of `texts`, by file name, or none."""
    check_writable((folder / name for name in texts), overwrite)
    with staged(folder) as scratch:
        for name, text in texts.items():
            (scratch / name).write_text(text, encoding="utf-8", errors="surrogateescape")
